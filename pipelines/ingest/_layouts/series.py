"""The numbers of one series of a table, with the means to cite any of its cells."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipelines.config import FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.date_text import NO_DAY
from pipelines.ingest._cells.dates import read_dates, written
from pipelines.ingest._cells.limits import MAX_ASSETS, check_count
from pipelines.ingest._cells.numbers import Notation, NumberError, Numbers
from pipelines.ingest._cells.rounding import rounding_of
from pipelines.ingest._cells.sheet import Sheet
from pipelines.ingest._layouts import crsp
from pipelines.ingest._layouts.damage import check_last_cell, check_short_rows
from pipelines.ingest._layouts.headers import key, meaning, role, ticker
from pipelines.ingest._layouts.heading import find_heading
from pipelines.ingest._layouts.layout import Series, find_layout
from pipelines.ingest._layouts.quotes import Issue, Quotes, Source, row_keys
from pipelines.ingest._layouts.reshape import with_dates_down
from pipelines.ingest._layouts.values import RETURNS, refuse_as


class PriceTable:
    """A sheet with its header, layout and dates decided."""

    def __init__(self, sheet: Sheet, settings: FileConfig, quotes: Quotes) -> None:
        sheet = with_dates_down(sheet, settings)
        self.sheet, self.label, self.settings = sheet, sheet.label, settings
        self.quotes = quotes
        self.heading = heading = find_heading(sheet, settings)
        self.layout = layout = find_layout(sheet, heading, settings)
        self.body = sheet.read(heading.first_line, layout.columns, len(heading.header))
        usual = "month-first" if "closelast" in map(key, heading.header) else None  # Nasdaq.com
        self.dates = read_dates(self.label, self.body, layout.dates, settings, usual)
        foreign = any(found.continental for found in map(meaning, heading.header[:12]) if found)
        self.notation = Notation(sheet, settings, foreign or self.dates.dotted)
        self.issues: list[Issue] = []
        self.columns: dict[str, None] = {}

    def source(self, column: str, adjusted: bool = False) -> int:
        """Later stages know an adjusted price by the name of its column."""
        if (adjusted or self.settings.values in RETURNS) and "adj" not in column.lower():
            column = f"{column} (adjusted)"
        self.columns[column] = None
        return self.quotes.source_code(Source(self.label, column, self.settings))


class SeriesRows:
    """The dated rows of one series."""

    def __init__(self, table: PriceTable, series: Series) -> None:
        self.table, self.series, self.settings = table, series, table.settings
        days = table.dates.days[series.date]
        self.kept = None if (dated := days != NO_DAY).all() else np.flatnonzero(dated)
        self.day = days if self.kept is None else days[self.kept]
        self.line = table.body.lines if self.kept is None else table.body.lines[self.kept]
        self.names, self.asset = [series.asset or ""], np.zeros(len(self.day), np.int32)
        if (column := table.layout.asset_column) is not None:
            distinct = pc.unique(cells := self._cells(column))
            check_count(table.label, len(distinct), MAX_ASSETS, "assets")
            self.names = [ticker(name) for name in distinct.to_pylist()]
            self.asset = pc.index_in(cells, distinct).to_numpy()
            if self.settings.asset is not None:
                if len(set(self.names)) > 1:
                    raise UserError(f"{table.label} holds several assets. Remove its `asset`.")
                self.names = [self.settings.asset] * len(self.names)
        self.is_crsp = crsp.is_crsp(series.price_name) and (
            column is not None or "prc" in key(series.price_name)
        )
        self._close: Numbers | None = None

    def _cells(self, column: int) -> pa.ChunkedArray:
        cells = self.table.body.columns[column]
        return cells if self.kept is None else cells.take(self.kept)

    def name(self, row: int | np.integer) -> str:
        return self.names[self.asset[row]]

    def cite(self, row: int | np.integer, column: int) -> str:
        return (
            f"{self.table.label}, line {self.line[row]}: '{self._cells(column)[int(row)].as_py()}'"
            f" for {self.name(row) or f'column {column + 1}'} on {written(self.day[row])}"
        )

    def fault(self, row: int | np.integer, column: int, problem: str) -> UserError:
        return UserError(f"{self.cite(row, column)} {problem}.")

    def numbers(self, column: int) -> Numbers:
        is_return = role(self.table.heading.header[column]) in ("return", "final")
        codes = crsp.MISSING_RETURNS if is_return and self.is_crsp else ()
        try:
            numbers = self.table.notation.read(self._cells(column), codes)
            if not is_return and self.settings.values not in RETURNS:
                self._check_damage(column, numbers)
        except NumberError as error:
            raise self.fault(error.row, column, error.problem) from None
        if self.is_crsp and not is_return:  # a negative price is a midpoint, and zero is missing
            numbers.values[:] = np.where(numbers.values == 0, np.nan, np.abs(numbers.values))
        return numbers

    def _check_damage(self, column: int, numbers: Numbers) -> None:
        body = self.table.body
        if body.widths is None or not len(self.line):
            return
        widths = body.widths if self.kept is None else body.widths[self.kept]
        check_short_rows(numbers, self.asset, self.day, widths)
        if body.ends_abruptly and (self.line[-1], widths[-1]) == (body.lines[-1], column + 1):
            check_last_cell(self._cells(column), numbers, self.asset)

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
                raise refuse_as("returns", f"{self.table.label} has returns, in '{name}'")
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
        header = self.table.heading.header
        if series.factor is not None:
            factor = self.numbers(series.factor).values
            self.report(~np.isnan(value) & np.isnan(factor), f"has no {header[series.factor]}")
            return value / factor, rounding / factor, f"{name} / {header[series.factor]}"
        if series.returns is not None:
            returns = self.numbers(series.returns)
            slack = rounding_of(returns, self.asset) + 3 * rounding / value
            factor = crsp.implied_factors(self.day, self.asset, value, returns.values, slack)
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
        return np.where(raw, self.table.source(self.series.close_name), source)

    def superseded(self, value: Any) -> NDArray[np.intp]:
        """The rows that give way to another of the same asset and day."""
        places = np.flatnonzero(~np.isnan(value))[:: -1 if self.settings.repeats == "last" else 1]
        keys = row_keys(self.day[places], self.asset[places])
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
        kept = places[firsts][group]
        differ = value[kept] != value[places]
        for i in np.unique(kept[differ]):
            detail = f"{self.table.label} has several values, and line {self.line[i]} was used"
            self.table.issues.append(Issue(int(self.day[i]), self.name(i), "repeated_date", detail))
        return places[places != kept]

    def report(self, rows: NDArray[np.bool_], lack: str) -> None:
        for i in np.flatnonzero(rows):
            detail = f"{self.table.label}, line {self.line[i]} {lack}, and was left out"
            self.table.issues.append(
                Issue(int(self.day[i]), self.name(i), "no_adjusted_price", detail)
            )


def _are_small(values: NDArray[np.float64]) -> bool:
    """Like returns, even in percent, and unlike a code such as -999."""
    return bool(np.median(np.abs(values[values < 0])) < 20 and np.median(np.abs(values)) < 20)
