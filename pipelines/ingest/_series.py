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

from pipelines.config._files import FileConfig
from pipelines.errors import UserError
from pipelines.ingest import _crsp
from pipelines.ingest._date_text import NO_DAY
from pipelines.ingest._dates import read_dates, written
from pipelines.ingest._formats import open_sheets
from pipelines.ingest._headers import key, meaning, role, ticker
from pipelines.ingest._heading import NoTable, find_heading
from pipelines.ingest._layout import Series, find_layout, is_crsp
from pipelines.ingest._numbers import Notation, NumberError, Numbers
from pipelines.ingest._quotes import Issue, Quotes, Source, row_keys
from pipelines.ingest._rounding import rounding_of
from pipelines.ingest._sheet import Sheet
from pipelines.ingest._stray_rows import check_undated, check_widths
from pipelines.ingest._text import GUESSED_ENCODING
from pipelines.ingest._values import RETURNS, names_yields, refuse_as

_GARBLED = re.compile(r"[\xa1\xa4-\xac\xaf\xb1-\xb6\xb8-\xbf\xd7\xf7]|[\xc0-\xff]{4}")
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


class _Reader:
    def __init__(self, sheet: Sheet, settings: FileConfig, quotes: Quotes, plain: bool) -> None:
        self.sheet, self.label, self.settings = sheet, sheet.label, settings
        self.quotes, self.plain = quotes, plain
        self.heading = heading = find_heading(sheet, settings)
        self.layout = layout = find_layout(sheet, heading, settings)
        self.body = sheet.read(heading.first_line, layout.columns, len(heading.header))
        usual = "month-first" if "closelast" in map(key, heading.header) else None  # Nasdaq.com
        self.dates = read_dates(self.label, self.body, layout.dates, settings.date_format, usual)
        foreign = any(found.continental for found in map(meaning, heading.header[:12]) if found)
        self.notation = Notation(sheet, settings, foreign or self.dates.dotted)
        self.issues: list[Issue] = []
        self.columns: dict[str, None] = {}
        self.assets: dict[str, None] = {}
        self.count = 0

    def read(self) -> Reading:
        layout, days = self.layout, self.dates.days
        self.issues += check_widths(self.label, self.heading, self.body, days[layout.dates[0]])
        notes = [each for each in layout.series if each.maybe_notes and self._is_prose(each)]
        priced = [each for each in layout.series if each not in notes]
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
        rows = _SeriesRows(self, series)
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
        source: Any = self._source(name, series.adjusted or series.factor is not None)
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
            codes[code] = self.quotes.asset_code(asset)
            self.assets[asset] = None
        columns = {"day": rows.day, "asset": codes[rows.asset], "source": source, "line": rows.line}
        columns |= {"value": value, "rounding": rounding, "close": close}
        if not present.all():
            columns = {n: c[present] if np.ndim(c) else c for n, c in columns.items()}
        self.quotes.add(**columns)
        self.count += len(columns["day"])
        return columns["day"]

    def _note_possible_yield(self, rows: "_SeriesRows", value: NDArray[np.float64]) -> None:
        """FRED writes rates and prices alike, and names its exchange rates DEX..."""
        if self.heading.header[self.heading.date] != "observation_date" or np.isnan(value).all():
            return
        first = int(np.nanargmin(np.where(np.isnan(value), np.nan, rows.day)))
        if value[first] < _HIGHEST_YIELD and not (name := rows.name(first)).startswith("DEX"):
            detail = f"{self.label} is from FRED, and was read as prices. Set `values` to be sure"
            self.issues.append(Issue(rows.day[first], name, "possible_yield", detail))

    def _source(self, column: str, adjusted: bool = False) -> int:
        """Later stages know an adjusted price by the name of its column."""
        if (adjusted or self.settings.values in RETURNS) and "adj" not in column.lower():
            column = f"{column} (adjusted)"
        self.columns[column] = None
        return self.quotes.source_code(Source(self.label, column, self.settings))


