"""From one file to its numbers, and an account of how it was understood."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipelines.config import FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.dates import written
from pipelines.ingest._cells.formats import open_sheets
from pipelines.ingest._cells.limits import MAX_TICKER_LENGTH
from pipelines.ingest._cells.rounding import rounding_of
from pipelines.ingest._cells.sheet import Sheet
from pipelines.ingest._cells.text import GUESSED_ENCODING
from pipelines.ingest._layouts.heading import NoTable
from pipelines.ingest._layouts.layout import Series
from pipelines.ingest._layouts.quotes import Issue, Quotes
from pipelines.ingest._layouts.series import PriceTable, SeriesRows
from pipelines.ingest._layouts.stray_rows import check_undated, check_widths
from pipelines.ingest._layouts.values import RETURNS, names_yields, refuse_as

_GARBLED = re.compile(
    r"[\xa1\xa4-\xac\xaf\xb1-\xb6\xb8-\xbf\xd7\xf7\u0192\u02c6\u201a\u2020\u2021\u2030]"
    r"|[\xc0-\xff]{4}"
)
_HIGHEST_YIELD = 20
_FREQUENCIES = ((4, "daily"), (10, "weekly"), (40, "monthly"), (100, "quarterly"))


@dataclass(frozen=True)
class Reading:
    """How one table was understood."""

    form: str
    layout: str
    date_format: str
    decimal: str
    price_columns: list[str]
    assets: list[str]
    count: int
    first: str
    last: str
    frequency: str
    ignored: list[str]
    issues: list[Issue]


def read_file(
    path: Path, label: str, settings: FileConfig, quotes: Quotes, plain: bool = False
) -> dict[str, Reading]:
    """Add a file's numbers to `quotes`. Unless `plain`, they must be what the settings say."""
    readings, undated = {}, []
    with open_sheets(path, label, settings) as sheets:
        for sheet in sheets:
            try:
                readings[sheet.label] = _Reader(sheet, settings, quotes, plain).read()
            except NoTable as error:
                if sheet.separator:
                    raise
                undated.append((sheet.label, error))
    if not readings:
        raise undated[0][1]
    next(iter(readings.values())).ignored.extend(name for name, _ in undated)
    pa.default_memory_pool().release_unused()
    return readings


