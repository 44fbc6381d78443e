"""The ways by which an alert goes out, and how fast each may be used."""

import os
import re
import time
from collections.abc import Callable
from functools import partial

from pipelines.alerts._delivery import DeliveryError
from pipelines.alerts._mail import mail
from pipelines.alerts._outbox import Alert
from pipelines.alerts._webhooks import post
from pipelines.config import AlertsConfig

_BETWEEN_POSTS = 1.0  # seconds: Slack and Google Chat allow one a second
_LONGEST_SLEEP = 5.0

Channel = Callable[[str, Alert], None]  # from the warehouse's name and an alert


def channels(settings: AlertsConfig, not_before: dict[str, float]) -> dict[str, Channel]:
    """They keep in `not_before` the Unix time until which each must rest."""
    found: dict[str, Channel] = {}
    if settings.webhook_env:
        found["webhook"] = partial(_paced, partial(post, settings), "webhook", not_before)
    if settings.email:
        found["e-mail"] = partial(mail, settings.email)
    return found


def _paced(
    send: Channel, name: str, not_before: dict[str, float], warehouse: str, alert: Alert
) -> None:
    """A short wait is sat out, and a long one is left to a later delivery."""
    for is_last_try in (False, True):
        if (wait := not_before.get(name, 0.0) - time.time()) > _LONGEST_SLEEP:
            raise DeliveryError(
                f"the server asked for a pause, of which {wait:.0f} seconds are left"
            )
        time.sleep(max(wait, 0.0))
        try:
            send(warehouse, alert)
        except DeliveryError as error:
            not_before[name] = time.time() + max(error.wait, _BETWEEN_POSTS * error.only_this)
            if is_last_try or not 0 < error.wait <= _LONGEST_SLEEP:
                raise
        else:
            not_before[name] = time.time() + _BETWEEN_POSTS
            return


def without_secrets(settings: AlertsConfig, text: str) -> str:
    """`text` less the values of the named variables, and the login of any URL."""
    email = settings.email
    for name in (settings.webhook_env, *((email.password_env, email.user_env) if email else ())):
        if name and (secret := os.environ.get(name, "").strip()):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    return re.sub(r"://[^/\s]*@", "://***@", text)
