"""Reading the published copy."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import duckdb

from pipelines.errors import UserError
from pipelines.paths import Paths
from pipelines.store._health import InUseError, check_whole, open_file
from pipelines.store._migrations import known_format, migrate_file
from pipelines.store._store import Store


@contextmanager
def open_snapshot(paths: Paths) -> Iterator[Store]:
    """The last published state, read-only. It never blocks a run."""
    if not paths.snapshot.exists():
        raise UserError(f"There are no results in {paths.root} yet. Start with `tailrace run`.")
    with ExitStack() as stack:
        try:
            store = stack.enter_context(open_file(paths, paths.snapshot, read_only=True))
        except InUseError:
            copy = stack.enter_context(_copy_of(paths.snapshot))
            store = stack.enter_context(open_file(paths, paths.snapshot, read_only=True, copy=copy))
        if (version := store.format_version()) < known_format():
            store = stack.enter_context(_as_migrated(paths, version))
        yield store


@contextmanager
def _as_migrated(paths: Paths, version: int) -> Iterator[Store]:
    """Only a run may change the warehouse, so until then readers get a copy in this format."""
    with _copy_of(paths.snapshot) as copy:
        try:
            migrate_file(copy, version)
        except duckdb.Error as error:
            raise UserError(f"This warehouse cannot be read in the new format. {error}") from None
        with open_file(paths, paths.snapshot, read_only=True, copy=copy) as store:
            yield store


def check_snapshot(paths: Paths) -> None:
    """Raise if any part of it is damaged."""
    try:
        check_whole(paths, paths.snapshot)
    except InUseError:
        with _copy_of(paths.snapshot) as copy:
            check_whole(paths, paths.snapshot, copy)


@contextmanager
def _copy_of(snapshot: Path) -> Iterator[Path]:
    """Most programs open a file for writing unless told otherwise, which shuts out all others."""
    with tempfile.TemporaryDirectory(prefix="tailrace-") as folder:
        yield shutil.copyfile(snapshot, Path(folder) / snapshot.name)


def run_user_query(paths: Paths, query: str) -> Iterator[tuple[Any, ...]]:
    """The column names of one reading statement, then its rows."""
    with open_snapshot(paths) as store:
        try:
            result = store.select(query)
            yield tuple(column[0] for column in result.description)
            while rows := result.fetchmany(10_000):
                yield from rows
        except duckdb.Error as error:
            raise UserError(f"{error}\nSHOW TABLES lists the views.") from None
