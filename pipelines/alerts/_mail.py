"""An alert by SMTP, to each recipient once."""

import datetime as dt
import ssl
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

from pipelines.alerts._delivery import TIMEOUT_SECONDS, DeliveryError, cause, secret
from pipelines.alerts._outbox import Alert
from pipelines.config import EmailConfig

if TYPE_CHECKING:
    from email.message import EmailMessage

_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_SCANNING_SECONDS = 45  # a server may scan a message before it confirms it


def mail(settings: EmailConfig, warehouse: str, alert: Alert) -> None:
    """It notes in `alert` whom it has reached."""
    import smtplib

    login = [secret(name) for name in (settings.user_env, settings.password_env) if name]
    if not (recipients := [each for each in settings.to if each not in alert.mailed]):
        return
    context, is_sent = ssl.create_default_context(), False

    class Server(smtplib.SMTP_SSL if settings.security == "tls" else smtplib.SMTP):  # type: ignore[misc]
        def send(self, data: Any) -> None:
            nonlocal is_sent
            super().send(data)
            if isinstance(data, bytes) and data.endswith(b"\r\n.\r\n"):
                is_sent = True
                self.sock.settimeout(_SCANNING_SECONDS)

    secure = {"context": context} if settings.security == "tls" else {}
    port = settings.port or _PORTS[settings.security]
    try:
        with closing(Server(settings.host, port, timeout=TIMEOUT_SECONDS, **secure)) as server:
            if settings.security == "starttls":
                server.starttls(context=context)
            if login:
                server.login(*login)
            refused = server.send_message(_message(settings, warehouse, alert), None, recipients)
            with suppress(OSError):  # it has been delivered
                server.quit()
    except smtplib.SMTPAuthenticationError:
        raise DeliveryError("the server refused the user name or password") from None
    except smtplib.SMTPNotSupportedError:
        raise DeliveryError("the server does not offer that `security`, or a login") from None
    except smtplib.SMTPRecipientsRefused as error:
        if not alert.mailed:
            raise DeliveryError("the server refused every recipient") from None
        refused = dict.fromkeys(recipients, (421, b"")) | error.recipients
    except smtplib.SMTPResponseException as error:
        raise DeliveryError(f"the server answered {error.smtp_code}", only_this=True) from None
    except (OSError, ValueError) as error:
        reason = error.__context__ if isinstance(error.__context__, TimeoutError) else error
        if is_sent and isinstance(reason, TimeoutError):
            why = f"the server took it, and did not confirm that in {_SCANNING_SECONDS} seconds"
            raise DeliveryError(why, is_final=True) from None
        raise DeliveryError(cause(reason)) from None
    deferred = [each for each, (code, _) in refused.items() if code < 500]
    alert.mailed += [each for each in recipients if each not in deferred]
    if refused:
        why = f"the server refused {', '.join(refused)}"
        raise DeliveryError(why, only_this=True, is_final=not deferred)


def _message(settings: EmailConfig, warehouse: str, alert: Alert) -> "EmailMessage":
    from email.message import EmailMessage
    from email.utils import format_datetime

    message = EmailMessage()
    message["From"], message["To"] = settings.sender, ", ".join(settings.to)
    message["Subject"] = " ".join(f"[Tailrace] {warehouse}: {alert.subject}".split())
    message["Date"] = format_datetime(dt.datetime.fromisoformat(alert.raised_at))
    message["Message-ID"] = f"<{alert.id}@{settings.sender.partition('@')[2]}>"
    message.set_content("\n".join(alert.lines), cte="quoted-printable")
    return message
