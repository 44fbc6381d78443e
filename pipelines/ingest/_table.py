"""Small tables beside the prices, such as assets, actions, members, positions and rates."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from pipelines.config import FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.date_text import NO_DAY, is_date, why_no_date
from pipelines.ingest._cells.dates import read_dates
from pipelines.ingest._cells.formats import open_sheets
from pipelines.ingest._cells.limits import MAX_SIDE_CELLS, check_count
from pipelines.ingest._cells.numbers import Notation, NumberError, is_missing, is_number
from pipelines.ingest._cells.sheet import Body, Sheet, used_width
from pipelines.ingest._layouts.headers import key, role, ticker
from pipelines.ingest._layouts.price_file import read_file
from pipelines.ingest._layouts.quotes import Quotes, as_dates
from pipelines.text import shortened

_LARGEST = 1e15
_PROSE = re.compile(r"#|.*: |(\S+ ){3}")


@dataclass(frozen=True, eq=False)
class Table:
    """Each column comes as a Series indexed by line number."""

    label: str
    columns: list[str]
    _body: Body
    _notation: Notation

    @property
    def lines(self) -> pd.Index:
        return pd.Index(self._body.lines.astype(np.int64), name="line")

    def find(self, *names: str) -> str | None:
        """The header that is the first of `names`, whatever its case, accents and punctuation."""
        for name in names:
            if found := [column for column in self.columns if key(column) == key(name)]:
                if len(found) > 1:
                    raise UserError(f"{self.label} has two columns '{found[0]}'. Remove one.")
                return found[0]
        return None

    def require(self, *names: str) -> str:
        if (column := self.find(*names)) is None:
            has = shortened(", ".join(filter(None, self.columns)))
            raise UserError(f"{self.label} needs a column '{names[0]}', and has only: {has}.")
        return column

    def text(self, column: str, required: bool = False) -> pd.Series:
        """Empty where there is nothing. `NA` is a ticker."""
        cells = [ticker(cell) for cell in self._cells(column).to_pylist()]
        self._refuse(column, np.array([required and not cell for cell in cells], bool), "")
        return pd.Series(cells, self.lines, str, column)

    def dates(self, column: str, required: bool = False) -> pd.Series:
        j = self.columns.index(column)
        days = read_dates(self.label, self._body, [j], self._notation.settings).days[j]
        missing = np.array([is_missing(cell) for cell in self._cells(column).to_pylist()], bool)
        if (faulty := (days == NO_DAY) & (required | ~missing)).any():
            why = why_no_date(self._body.cell(row := int(faulty.argmax()), j))
            remedy = "Write it like 2024-03-04, or set `date_format` for this file"
            raise self._fault(column, row, f"{why}. {remedy}")
        return pd.Series(
            np.where(missing, np.datetime64("NaT", "s"), as_dates(days)), self.lines, name=column
        )

    def amounts(self, column: str) -> pd.Series:
        """Numbers that count shares or money."""
        is_share = self.text(column).str.contains("%", regex=False).to_numpy()
        self._refuse(column, is_share, "is a percentage. Give the amount itself")
        return self.numbers(column)

    def numbers(self, column: str, required: bool = False) -> pd.Series:
        """NaN where missing; 5% is 0.05."""
        try:
            numbers = self._notation.read(self._cells(column))
        except NumberError as error:
            raise self._fault(column, error.row, error.problem) from None
        values = numbers.values
        self._refuse(column, np.isnan(values) & required, "is not a number. Fill it in")
        self._refuse(column, np.abs(values) > _LARGEST, "is too large. Correct it")
        if numbers.percent is not None:
            values = np.where(numbers.percent, values / 100, values)
        return pd.Series(values, self.lines, name=column)

    def refuse_first(self, faulty: pd.Series, why: str | Callable[..., str]) -> None:
        """Name the first line that is `faulty`. `why` may be a function of that line."""
        if faulty.any():
            line = faulty.idxmax()
            reason = why if isinstance(why, str) else why(line)
            raise UserError(shortened(f"{self.label}, line {line}: {reason}"))

    def refuse_misspelt(self, *optional: str) -> None:
        """A column that nearly has the name of an absent one would be passed over unseen."""
        present = {key(column): column for column in self.columns}
        absent = {key(name): name for name in optional if key(name) not in present}
        for written in sorted(present.keys() - map(key, optional)):
            if near := get_close_matches(written, absent, n=1, cutoff=0.85):
                raise UserError(
                    f"{self.label} has a column '{present[written]}'. Did you mean"
                    f" '{absent[near[0]]}'? If not, name it less alike."
                )

    def _cells(self, column: str) -> pa.ChunkedArray:
        return self._body.columns[self.columns.index(column)]

    def _refuse(self, column: str, faulty: np.ndarray, problem: str) -> None:
        if faulty.any():
            raise self._fault(column, int(faulty.argmax()), problem)

    def _fault(self, column: str, row: int, problem: str) -> UserError:
        place, cell = (
            f"{self.label}, line {self._body.lines[row]}",
            self._cells(column)[row].as_py(),
        )
        if not cell:
            return UserError(f"{place}: the column '{column}' is empty. Fill it in.")
        return UserError(f"{place}: '{shortened(cell, 200)}' in the column '{column}' {problem}.")


def read_table(path: Path, label: str, settings: FileConfig | None = None) -> Table:
    """A table with a header, in any format that prices may have. `label` names it in messages."""
    settings = settings or FileConfig()
    with open_sheets(path, label, settings) as sheets:
        headed = [each for each in sheets if any(map(_is_known_header, each.head[:20]))] or sheets
        if len(headed) > 1:
            found = ", ".join(each.label for each in headed)
            raise UserError(f"{label} holds several tables: {found}. Keep one, or set `sheet`.")
        sheet = headed[0]
        header, body = rows_under(sheet, header_row(sheet, settings), label)
    return Table(label, header, body, Notation(sheet, settings))


def rows_under(sheet: Sheet, at: int, label: str) -> tuple[list[str], Body]:
    """The header at that place in the head, and its rows without blanks, comments and footers."""
    header = sheet.head[at]
    body = sheet.read(sheet.head_lines[at] + 1, range(len(header)), len(header))
    check_count(label, len(body.lines) * len(header), MAX_SIDE_CELLS, "cells")
    rows = list(zip(*(column.to_pylist() for column in body.columns.values()), strict=True))
    kept = [i for i, row in enumerate(rows) if any(row) and list(row) != header]
    kept = [i for i in kept if not rows[i][0].startswith("# ")]
    while kept and _is_footer(rows[kept[-1]], header):
        kept.pop()
    for i in kept:
        if body.widths is not None and body.widths[i] > len(header):
            raise UserError(
                f"{label}, line {body.lines[i]} has {body.widths[i]} cells, and the header"
                f" {len(header)}. Name every column, and quote any cell that holds the separator."
            )
    return header, body.take(np.array(kept, np.intp))


def _is_known_header(row: list[str]) -> bool:
    return any(role(cell) in ("asset", "date") for cell in row) and not any(
        is_number(cell) or is_date(cell) for cell in row
    )


def header_row(sheet: Sheet, settings: FileConfig) -> int:
    if settings.header_line:
        return sheet.row_on(settings.header_line)
    widths = Counter(map(used_width, sheet.head))
    usual = max(widths, key=lambda width: (widths[width], width))
    least = min(2, max(sum(map(bool, row)) for row in sheet.head))
    full = [
        i
        for i, row in enumerate(sheet.head)
        if used_width(row) >= min(usual, len(row) if _is_known_header(row) else usual)
        and sum(map(bool, row)) >= least
    ]
    return next((i for i in full if _is_known_header(sheet.head[i])), full[0] if full else 0)


def _is_footer(row: tuple[str, ...], header: list[str]) -> bool:
    cells = list(filter(None, row))
    return len(cells) == 1 < sum(map(bool, header)) and bool(_PROSE.match(cells[0]))


def read_values(path: Path, label: str, settings: FileConfig | None = None) -> pd.DataFrame:
    """Series in any layout of prices, as written and of any sign: date, asset, value and line."""
    quotes = Quotes()
    read_file(path, label, settings or FileConfig(), quotes, plain=True)
    rows = quotes.merged()
    assets = np.array(list(quotes.assets), object)[rows["asset"]]
    columns = {"date": as_dates(rows["day"]), "asset": assets}
    return pd.DataFrame(columns | {"value": rows["value"], "line": rows["line"]})
