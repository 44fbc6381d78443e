"""The SQLite files in which Dagster keeps its runs, events and ticks."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pipelines.errors import UserError, causes

_FOLDERS = ("history", "schedules")
_SHARED_FILES = ("history/runs.db", "history/runs/index.db", "schedules/schedules.db")
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB")


def set_up(home: Path) -> None:
    """Create them, all or nothing. Dagster would take half-made ones for an old release's."""
    from filelock import FileLock

    unfinished = home / "setting-up"
    if all((home / name).exists() for name in _SHARED_FILES) and not unfinished.exists():
        return
    from dagster import DagsterInstance

    with FileLock(home / "setting-up.lock"):
        for folder in _FOLDERS if unfinished.exists() else ():
            shutil.rmtree(home / folder, ignore_errors=True)
        if not any((home / folder).exists() for folder in _FOLDERS):
            unfinished.touch()
        DagsterInstance.from_config(str(home)).dispose()
        unfinished.unlink(missing_ok=True)


def check(home: Path, *, every_page: bool) -> None:
    """Raise if one is damaged. Reading `every_page` is too slow for each run."""
    if (home / "setting-up").exists():
        return
    for path in filter(Path.exists, (home / name for name in _SHARED_FILES)):
        with explaining_failures(home, path):
            if not path.stat().st_size:
                raise _damaged(home, path, "it is empty")
            with closing(sqlite3.connect(path, timeout=30)) as database:
                if not database.execute(
                    "SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'"
                ).fetchall():
                    raise _damaged(home, path, "it is another program's database")
                if every_page and database.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
                    raise _damaged(home, path, "some of its pages are wrong")


@contextmanager
def explaining_failures(home: Path, path: Path | None = None) -> Iterator[None]:
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        cause = next((each for each in causes(error) if isinstance(each, sqlite3.Error)), None)
        if cause is None:
            raise
        if getattr(cause, "sqlite_errorname", "").startswith(_DAMAGE):
            raise _damaged(home, path or home / "history", str(cause)) from None
        raise UserError(
            f"Dagster's history in {home} cannot be written: {cause}. Check the room on its disk"
            " and its permissions, and run again. Nothing that was stored is lost."
        ) from None


def _damaged(home: Path, path: Path, why: str) -> UserError:
    return UserError(
        f"{path} is damaged: {why}. It was left as it is. It holds the UI's history, and no"
        f" results. Stop the UI, move {home} away, and run again."
    )
