"""Opening the working file: one writer at a time, who publishes a snapshot when done."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from pipelines.errors import UserError
from pipelines.paths import Paths
from pipelines.store._connection import connect
from pipelines.store._files import back_up, draft_of, remove_draft, remove_leftovers, replacing
from pipelines.store._health import check_whole, explaining_disk_errors, open_file
from pipelines.store._migrations import known_format, migrate, migrate_file
from pipelines.store._publishing import are_as_published, check_descent, publish
from pipelines.store._snapshot import check_snapshot, open_snapshot
from pipelines.store._store import Store

if TYPE_CHECKING:
    import pandas as pd

Say = Callable[[str], None]
_WRITERS: dict[Paths, Store] = {}  # the working files that this process has open


def _silence(message: str) -> None:
    pass


@contextmanager
def lock(paths: Paths, on_wait: Say = _silence) -> Iterator[bool]:
    """Wait for any other run to end. The system frees the lock of a process that dies.

    Blocks may nest, and the outermost yields True.
    """
    from filelock import FileLock, Timeout

    paths.state.mkdir(exist_ok=True)
    held = FileLock(paths.state / "run.lock", is_singleton=True)
    try:
        held.acquire(timeout=0)
    except Timeout:
        on_wait("Another run is using this warehouse. Waiting for it to finish.")
        held.acquire()
    try:
        yield held.lock_counter == 1
    finally:
        held.release()


def is_locked(paths: Paths) -> bool:
    """Whether a run holds the warehouse. It creates no file, and does not wait."""
    if sys.platform == "win32":  # where the file goes with the lock
        return (paths.state / "run.lock").exists()
    import fcntl

    with suppress(FileNotFoundError), (paths.state / "run.lock").open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextmanager
def reserve(paths: Paths, say: Say = _silence) -> Iterator[bool]:
    """The `lock`, on a working file that is sound and in this release's format."""
    with explaining_disk_errors(paths), lock(paths, say) as is_outermost:
        if is_outermost:
            _prepare(paths, say)
        yield is_outermost


@contextmanager
def open_for_writing(paths: Paths, say: Say = _silence) -> Iterator[Store]:
    """The working file. Whatever was committed is published, even after a failure."""
    with reserve(paths, say):
        try:
            with open_file(paths, paths.database, read_only=False) as store:
                migrate(store, known_format())
                _WRITERS[paths] = store
                try:
                    yield store
                finally:
                    _WRITERS.pop(paths, None)
                store.checkpoint()
        except BaseException:
            with suppress(UserError, OSError, duckdb.Error):  # the first error is the one to show
                _checkpoint(paths)
                publish(paths, say)
            raise
        publish(paths, say)


def read_latest(paths: Paths, query: str, parameters: dict[str, Any]) -> "pd.DataFrame":
    """A user's SELECT. Within a run it sees what that has written, which is not yet published."""
    if (writer := _WRITERS.get(paths)) is None:
        with open_snapshot(paths) as store:
            return store.select(query, **parameters).df()
    writer.execute("BEGIN TRANSACTION READ ONLY")
    try:
        return writer.select(query, **parameters).df()
    finally:
        writer.execute("ROLLBACK")


@contextmanager
def in_memory() -> Iterator[Store]:
    """An empty warehouse that leaves nothing behind."""
    with closing(connect(None)) as connection:
        store = Store(connection)
        migrate(store, 0)
        yield store


@cache
def view_columns() -> dict[str, list[tuple[str, str, str | None]]]:
    """The name, type and any meaning of each column of each public view."""
    columns: dict[str, list[tuple[str, str, str | None]]] = {}
    with in_memory() as store:
        for view, name, kind, meaning in store.rows(
            "SELECT table_name, column_name, data_type, comment FROM duckdb_columns()"
            " WHERE schema_name = 'main' AND NOT internal ORDER BY table_name, column_index"
        ):
            columns.setdefault(view, []).append((name, kind, meaning))
    return columns


def back_up_working_file(paths: Paths, occasion: str) -> Path:
    """Inside `reserve`, and while the file is closed. Returns the copy's path."""
    _checkpoint(paths)
    return back_up(paths, paths.database, occasion)


def _checkpoint(paths: Paths) -> None:
    with open_file(paths, paths.database, read_only=False) as store:
        store.checkpoint()


def _prepare(paths: Paths, say: Say) -> None:
    """Neither file is written to until both have passed."""
    for target in (paths.snapshot, paths.database):
        draft_of(target).touch()  # a folder that is read-only fails now, not after the work
        remove_draft(target)
    if not are_as_published(paths):
        _check_files(paths)
    with open_file(paths, paths.database, read_only=True) as store:
        version = store.format_version()
    if version < known_format():
        _upgrade(paths, version, say)


def _check_files(paths: Paths) -> None:
    if paths.snapshot.exists():
        check_snapshot(paths)
    if not paths.database.exists():
        _create(paths)
    check_whole(paths, paths.database)
    if paths.snapshot.exists():
        check_descent(paths)


def _create(paths: Paths) -> None:
    remove_leftovers(paths.database)
    with replacing(paths.database) as draft:
        if paths.snapshot.exists():
            with open_snapshot(paths):  # which refuses a newer release's, or another program's
                shutil.copyfile(paths.snapshot, draft)
        else:
            migrate_file(draft, 0)


def _upgrade(paths: Paths, version: int, say: Say) -> None:
    """On a copy, so that a failure or a kill at any statement leaves the working file as it was."""
    backup = back_up_working_file(paths, f"format-{version}")
    say(f"Migrating from format {version} to {known_format()}. The old file is kept as {backup}.")
    try:
        with explaining_disk_errors(paths), replacing(paths.database) as draft:
            shutil.copyfile(paths.database, draft)
            migrate_file(draft, version)
    except duckdb.Error as error:
        raise UserError(
            f"The migration to format {known_format()} failed, and changed nothing. The earlier"
            f" release still opens this warehouse. {error}"
        ) from None
