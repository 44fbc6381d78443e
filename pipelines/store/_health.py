"""Opening a warehouse's file, and saying what is wrong with it or with its disk."""

import errno
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb

from pipelines.errors import UserError, causes
from pipelines.paths import Paths
from pipelines.store._connection import connect
from pipelines.store._migrations import known_format
from pipelines.store._store import Store

_UNTOUCHED = "It was left as it is."
_LOCKED = "Could not set lock"
_NO_ROOM = "Make room on its disk"
_NO_RIGHT = "Check the permissions there"
_DISK_REMEDIES = {
    errno.ENOSPC: _NO_ROOM,
    errno.EDQUOT: _NO_ROOM,
    errno.EFBIG: "Raise the limit on the size of a file",
    errno.EROFS: _NO_RIGHT,
    errno.EACCES: _NO_RIGHT,
}
_SIGNS_OF_DAMAGE = (
    duckdb.Error,  # a wrong checksum has no class of its own
    duckdb.IOException,
    duckdb.SerializationException,
    duckdb.InternalException,
    duckdb.FatalException,
)


class InUseError(UserError):
    """Another connection excludes ours."""


@contextmanager
def open_file(
    paths: Paths, path: Path, *, read_only: bool, copy: Path | None = None
) -> Iterator[Store]:
    """The working file or the snapshot, or a `copy` that stands for it, in a known format."""
    if not _is_duckdb(copy or path):
        why = "it is not a DuckDB file" if path.stat().st_size else "it is empty"
        raise _damaged(paths, path, why)
    try:
        connection = connect(copy or path, read_only)
    except duckdb.Error as error:
        raise _refusal(paths, path, error) from None
    try:
        with closing(connection):
            store = Store(connection)
            _check_format(paths, path, store)
            yield store
    except Exception as error:
        if not _disk_error(paths, error) and _is_from_damage(error, copy or path):
            raise _damaged(paths, path, "a part of it is missing or fails its checksum") from None
        raise


def check_whole(paths: Paths, path: Path, copy: Path | None = None) -> None:
    """Raise if any of the file's contents cannot be read. It is not written to."""
    with open_file(paths, path, read_only=True, copy=copy) as store:
        _read_every_column(store)


def _read_every_column(store: Store) -> None:
    """DuckDB checks a block only when a query needs it, and opens a file that has lost its end."""
    for (table,) in store.rows("SELECT table_name FROM duckdb_tables WHERE schema_name = 'store'"):
        store.rows(f'SELECT bit_xor(hash(*COLUMNS(*))) FROM store."{table}"')


def _is_from_damage(error: BaseException, path: Path) -> bool:
    """Most signs have other causes too, so the file is read to tell."""
    signs = [each for each in causes(error) if type(each) in _SIGNS_OF_DAMAGE]
    if not signs or any("stored checksum" in str(each) for each in signs):
        return bool(signs)
    try:
        with closing(connect(path, read_only=True)) as connection:
            _read_every_column(Store(connection))
    except duckdb.Error as again:
        return type(again) in _SIGNS_OF_DAMAGE and _LOCKED not in str(again)
    return False


def _is_duckdb(path: Path) -> bool:
    """By its documented signature. DuckDB would hand another kind of file to an extension."""
    with path.open("rb") as file:
        return file.read(12)[8:] == b"DUCK"


@contextmanager
def explaining_disk_errors(paths: Paths) -> Iterator[None]:
    try:
        yield
    except (duckdb.Error, OSError) as error:
        raise _disk_error(paths, error) or error from None


def _disk_error(paths: Paths, error: BaseException) -> UserError | None:
    """DuckDB passes on the system's words, and not its number."""
    for code, remedy in _DISK_REMEDIES.items():
        if (reason := os.strerror(code)) in str(error):
            return UserError(
                f"{getattr(error, 'filename', None) or paths.root} cannot be written: {reason}."
                f" {remedy}, and run again. Nothing that was stored is lost."
            )
    return None


def _check_format(paths: Paths, path: Path, store: Store) -> None:
    if not store.rows("FROM duckdb_tables() WHERE (schema_name, table_name) = ('store', 'format')"):
        raise UserError(f"{path} is not a Tailrace warehouse. {_UNTOUCHED} {_way_out(paths, path)}")
    if (version := store.format_version()) > known_format():
        raise UserError(
            f"{path} is from a newer release: it has format {version}, and this release reads up"
            f" to {known_format()}. {_UNTOUCHED} Upgrade Tailrace."
        )


def _refusal(paths: Paths, path: Path, error: duckdb.Error) -> UserError:
    text = str(error)
    if isinstance(error, duckdb.ConnectionException) or _LOCKED in text:
        return InUseError(f"{path} is open in another program. Close it there. {text}")
    if "newer version of DuckDB" in text:
        return UserError(
            f"{path} is from a newer release of DuckDB than {duckdb.__version__}. {_UNTOUCHED}"
            " Upgrade Tailrace and DuckDB."
        )
    return _disk_error(paths, error) or _damaged(paths, path, text.partition("\n")[0].rstrip(".!"))


def _damaged(paths: Paths, path: Path, why: str) -> UserError:
    return UserError(f"{path} is damaged: {why}. {_UNTOUCHED} {_way_out(paths, path)}")


def _way_out(paths: Paths, path: Path) -> str:
    other = paths.snapshot if path == paths.database else paths.database
    if other.exists():
        return f"Move it away, and `tailrace run` goes on from {other}."
    return (
        f"Move it away, and copy a backup to {paths.snapshot}. Without one, `tailrace run` computes"
        " everything again from the price files."
    )
