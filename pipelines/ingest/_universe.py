"""All the files of one universe, merged."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipelines.config import UniverseConfig, settings_for
from pipelines.errors import UserError
from pipelines.ingest._cells.limits import MAX_CELLS, check_count
from pipelines.ingest._layouts.price_file import Reading, read_file
from pipelines.ingest._layouts.quotes import Quotes, Rows, as_dates
from pipelines.ingest._layouts.values import to_prices
from pipelines.ingest._sources import PriceFile
from riskmodels.numerics import suggestion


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
    cells = (np.count_nonzero(np.diff(rows["day"])) + 1) * len(quotes.assets)
    check_count("The universe", int(cells), MAX_CELLS, "days times assets")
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
