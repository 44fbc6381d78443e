"""The table of alerts. It names environment variables, and never holds a secret."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from riskmodels.numerics import Spec

AlertKind = Literal[
    "failed-run",
    "stale-prices",
    "limit-breach",
    "red-light",
    "doubt",
    "book-fallback",
    "book-difference",
]

_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


def _variable(given: Any) -> Any:
    # The message leaves the value out, as it may be the secret itself.
    if given is not None and not (
        isinstance(given, str) and re.fullmatch("[A-Z_][A-Z0-9_]*", given)
    ):
        raise ValueError("give the name of an environment variable, in capitals, not its value")
    return given


def _address(given: Any) -> Any:
    if not (isinstance(given, str) and re.fullmatch(r"[\w.+'=-]+@[\w.-]+", given, re.ASCII)):
        raise ValueError("give a plain address, such as risk@example.com")
    return given


_Variable = Annotated[str | None, BeforeValidator(_variable)]
_Address = Annotated[str, BeforeValidator(_address)]


class _Table(Spec):
    @model_validator(mode="before")
    @classmethod
    def _refuse_a_url(cls, given: Any) -> Any:
        if isinstance(given, str):  # pydantic would quote it
            raise ValueError("this is a table of settings, such as [alerts] or [alerts.email]")
        return given


class EmailConfig(_Table):
    """Alerts by SMTP."""

    to: tuple[_Address, ...] = Field(min_length=1)
    """One address, or a list."""
    sender: _Address
    """The address that they come from."""
    host: str
    """The mail server."""
    port: int | None = Field(None, ge=1, le=65535)
    """By default 587, or 465 with "tls", or 25 with "none"."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    """How the connection is encrypted. The server's certificate is always checked."""
    user_env: _Variable = None
    """The environment variable that holds the user name."""
    password_env: _Variable = None
    """The environment variable that holds the password."""

    @field_validator("to", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        if not re.fullmatch(r"[\w.-]+|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:]*", host):
            raise ValueError("give only the server's name, such as smtp.example.com")
        return host

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.user_env is None) != (self.password_env is None):
            raise ValueError("set both user_env and password_env, or neither")
        if self.password_env and self.security == "none" and self.host not in _THIS_MACHINE:
            raise ValueError('a password would travel in the clear: use "starttls" or "tls"')
        return self


class AlertsConfig(_Table):
    """Who is told when something needs attention."""

    webhook_env: _Variable = None
    """The environment variable that holds a URL to post each alert to."""
    webhook_format: Literal["plain", "discord", "google-chat", "teams"] | None = None
    """By default the URL tells. Set it where a proxy hides the service. Slack takes "plain"."""
    email: EmailConfig | None = None
    """Where to mail each alert."""
    on: tuple[AlertKind, ...] = ("failed-run", "stale-prices", "limit-breach", "red-light")
    """What to be told of. Without this key, every kind."""
    grace_hours: float = Field(0.0, ge=0, le=2400)
    """How long after the scheduled run a close may still be missing without an alert."""

    def wants(self, kind: AlertKind) -> bool:
        return kind in self.on or "on" not in self.model_fields_set

    @model_validator(mode="after")
    def _has_a_channel(self) -> Self:
        if not (self.webhook_env or self.email):
            raise ValueError("set webhook_env or [alerts.email], or remove this table")
        return self