class _Reader(PriceTable):
    def __init__(self, sheet: Sheet, settings: FileConfig, quotes: Quotes, plain: bool) -> None:
        super().__init__(sheet, settings, quotes)
        self.plain = plain
        self.assets: dict[str, None] = {}
        self.count = 0

    def read(self) -> Reading:
        layout, days = self.layout, self.dates.days
        self.issues += check_widths(self.label, self.heading, self.body, days[layout.dates[0]])
        priced = [each for each in layout.series if not (each.maybe_notes and self._is_prose(each))]
        for date in layout.dates:
            values = [j for each in priced if each.date == date for j in each.values]
            self.issues += check_undated(
                self.label, self.heading, self.body, date, values, days[date]
            )
        names = [each.asset for each in layout.series if each.asset]
        if not self.plain and self.settings.values is None and (rate := names_yields(names)):
            raise refuse_as("yields", f"{self.label}: {rate} is named like a yield")
        seen = [found for series in priced if len(found := self._add(series))]
        if not seen:
            raise NoTable(f"{self.label} holds no prices. Download it again, or remove it.")
        if self.sheet.form.startswith(GUESSED_ENCODING):
            for name in filter(
                _GARBLED.search, self.assets.keys() - {self.sheet.name, self.settings.asset}
            ):
                raise UserError(
                    f"{self.label} is not UTF-8, and as {GUESSED_ENCODING} has the ticker '{name}'."
                    ' Set `encoding` for it, such as "cp1252" if that is right, or "cp1250".'
                )
        empty = [name for name in dict.fromkeys(names) if name not in self.assets]
        self.quotes.issues += self.issues
        gaps = np.diff(np.sort(pd.unique(max(seen, key=len))))
        step = np.median(gaps) if len(gaps) else 1
        return Reading(
            self.sheet.form,
            layout.name,
            self.dates.format,
            " and ".join(sorted(self.notation.marks)),
            [name for name in self.columns if name],
            list(self.assets),
            self.count,
            written(min(each.min() for each in seen)),
            written(max(each.max() for each in seen)),
            next((name for most, name in _FREQUENCIES if step <= most), "yearly or irregular"),
            layout.ignored + [f"{name} (no numbers)" for name in empty],
            self.issues,
        )

    def _is_prose(self, series: Series) -> bool:
        """Words at the top may also be an unknown spelling of a missing price."""
        cells = self.body.columns[series.price]
        return not pc.any(pc.match_substring_regex(cells, r"^(\W|[A-Z]{3})*\d")).as_py()

    def _add(self, series: Series) -> NDArray[np.int32]:
        """Returns the days that had a value."""
        rows = SeriesRows(self, series)
        numbers = rows.numbers(series.price)
        value, rounding = numbers.values, rounding_of(numbers, rows.asset)
        close: Any = np.nan
        if not self.plain and self.settings.values is None:
            self._note_possible_yield(rows, value)
        name = series.price_name
        if self.plain:
            pass
        elif self.settings.values in (*RETURNS, "yields"):
            value, rounding = rows.as_decimals(numbers, rounding)
            name = f"{name} as {self.settings.values}".strip()
            if series.close not in (None, series.price):
                close = rows.closes()
        else:
            value, rounding, name = rows.as_prices(numbers, rounding)
            close = numbers.values if series.close == series.price else rows.closes()
        source: Any = self.source(name, series.adjusted or series.factor is not None)
        if series.adjusted and series.close is not None and not self.plain:
            source = rows.fall_back_on_closes(value, rounding, close, source)
        if series.final is not None and not self.plain:
            finals = rows.numbers(series.final).values
            for i in np.flatnonzero(finals >= -1):
                self.quotes.final_returns.append((rows.name(i), rows.day[i], finals[i]))
        present = ~np.isnan(value)
        if self.settings.repeats:
            present[rows.superseded(value)] = False
        codes = np.zeros(len(rows.names), np.int32)
        for code in np.flatnonzero(np.bincount(rows.asset[present], minlength=len(codes))):
            if not (asset := rows.names[code]):
                raise rows.fault(
                    int(np.argmax(present & (rows.asset == code))),
                    series.price,
                    "belongs to no ticker. Fill in its name, or remove it",
                )
            if len(asset) > MAX_TICKER_LENGTH:
                raise UserError(
                    f"{self.label}: the ticker '{asset[:40]}...' is more than the limit of"
                    f" {MAX_TICKER_LENGTH} characters. Shorten it."
                )
            codes[code] = self.quotes.asset_code(asset)
            self.assets[asset] = None
        columns = {"day": rows.day, "asset": codes[rows.asset], "source": source, "line": rows.line}
        columns |= {"value": value, "rounding": rounding, "close": close}
        if not present.all():
            columns = {n: c[present] if np.ndim(c) else c for n, c in columns.items()}
        self.quotes.add(**columns)
        self.count += len(columns["day"])
        return columns["day"]

    def _note_possible_yield(self, rows: SeriesRows, value: NDArray[np.float64]) -> None:
        """FRED writes rates and prices alike, and names its exchange rates DEX..."""
        if self.heading.header[self.heading.date] != "observation_date" or np.isnan(value).all():
            return
        first = int(np.nanargmin(np.where(np.isnan(value), np.nan, rows.day)))
        if value[first] < _HIGHEST_YIELD and not (name := rows.name(first)).startswith("DEX"):
            detail = f"{self.label} is from FRED, and was read as prices. Set `values` to be sure"
            self.issues.append(Issue(rows.day[first], name, "possible_yield", detail))
