"""Bringing a file of any earlier format up to this one."""

import hashlib
from pathlib import Path

from pipelines.errors import UserError
from pipelines.paths import bundled
from pipelines.store._connection import Connection


def _migrations() -> list[Path]:
    """A folder for each format version."""
    return sorted((bundled("sql") / "migrations").glob("[0-9]*"))


def _script(folder: Path) -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.sql")))


def format_version(database: Connection) -> int:
    """0 for an empty file. One from a newer release is refused."""
    tables = database.rows("SELECT schema_name, table_name FROM duckdb_tables()")
    if ("store", "format") not in tables:
        if tables:
            raise UserError("This DuckDB file is not a Tailrace warehouse. Move it away.")
        return 0
    version, known = int(database.value("SELECT version FROM store.format")), len(_migrations())
    if version > known:
        raise UserError(
            f"This warehouse has format {version}, and this release reads up to {known}."
            " Upgrade Tailrace. Nothing was changed."
        )
    return version


def migrate(database: Connection) -> None:
    """Apply the missing migrations and refresh the views, all or nothing."""
    version, migrations = format_version(database), _migrations()
    views = _script(bundled("sql") / "views")
    digest = hashlib.sha256(views.encode()).hexdigest()
    if version == len(migrations) and digest == database.value(
        "SELECT views_digest FROM store.format"
    ):
        return
    with database.transaction():
        for migration in migrations[version:]:
            database.execute(_script(migration))
        database.execute(views)
        database.execute(
            "UPDATE store.format SET version = $version, views_digest = $digest",
            version=len(migrations),
            digest=digest,
        )
