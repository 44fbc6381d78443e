"""Bringing a file of any earlier format up to this one."""

import hashlib
from contextlib import closing
from pathlib import Path

from pipelines.paths import bundled
from pipelines.store._connection import Connection, connect


def _migrations() -> list[Path]:
    """A folder for each format version."""
    return sorted((bundled("sql") / "migrations").glob("[0-9]*"))


def _script(folder: Path) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.sql")))


def known_format() -> int:
    """The one that this release writes."""
    return len(_migrations())


def migrate(database: Connection, version: int) -> None:
    """Apply the migrations after `version`, which is 0 for an empty file, and refresh the views.

    Only the views change in one transaction, so migrate a file that can be thrown away.
    """
    views = _script(bundled("sql") / "views")
    digest = hashlib.sha256(views.encode()).hexdigest()
    missing = _migrations()[version:]
    if not missing and digest == database.value("SELECT views_digest FROM store.format"):
        return
    for migration in missing:
        database.execute(_script(migration))
    with database.transaction():
        database.execute(views)
        database.execute(
            "UPDATE store.format SET version = $version, views_digest = $digest",
            version=known_format(),
            digest=digest,
        )


def migrate_file(path: Path, version: int) -> None:
    with closing(connect(path)) as connection:
        database = Connection(connection)
        migrate(database, version)
        database.checkpoint()
