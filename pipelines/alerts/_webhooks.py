"""An alert as each service wants it, and the POST that takes it there."""

import datetime as dt
import html
import json
import re
from contextlib import suppress
from typing import Any

from pipelines.alerts._delivery import TIMEOUT_SECONDS, DeliveryError, cause, secret
from pipelines.alerts._outbox import Alert
from pipelines.config import AlertsConfig

# Each is matched at the start of a URL's host and path.
_SERVICES = {
    "discord": r"([\w-]+\.)?discord(app)?\.com/api/(v\d+/)?webhooks/(?!.*/slack(\?|$))",
    "google-chat": r"chat\.googleapis\.com/",
    "teams": r"[\w.-]+\.(webhook\.office|logic\.azure|powerplatform(\.microsoft)?)\.(com|us)[:/]",
}
_LONGEST = {"discord": 2000, "google-chat": 4000, "teams": 12_000}
_USUAL_WAIT, _LONGEST_WAIT = 60.0, 86_400.0  # seconds


def post(settings: AlertsConfig, warehouse: str, alert: Alert) -> None:
    from http.client import HTTPException
    from urllib import error, request

    variable = settings.webhook_env or ""
    if not re.fullmatch(r"https?://[^/@\s]+(/\S*)?", url := secret(variable).strip()):
        raise DeliveryError(f"{variable} does not hold an http(s) URL without a login")
    body = _payload(settings.webhook_format or service_of(url), warehouse, alert)
    # With no handler for redirects, which would drop the body and report a success.
    opener = request.OpenerDirector()
    for handler in (request.ProxyHandler(), request.HTTPHandler(), request.HTTPSHandler()):
        opener.add_handler(handler)
    headers = {"Content-Type": "application/json", "User-Agent": "tailrace"}
    try:
        asked = request.Request(url, json.dumps(body).encode(), headers)
        with opener.open(asked, timeout=TIMEOUT_SECONDS) as reply:
            status, retry_after = reply.status, reply.headers.get("Retry-After")
    except (OSError, ValueError, HTTPException) as failure:
        raise DeliveryError(
            cause(failure.reason if isinstance(failure, error.URLError) else failure)
        ) from None
    if status == 429 or (status == 503 and retry_after):
        raise DeliveryError(f"the server answered HTTP {status}", wait=_seconds(retry_after or ""))
    if not 200 <= status < 300:
        raise DeliveryError(f"the server answered HTTP {status}", only_this=True)


def service_of(url: str) -> str:
    place = url.partition("://")[2]
    return next((name for name, form in _SERVICES.items() if re.match(form, place, re.I)), "plain")


def _payload(service: str, warehouse: str, alert: Alert) -> dict[str, Any]:
    text = "\n".join([f"{warehouse}: {alert.subject}", *alert.lines])
    # A service would read <...> in a name as a mention or a link.
    inert = _cut(text.replace("<", "<\N{ZERO WIDTH SPACE}"), _LONGEST.get(service, len(text)))
    if service == "discord":
        return {"content": inert, "allowed_mentions": {"parse": []}}
    if service == "google-chat":
        return {"text": inert}
    if service == "teams":
        blocks = [{"type": "TextBlock", "text": line, "wrap": True} for line in inert.split("\n")]
        blocks[0]["weight"] = "Bolder"
        card = {"type": "AdaptiveCard", "version": "1.2", "body": blocks}
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
        return {"type": "message", "attachments": [attachment]}
    return {
        "text": html.escape(text, False),
        "id": alert.id,
        "kind": alert.kind,
        "warehouse": warehouse,
        "subject": alert.subject,
        "lines": alert.lines,
        "raised_at": alert.raised_at,
    }


def _cut(text: str, most: int) -> str:
    """To so many units of UTF-16, which is the strictest way to count characters."""
    if len(units := text.encode("utf-16-le")) <= 2 * most:
        return text
    return units[: 2 * most - 2].decode("utf-16-le", "ignore") + "…"


def _seconds(retry_after: str) -> float:
    """The header is a number of seconds, or a time."""
    from email.utils import parsedate_to_datetime

    wait = float(retry_after) if re.fullmatch(r"\d+(\.\d*)?", retry_after.strip()) else _USUAL_WAIT
    with suppress(ValueError, TypeError):
        wait = (parsedate_to_datetime(retry_after) - dt.datetime.now(dt.UTC)).total_seconds()
    return min(max(wait, 1.0), _LONGEST_WAIT)
