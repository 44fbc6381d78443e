"""Delivery. A library's or a server's own words may quote a secret, so none are passed on."""

import datetime as dt
import html
import json
import os
import re
import socket
import ssl
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from pipelines.alerts._outbox import Alert
from pipelines.config import AlertsConfig, EmailConfig

_TIMEOUT_SECONDS = 10
_PORTS = {"starttls": 587, "tls": 465, "none": 25}

Channel = Callable[[str, Alert], None]  # from the warehouse's name and an alert


class DeliveryError(Exception):
    """Its message is safe to show."""

    def __init__(self, why: str, *, only_this: bool = False) -> None:
        super().__init__(why)
        self.only_this = only_this
        """Whether the next alert may fare better."""


def channels(settings: AlertsConfig) -> dict[str, Channel]:
    found: dict[str, Channel] = {}
    if settings.webhook_env:
        found["webhook"] = partial(_post, settings.webhook_env)
    if settings.email:
        found["e-mail"] = partial(_mail, settings.email)
    return found


def without_secrets(settings: AlertsConfig, text: str) -> str:
    """`text` less the values of the named variables, and the login of any URL."""
    email = settings.email
    for name in (settings.webhook_env, *((email.password_env, email.user_env) if email else ())):
        if name and (secret := os.environ.get(name, "").strip()):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
    return re.sub(r"://[^/\s]*@", "://***@", text)


def _secret(variable: str) -> str:
    if not (value := os.environ.get(variable)):
        raise DeliveryError(f"the environment variable {variable} is not set")
    return value


def _cause(error: object) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return "the server's certificate is not trusted"
        case ssl.SSLError():
            return "the encrypted connection failed"
        case TimeoutError():
            return f"no answer in {_TIMEOUT_SECONDS} seconds"
        case socket.gaierror():
            return "the server's name is unknown"
        case OSError(errno=int(number)):
            return os.strerror(number).lower()
    return f"the exchange failed ({type(error).__name__})"


def _post(variable: str, warehouse: str, alert: Alert) -> None:
    from http.client import HTTPException
    from urllib import error, request

    url = _secret(variable).strip()
    if not re.fullmatch(r"https?://[^/@\s]+(/\S*)?", url):
        raise DeliveryError(f"{variable} does not hold an http(s) URL without a login")
    body = {
        # Chat services show `text`, and would read <...> in a name as a mention or a link.
        "text": html.escape("\n".join([f"{warehouse}: {alert.subject}", *alert.lines]), False),
        "id": alert.id,
        "kind": alert.kind,
        "warehouse": warehouse,
        "subject": alert.subject,
        "lines": alert.lines,
        "raised_at": alert.raised_at,
    }
    # With no handler for redirects, which would drop the body and report a success.
    opener = request.OpenerDirector()
    for handler in (request.ProxyHandler(), request.HTTPHandler(), request.HTTPSHandler()):
        opener.add_handler(handler)
    headers = {"Content-Type": "application/json", "User-Agent": "tailrace"}
    try:
        post = request.Request(url, json.dumps(body).encode(), headers)
        with opener.open(post, timeout=_TIMEOUT_SECONDS) as reply:
            status = reply.status
    except (OSError, ValueError, HTTPException) as failure:
        cause = failure.reason if isinstance(failure, error.URLError) else failure
        raise DeliveryError(_cause(cause)) from None
    if not 200 <= status < 300:
        raise DeliveryError(f"the server answered HTTP {status}", only_this=True)


def _mail(settings: EmailConfig, warehouse: str, alert: Alert) -> None:
    import smtplib
    from email.message import EmailMessage
    from email.utils import format_datetime

    login = [_secret(name) for name in (settings.user_env, settings.password_env) if name]
    message = EmailMessage()
    message["From"], message["To"] = settings.sender, ", ".join(settings.to)
    message["Subject"] = " ".join(f"[Tailrace] {warehouse}: {alert.subject}".split())
    message["Date"] = format_datetime(dt.datetime.fromisoformat(alert.raised_at))
    message["Message-ID"] = f"<{alert.id}@{settings.sender.partition('@')[2]}>"
    message.set_content("\n".join(alert.lines), cte="quoted-printable")
    context = ssl.create_default_context()
    connect: Callable[..., smtplib.SMTP] = smtplib.SMTP
    if settings.security == "tls":
        connect = partial(smtplib.SMTP_SSL, context=context)
    port = settings.port or _PORTS[settings.security]
    try:
        with closing(connect(settings.host, port, timeout=_TIMEOUT_SECONDS)) as server:
            if settings.security == "starttls":
                server.starttls(context=context)
            if login:
                server.login(*login)
            refused = server.send_message(message)
            with suppress(OSError):  # it has been delivered
                server.quit()
    except smtplib.SMTPAuthenticationError:
        raise DeliveryError("the server refused the user name or password") from None
    except smtplib.SMTPNotSupportedError:
        raise DeliveryError("the server does not offer that `security`, or a login") from None
    except smtplib.SMTPRecipientsRefused:
        raise DeliveryError("the server refused every recipient") from None
    except smtplib.SMTPResponseException as error:
        raise DeliveryError(f"the server answered {error.smtp_code}", only_this=True) from None
    except (OSError, ValueError) as error:
        raise DeliveryError(_cause(error)) from None
    if refused:
        raise PartlyDeliveredError(f"the server refused {', '.join(refused)}", only_this=True)


class PartlyDeliveredError(DeliveryError):
    """Some recipients have it, so it must not be sent again."""
