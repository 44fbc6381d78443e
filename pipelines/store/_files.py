"""Replacing and keeping whole files, so that a kill or a power cut leaves the old or the new."""

import datetime as dt
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipelines.atomic import written_whole
from pipelines.paths import Paths


def log_of(database: Path) -> Path:
    """Where DuckDB has what was committed since its last checkpoint."""
    return database.with_name(f"{database.name}.wal")


def draft_of(target: Path) -> Path:
    return target.with_name(f"{target.name}.partial")


def remove_leftovers(path: Path) -> None:
    """DuckDB's logs and spilled data, which it would take for those of the next file there."""
    for each in path.parent.glob(f"{path.name}.wal*"):
        each.unlink()
    shutil.rmtree(f"{path}.tmp", ignore_errors=True)


def remove_draft(target: Path) -> None:
    draft_of(target).unlink(missing_ok=True)
    remove_leftovers(draft_of(target))


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """`written_whole`, flushed to disk and with the permissions of `target`. Hold the lock."""
    remove_draft(target)
    try:
        with written_whole(target, draft_of(target).name) as draft:
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
    finally:
        with suppress(OSError):
            remove_draft(target)


def back_up(paths: Paths, database: Path, occasion: str) -> Path:
    """Copy a closed database, with any log. Trying again makes no second copy."""
    saved = dt.datetime.fromtimestamp(database.stat().st_mtime, dt.UTC)
    backup = paths.backups / f"{saved:%Y-%m-%dT%H%M%S.%f}Z-{occasion}.duckdb"
    paths.backups.mkdir(exist_ok=True)
    for source, target in ((log_of(database), log_of(backup)), (database, backup)):
        if source.exists():
            with replacing(target) as draft:
                shutil.copyfile(source, draft)
    return backup
