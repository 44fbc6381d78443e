"""All the files of one universe, merged."""

import glob
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipelines.config import UniverseConfig
from pipelines.config._files import settings_for
from pipelines.errors import UserError
from pipelines.ingest._formats import check_file_size, is_stray
from pipelines.ingest._quotes import Quotes, Rows, as_dates
from pipelines.ingest._series import Reading, read_file
from pipelines.ingest._values import to_prices
from riskmodels.numerics._spec import suggestion


@dataclass(frozen=True)
class PriceFile:
    path: Path
    label: str
    """Relative to the warehouse, where it lies inside."""
    sha256: str


@dataclass(frozen=True, eq=False)
class Loaded:
    readings: dict[str, Reading]
    """By file, or by member of an archive or sheet of a workbook."""
    rows: pd.DataFrame
    """One for each date and asset, in that order.

    `price` is adjusted where the file allows, and `price_column` says whence it came. `rounding`
    is half a unit in its last written digit. `close` is the raw close and `final_return` a simple
    return after that price, on delisting; both are NaN where there is none. The rest are
    `is_benchmark`, `file` and `line`.
    """
    issues: pd.DataFrame
    """date, asset, kind and detail."""


def find_files(root: Path, name: str, universe: UniverseConfig) -> list[PriceFile]:
    """The files that the universe names, in a fixed order. A pattern passes over stray ones."""
    paths: set[Path] = set()
    for pattern in universe.prices:
        named = root / Path(pattern).expanduser()
        wanted = (
            f"{glob.escape(str(named))}/*" if named.is_dir() else str(Path(pattern).expanduser())
        )
        matches = [root / match for match in glob.glob(wanted, root_dir=root, recursive=True)]  # noqa: PTH207
        matches = [named, *(path for path in matches if not is_stray(path))]
        if not (files := [path for path in matches if path.is_file()]):
            raise UserError(
                f"universes.{name}.prices: nothing matches '{pattern}' in {root}."
                " Put your price files there, or change the pattern."
            )
        paths.update(files)
    if universe.benchmark and (root / universe.benchmark).is_file():
        paths.add(root / universe.benchmark)
    return [_describe(root, path) for path in sorted(paths)]


def _describe(root: Path, path: Path) -> PriceFile:
    label = (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
    digest = hashlib.sha256()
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
    return PriceFile(path, label, digest.hexdigest())


def load_universe(root: Path, universe: UniverseConfig, files: list[PriceFile]) -> Loaded:
    """Read and sort, merge rows that agree to their rounding, and refuse those that conflict."""
    quotes, readings, benchmark = Quotes(), dict[str, Reading](), universe.benchmark
    for file in files:
        found = read_file(file.path, file.label, settings_for(universe.files, file.label), quotes)
        readings |= found
        if universe.benchmark and file.path == root / universe.benchmark:
            benchmark, *others = {asset for each in found.values() for asset in each.assets}
            if others:
                raise UserError(f"The benchmark file {file.label} must hold one series.")
    if benchmark and benchmark not in quotes.assets:
        known = suggestion(benchmark, quotes.assets)
        raise UserError(f"The benchmark '{benchmark}' is neither a file nor a ticker. {known}")
    if list(quotes.assets) == [benchmark]:
        raise UserError(f"There are no prices but those of the benchmark, {benchmark}.")
    rows = quotes.merged()
    to_prices(rows, quotes, universe.trading_calendar.closed)
    columns = {
        "date": as_dates(rows["day"]),
        "asset": _categorical(list(quotes.assets), rows["asset"]),
        "price": rows["value"],
        "close": rows["close"],
        "price_column": _categorical([each.column for each in quotes.sources], rows["source"]),
        "rounding": rows["rounding"],
        "final_return": _final_returns(rows, quotes),
        "is_benchmark": rows["asset"] == quotes.assets.get(benchmark or "", -1),
        "file": _categorical([each.label for each in quotes.sources], rows["source"]),
        "line": rows["line"],
    }
    issues = pd.DataFrame(quotes.issues, columns=["date", "asset", "kind", "detail"])
    issues = issues.assign(date=as_dates(issues["date"])).astype(
        dict.fromkeys(issues.columns[1:], "str")
    )
    return Loaded(readings, pd.DataFrame(columns, copy=False), issues)


def _categorical(names: list[str], codes: NDArray[Any]) -> pd.Categorical:
    """`names` may repeat."""
    few = pd.Categorical(names)
    return pd.Categorical.from_codes(few.codes[codes], dtype=few.dtype, validate=False)


def _final_returns(rows: Rows, quotes: Quotes) -> NDArray[np.float64]:
    """Each belongs to the asset's last price up to its day, which often has none."""
    finals = np.full(len(rows["day"]), np.nan)
    for name, day, value in quotes.final_returns:
        end = np.searchsorted(rows["day"], np.int32(day), side="right")
        for start in (max(end - 100_000, 0), 0):
            if (own := np.flatnonzero(rows["asset"][start:end] == quotes.assets.get(name))).size:
                finals[start + own[-1]] = value
                break
    return finals
