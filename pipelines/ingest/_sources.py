"""Every file that a universe draws on."""

import glob
import hashlib
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import filterfalse, islice
from pathlib import Path

from pipelines.config import Config, UniverseConfig, settings_for
from pipelines.errors import UserError
from pipelines.ingest._cells.formats import check_file_size, is_stray
from pipelines.ingest._cells.limits import MAX_FILES, check_count
from pipelines.ingest._table import Table, read_table
from pipelines.text import folder_name

DOWNLOADS = "downloads"
# What runs write in the warehouse, and a pattern such as **/*.csv would take for prices.
_RESULT = re.compile(
    r"orders/[^/]+/[\d-]+((revised|superseded)-\d+)?\.csv|reports/(.*\.html|archive/.*\.zip)"
    r"|(tailrace|backups/.*)\.duckdb"
)


@dataclass(frozen=True)
class PriceFile:
    path: Path
    label: str
    """Relative to the warehouse, where it lies inside."""
    sha256: str
    stamp: tuple[int, ...] = ()
    """Its `stamp_of`, from before it was hashed."""


def find_files(root: Path, name: str, universe: UniverseConfig) -> list[PriceFile]:
    """The files that the universe names, in a fixed order. A pattern passes over stray ones."""
    paths = required_files(root, universe.prices, f"universes.{name}.prices", "price files")
    if universe.benchmark and (root / universe.benchmark).is_file():
        paths.add(root / universe.benchmark)
    return hashed_files(root, paths)


def required_files(root: Path, patterns: Collection[str], setting: str, what: str) -> set[Path]:
    """Those of all the patterns, each of which must match some."""
    paths: set[Path] = set()
    for pattern in patterns:
        if not (files := matching_files(root, pattern)):
            raise UserError(
                f"{setting}: nothing matches '{pattern}' in {root}. Put your {what} there, or"
                " change the pattern."
            )
        paths.update(files)
    return paths


def hashed_files(root: Path, paths: Collection[Path]) -> list[PriceFile]:
    return [_hashed(path, _label(root, path)) for path in sorted(paths)]


def matching_files(root: Path, pattern: str, *, strays: bool = False) -> list[Path]:
    """Those of a pattern or a folder. `strays` include the drafts of a program that is saving."""
    expanded = os.path.expanduser(pattern)  # noqa: PTH111 (pathlib fails on an unknown user)
    named = root / expanded
    wanted = f"{glob.escape(str(named))}/*" if named.is_dir() else expanded
    found = glob.iglob(wanted, root_dir=root, recursive=True)  # noqa: PTH207
    paths = [root / match for match in islice(found, MAX_FILES + 1)]
    check_count(f"The pattern '{pattern}'", len(paths), MAX_FILES, "files")
    paths = [path for path in paths if not _is_result(root, path)]
    kept = paths if strays else filterfalse(is_stray, paths)
    return [path for path in (named, *kept) if path.is_file()]


def _is_result(root: Path, path: Path) -> bool:
    return path.is_relative_to(root) and bool(_RESULT.fullmatch(path.relative_to(root).as_posix()))


def _label(root: Path, path: Path) -> str:
    label = (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
    if label != (readable := label.encode(errors="replace").decode()):
        raise UserError(f"The name of {readable} is in an unknown encoding. Rename the file.")
    return label


def _hashed(path: Path, label: str) -> PriceFile:
    digest, stamp = hashlib.sha256(), stamp_of(path)
    try:
        check_file_size(path, label)
        # A database's latest rows may be in its log alone.
        for part in (path, *filter(Path.exists, [Path(f"{path}.wal")])):
            with part.open("rb") as file:
                hashlib.file_digest(file, lambda: digest)
    except OSError as error:
        raise UserError(
            f"{label} cannot be opened: {error.strerror}. Close any program that holds it."
        ) from None
    return PriceFile(path, label, digest.hexdigest(), stamp)


def stamp_of(path: Path) -> tuple[int, ...]:
    """It changes whenever the file, or a database's log, is written to or replaced."""
    stamp: list[int] = []
    for part in (path, Path(f"{path}.wal")):
        with suppress(OSError):
            status = part.stat()
            stamp += status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return tuple(stamp)


@contextmanager
def unchanged(files: Collection[PriceFile]) -> Iterator[None]:
    """Raise unless what the block read of these files is what was hashed."""
    try:
        yield
    except UserError:
        _check_stamps(files)  # a file that is half written is no mistake to be mended
        raise
    _check_stamps(files)


def _check_stamps(files: Collection[PriceFile]) -> None:
    for file in files:
        if stamp_of(file.path) != file.stamp:
            raise changed_meanwhile(file.label) from None


def changed_meanwhile(label: str) -> UserError:
    return UserError(
        f"{label} changed during the run, which stopped rather than mix two versions. Run again"
        " once it is fully written."
    )


def download_path(universe: str, source: str, symbol: str) -> str:
    """Relative to the warehouse. Users write these paths, so capitals alone change no name."""
    is_plain = universe.isascii() and folder_name(universe.lower()) == universe.lower()
    return f"{DOWNLOADS}/{universe if is_plain else folder_name(universe)}/{source}/{symbol}.csv"


def price_files(root: Path, name: str, config: Config) -> list[PriceFile]:
    """A universe's files of prices, downloads included.

    A file that the config names for another purpose counts only if it is named as prices outright.
    """
    universe = config.universes[name]
    tickers = universe.download.yahoo if universe.download else ()
    fetched = [download_path(name, "yahoo", ticker) for ticker in tickers]
    patterns = universe.prices + [glob.escape(each) for each in fetched if (root / each).is_file()]
    if not patterns:
        raise UserError(
            f"No prices of {name} have been downloaded. `tailrace run` tries again, and the view"
            " `downloads` says why an attempt failed."
        )
    # A ticker may be downloaded only to be one of the universe's own regressors or rates.
    outright = {*universe.prices, universe.benchmark or "", *set(fetched) - {*universe.side_files}}
    beside = {(root / each).resolve() for each in config.side_files}
    traded = (each for book in config.books.values() for each in book.transactions)
    beside |= {path.resolve() for each in traded for path in matching_files(root, each)}
    beside -= {(root / each).resolve() for each in outright}
    found = find_files(root, name, universe.model_copy(update={"prices": patterns}))
    if not (files := [file for file in found if file.path.resolve() not in beside]):
        raise UserError(f"universes.{name}.prices matches only tables that hold no prices.")
    return files


def named_file(root: Path, label: str) -> PriceFile:
    """A file that the config names outright."""
    if not (path := root / label).is_file():
        raise UserError(f"tailrace.toml names '{label}', and there is no such file in {root}.")
    return _hashed(path, label)


def side_table(root: Path, label: str, universe: UniverseConfig) -> Table:
    return read_table(named_file(root, label).path, label, settings_for(universe.files, label))
