"""What has been told, and what still waits.

It is a file of its own, so that an alert goes out while a run holds the database, and when the
database is what has failed.
"""

import datetime as dt
import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

from pipelines.atomic import written_whole
from pipelines.paths import Paths

_LOCK_SECONDS = 30


@dataclass
class Alert:
    kind: str
    subject: str
    lines: list[str]
    waiting: dict[str, str] = field(default_factory=dict)
    """By each channel that has not taken it, why not."""
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    raised_at: str = field(
        default_factory=lambda: dt.datetime.now(dt.UTC).isoformat(timespec="seconds")
    )
    mailed: list[str] = field(default_factory=list)
    """The recipients who have it, or whom the server refused for good."""


@dataclass
class Outbox:
    alerts: list[Alert] = field(default_factory=list)
    """Those that some channel has yet to take."""
    told: dict[str, str] = field(default_factory=dict)
    """By condition, the last day on which it is known to have held."""
    failures: dict[str, str | None] = field(default_factory=dict)
    """By the digest of each cause told since the last success, the universe that it stopped."""
    settings: dict[str, Any] | None = None
    """The last usable [alerts], for when tailrace.toml itself is what is broken."""
    not_before: dict[str, float] = field(default_factory=dict)
    """By channel, the Unix time until which it must rest."""

    @staticmethod
    def read(paths: Paths) -> "Outbox":
        """A lost or damaged file is an empty one: at worst an alert is sent again."""
        try:
            stored = json.loads((paths.state / "alerts.json").read_bytes())
            return Outbox(**stored | {"alerts": [Alert(**each) for each in stored["alerts"]]})
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            return Outbox()

    def save(self, paths: Paths) -> None:
        with written_whole(paths.state / "alerts.json", "alerts.partial") as draft:
            draft.write_text(json.dumps(asdict(self), indent=1), encoding="utf-8")


@contextmanager
def locked_outbox(paths: Paths) -> Iterator[Outbox]:
    """For one sender at a time, who must `save` it."""
    from filelock import FileLock

    paths.state.mkdir(exist_ok=True)
    with FileLock(paths.state / "alerts.lock", timeout=_LOCK_SECONDS):
        yield Outbox.read(paths)
