"""Opening the working file: one writer at a time, who publishes a snapshot when done."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

from pipelines.paths import Paths
from pipelines.store._connection import connect
from pipelines.store._migrations import migrate
from pipelines.store._store import Store


@contextmanager
def lock(paths: Paths, on_wait: Callable[[str], None] = lambda message: None) -> Iterator[None]:
    """Wait for any other run to end. The system frees the lock of a process that dies."""
    from filelock import FileLock, Timeout

    paths.state.mkdir(exist_ok=True)
    held = FileLock(paths.state / "run.lock", is_singleton=True)
    try:
        held.acquire(timeout=0)
    except Timeout:
        on_wait("Another run is using this warehouse. Waiting for it to finish.")
        held.acquire()
    try:
        yield
    finally:
        held.release()


@contextmanager
def open_for_writing(
    paths: Paths, on_wait: Callable[[str], None] = lambda message: None
) -> Iterator[Store]:
    """The working file, migrated. Whatever was committed is published, even after a failure."""
    with lock(paths, on_wait):
        if not paths.database.exists() and paths.snapshot.exists():
            _copy(paths.snapshot, paths.database)
        migrated = False
        try:
            with closing(connect(paths.database)) as connection:
                store = Store(connection)
                migrate(store)
                migrated = True
                yield store
        finally:
            if migrated and _is_unpublished(paths):
                _copy(paths.database, paths.snapshot)


@contextmanager
def in_memory() -> Iterator[Store]:
    """An empty warehouse that leaves nothing behind."""
    with closing(connect(None)) as connection:
        store = Store(connection)
        migrate(store)
        yield store


@cache
def view_columns() -> dict[str, list[tuple[str, str]]]:
    """The name and type of each column of each public view."""
    columns: dict[str, list[tuple[str, str]]] = {}
    with in_memory() as store:
        for view, name, kind in store.rows(
            "SELECT table_name, column_name, data_type FROM duckdb_columns()"
            " WHERE schema_name = 'main' AND NOT internal ORDER BY table_name, column_index"
        ):
            columns.setdefault(view, []).append((name, kind))
    return columns


def _is_unpublished(paths: Paths) -> bool:
    # A log left after closing means that the file alone lacks committed work.
    if Path(f"{paths.database}.wal").exists():
        return False
    if not paths.snapshot.exists():
        return True
    return paths.database.stat().st_mtime_ns != paths.snapshot.stat().st_mtime_ns


def _copy(source: Path, target: Path) -> None:
    """Readers see the old file or the new one, never half of one."""
    partial = target.with_name(f"{target.name}.partial")
    try:
        shutil.copy2(source, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