class _SeriesRows:
    """The dated rows of one series."""

    def __init__(self, reader: _Reader, series: Series) -> None:
        self.reader, self.series, self.settings = reader, series, reader.settings
        days = reader.dates.days[series.date]
        self.kept = None if (dated := days != NO_DAY).all() else np.flatnonzero(dated)
        self.day = days if self.kept is None else days[self.kept]
        self.line = reader.body.lines if self.kept is None else reader.body.lines[self.kept]
        self.names, self.asset = [series.asset or ""], np.zeros(len(self.day), np.int32)
        if (column := reader.layout.asset_column) is not None:
            distinct = pc.unique(cells := self._cells(column))
            self.names = [ticker(name) for name in distinct.to_pylist()]
            self.asset = pc.index_in(cells, distinct).to_numpy()
            if self.settings.asset is not None:
                if len(set(self.names)) > 1:
                    raise UserError(f"{reader.label} holds several assets. Remove its `asset`.")
                self.names = [self.settings.asset] * len(self.names)
        self.is_crsp = is_crsp(series.price_name) and (
            column is not None or "prc" in key(series.price_name)
        )
        self._close: Numbers | None = None

    def _cells(self, column: int) -> pa.ChunkedArray:
        cells = self.reader.body.columns[column]
        return cells if self.kept is None else cells.take(self.kept)

    def name(self, row: int | np.integer) -> str:
        return self.names[self.asset[row]]

    def cite(self, row: int | np.integer, column: int) -> str:
        return (
            f"{self.reader.label}, line {self.line[row]}: '{self._cells(column)[int(row)].as_py()}'"
            f" for {self.name(row) or f'column {column + 1}'} on {written(self.day[row])}"
        )

    def fault(self, row: int | np.integer, column: int, problem: str) -> UserError:
        return UserError(f"{self.cite(row, column)} {problem}.")

    def numbers(self, column: int) -> Numbers:
        is_return = role(self.reader.heading.header[column]) in ("return", "final")
        codes = _crsp.MISSING_RETURNS if is_return and self.is_crsp else ()
        try:
            numbers = self.reader.notation.read(self._cells(column), codes)
        except NumberError as error:
            raise self.fault(error.row, column, error.problem) from None
        if self.is_crsp and not is_return:  # a negative price is a midpoint, and zero is missing
            numbers.values[:] = np.where(numbers.values == 0, np.nan, np.abs(numbers.values))
        return numbers

    def closes(self) -> Any:
        if self.series.close is None:
            return np.nan
        self._close = self.numbers(self.series.close)
        return np.where(self._close.values > 0, self._close.values, np.nan)

    def as_prices(self, numbers: Numbers, rounding: Any) -> tuple[Any, Any, str]:
        """The prices, their rounding and the name of their column."""
        series, value, name = self.series, numbers.values, self.series.price_name
        present = value[~np.isnan(value)] if (value <= 0).any() else None
        if self.settings.values is None:
            if role(name) == "return":
                raise refuse_as("returns", f"{self.reader.label} has returns, in '{name}'")
            if numbers.percent is not None:
                raise refuse_as("percentages", self.cite(numbers.percent.argmax(), series.price))
            if present is not None and (present < 0).mean() > 0.1 and _are_small(present):
                cell = self.cite((value < 0).argmax(), series.price)
                raise refuse_as("returns", f"{cell} is one of many small negative numbers")
        if present is not None:
            row = (value <= 0).argmax()
            problem = (
                "is not a positive price. Correct it, or if it stands for a missing one set"
                f' missing = ["{value[row]:g}"] for this file. For returns or yields, set `values`'
            )
            raise self.fault(row, series.price, problem)
        header = self.reader.heading.header
        if series.factor is not None:
            factor = self.numbers(series.factor).values
            self.report(~np.isnan(value) & np.isnan(factor), f"has no {header[series.factor]}")
            return value / factor, rounding / factor, f"{name} / {header[series.factor]}"
        if series.returns is not None:
            returns = self.numbers(series.returns)
            slack = rounding_of(returns, self.asset) + 3 * rounding / value
            factor = _crsp.implied_factors(self.day, self.asset, value, returns.values, slack)
            return value * factor, rounding * factor, f"{name} adjusted by {header[series.returns]}"
        return value, rounding, name

    def as_decimals(self, numbers: Numbers, rounding: Any) -> tuple[Any, Any]:
        """Returns or yields. A percent sign speaks for its own cell."""
        declared = self.settings.percent
        in_percent = self.settings.values == "yields" if declared is None else declared
        signed = False if numbers.percent is None else numbers.percent
        scale = np.where(in_percent | signed, 100, 1)
        value = numbers.values / scale
        if self.settings.values == "returns" and (value < -1).any():
            problem = "is a loss of more than everything. Correct it, or set percent = true"
            raise self.fault((value < -1).argmax(), self.series.price, problem)
        return value, rounding / scale

    def fall_back_on_closes(self, value: Any, rounding: Any, close: Any, source: int) -> Any:
        """Only for an asset with no adjusted price at all: a mix would make false jumps."""
        if self._close is None or not (lacking := np.isnan(value) & ~np.isnan(close)).any():
            return source
        has_some = np.bincount(self.asset[~np.isnan(value)], minlength=len(self.names)) > 0
        self.report(lacking & has_some[self.asset], f"has no {self.series.price_name}")
        if not (raw := lacking & ~has_some[self.asset]).any():
            return source
        value[raw], rounding[raw] = close[raw], rounding_of(self._close, self.asset)[raw]
        return np.where(raw, self.reader._source(self.series.close_name), source)

    def superseded(self, value: Any) -> NDArray[np.intp]:
        """The rows that give way to another of the same asset and day."""
        places = np.flatnonzero(~np.isnan(value))[:: -1 if self.settings.repeats == "last" else 1]
        keys = row_keys(self.day[places], self.asset[places])
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
        kept = places[firsts][group]
        differ = value[kept] != value[places]
        for i in np.unique(kept[differ]):
            detail = f"{self.reader.label} has several values, and line {self.line[i]} was used"
            self.reader.issues.append(
                Issue(int(self.day[i]), self.name(i), "repeated_date", detail)
            )
        return places[places != kept]

    def report(self, rows: NDArray[np.bool_], lack: str) -> None:
        for i in np.flatnonzero(rows):
            detail = f"{self.reader.label}, line {self.line[i]} {lack}, and was left out"
            self.reader.issues.append(
                Issue(int(self.day[i]), self.name(i), "no_adjusted_price", detail)
            )


def _are_small(values: NDArray[np.float64]) -> bool:
    """Like returns, even in percent, and unlike a code such as -999."""
    return bool(np.median(np.abs(values[values < 0])) < 20 and np.median(np.abs(values)) < 20)
