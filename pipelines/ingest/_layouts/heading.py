"""Where the header and the dates are, among titles, notes and further header rows."""

from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse

from pipelines.config import FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.date_text import why_no_date
from pipelines.ingest._cells.dates import is_date_in
from pipelines.ingest._cells.numbers import is_like_data, is_missing, is_number
from pipelines.ingest._cells.sheet import Sheet, used_width
from pipelines.ingest._layouts.headers import key, meaning, role
from riskmodels.numerics import suggestion

_SAMPLE_ROWS = 40
_MAX_ROWS_UNDER_HEADER = 8
_COLUMNS_SEARCHED = 60


class NoTable(UserError):
    """A sheet without dates, which is no fault if its workbook has others."""


@dataclass(frozen=True, eq=False)
class Heading:
    """All rows have the header's width."""

    header: list[str]
    above: list[list[str]]
    """The rows before the header, the nearest first."""
    below: list[list[str]]
    """Those between the header and the data."""
    date: int
    first_line: int
    sample: list[list[str]]
    """The first rows with a date."""
    numbered: bool = False
    """Whether there was no header, so that the columns are named 1, 2 and so on."""

    def cells(self, column: int) -> list[str]:
        """A sample of those that are not missing."""
        return self._cells[column]

    def is_numeric(self, column: int) -> bool:
        return self._numeric[column]

    def is_text(self, column: int) -> bool:
        return bool(self.cells(column)) and not self.is_numeric(column)

    @cached_property
    def _cells(self) -> list[list[str]]:
        return [list(filterfalse(is_missing, cells)) for cells in zip(*self.sample, strict=True)]

    @cached_property
    def _numeric(self) -> list[bool]:
        return [2 * sum(map(is_number, cells)) >= max(len(cells), 1) for cells in self._cells]


def column_named(name: str, header: list[str], label: str, setting: str) -> int:
    for same in (lambda cell: cell == name, lambda cell: key(cell) == key(name)):
        if found := [j for j, cell in enumerate(header) if same(cell)]:
            return found[0]
    known = suggestion(name, filter(None, header))
    raise UserError(f"{label} has no column '{name}', which its `{setting}` names. {known}")


def find_heading(sheet: Sheet, settings: FileConfig) -> Heading:
    finder = _Finder(sheet, settings)
    at, date = finder.declared() or finder.by_name() or finder.by_content()
    rows = sheet.head
    start = at + 1
    while at >= 0 and start < len(rows) and finder.continues_header(rows[start], date):
        start += 1
    data = [row for row in rows[start:] if finder.has_date(row, date)][:_SAMPLE_ROWS]
    if not data:
        raise finder.undated(start, date)
    if at < 0:
        header = [str(j + 1) for j in range(max(map(used_width, data)))]
    else:
        header = rows[at]
        header = header + [""] * (max(map(len, rows[at:start])) - len(header))
        if finder.lacks_row_names(header, data, date):
            header = ["", *header]

    header = header + [""] * (date + 1 - len(header))

    def padded(some: list[list[str]]) -> list[list[str]]:
        return [(row + [""] * len(header))[: len(header)] for row in some]

    if header[date]:  # the first asset with dates of its own may have none
        date = header.index(header[date])
    if (
        at > 0
        and sum(map(bool, header)) == 1
        and role(rows[at - 1][date % len(rows[at - 1])]) == "asset"
    ):
        at, header = at - 1, padded([rows[at - 1]])[0]  # the tickers, over a row with "Date" alone
    above, below = padded(rows[: max(at, 0)][::-1]), padded(rows[at + 1 : start])
    return Heading(header, above, below, date, sheet.head_lines[start], padded(data), at < 0)


@dataclass(frozen=True)
class _Finder:
    """Each search gives the header's place in the head, or -1 without one, and the date column."""

    sheet: Sheet
    settings: FileConfig

    def has_date(self, row: list[str], column: int) -> bool:
        return column < len(row) and is_date_in(row[column], self.settings.date_format)

    def continues_header(self, row: list[str], date: int) -> bool:
        if self.has_date(row, date) or (date < len(row) and row[date][:1].isdigit()):
            return False
        is_data = any(map(is_number, row)) or any(map(is_like_data, row[date : date + 1]))
        return role(row[0]) == "asset" or not is_data

    def lacks_row_names(self, header: list[str], data: list[list[str]], date: int) -> bool:
        """R leaves the column of row names out of the header."""
        is_short = all(len(row) == len(header) + 1 for row in data)
        return is_short and date == 0 and role(header[0]) != "date" and any(r[-1] for r in data)

    def _date_columns(self, row: list[str]) -> list[int]:
        if (name := self.settings.date_column) is not None:
            return [j for j, cell in enumerate(row) if key(cell) == key(name)]
        found = [(m.rank, j) for j, c in enumerate(row) if (m := meaning(c)) and m.role == "date"]
        # A plain word for "date" in any language comes before "day", "time" or "period".
        return [j for _, j in sorted(found, key=lambda pair: (pair[0] % 100, pair[1]))]

    def declared(self) -> tuple[int, int] | None:
        line, rows, label = self.settings.header_line, self.sheet.head, self.sheet.label
        if line is None:
            return None
        at = self.sheet.row_on(line) if line else -1
        header = rows[at] if line else [str(j + 1) for j in range(len(rows[0]))]
        if self.settings.date_column is not None:
            return at, column_named(self.settings.date_column, header, label, "date_column")
        under = rows[at + 1 :][:_MAX_ROWS_UNDER_HEADER]
        columns = [*self._date_columns(header), *range(len(header))]
        return at, next((j for j in columns if any(self.has_date(row, j) for row in under)), 0)

    def by_name(self) -> tuple[int, int] | None:
        """The last row that names a column of dates before those dates begin."""
        rows, found, first = self.sheet.head, None, len(self.sheet.head)
        undated = None
        for at, row in enumerate(rows):
            if at >= first:
                break
            if any(is_date_in(cell, None) and not cell.isdigit() for cell in row[:3]):
                continue  # a line like "Date:,2024-03-04", or data
            for j in self._date_columns(row):
                under = range(at + 1, min(at + 1 + _MAX_ROWS_UNDER_HEADER, len(rows)))
                dated = [i for i in under if self.has_date(rows[i], j)]
                if dated and sum(map(bool, rows[dated[0]])) + sum(map(bool, row)) > 2:
                    found, first = (at, j), dated[0]
                    break
                if undated is None and sum(map(bool, row)) > 1:
                    undated = at, j
        if found and self._data_begins_before(*found):
            return None
        if found is None and (name := self.settings.date_column) is not None and not undated:
            column_named(name, max(rows[:10], key=used_width), self.sheet.label, "date_column")
        return found or (undated if undated and self._dated_column() is None else None)

    def _data_begins_before(self, at: int, date: int) -> bool:
        rows = self.sheet.head[:at]
        return any(
            self.has_date(row, date) and is_number("".join(row[date + 1 : date + 2]))
            for row in rows
        )

    def _dated_column(self) -> int | None:
        """The first column that holds mostly dates, rather than large prices."""
        rows = self.sheet.head
        rows = rows[len(rows) // 3 :][:_SAMPLE_ROWS]
        serials = None
        width = max(map(len, rows))
        for j in [*range(min(width, _COLUMNS_SEARCHED)), *range(width)[_COLUMNS_SEARCHED:][-2:]]:
            cells = [row[j] for row in rows if self.has_date(row, j)]
            if 3 * len(cells) >= len(rows):
                if self.settings.date_format or not is_number(cells[0]) or cells[0].count(".") > 1:
                    return j
                ordered = sorted(cells) in (cells, cells[::-1])
                if j == 0 and all(map(str.isdigit, cells)) and (ordered or len(cells[0]) == 8):
                    serials = 0
        return serials

    def by_content(self) -> tuple[int, int]:
        rows, label = self.sheet.head, self.sheet.label
        if (date := self._dated_column()) is None:
            if "limit" in why_no_date(rows[-1][0]):
                raise self.undated(len(rows) - 1, 0)
            first = max(rows[:10], key=used_width)
            raise NoTable(
                f"{label} has no column of dates; it begins: {', '.join(first[:6])[:150]}. Put a"
                " date in each row, or set `date_column` and `date_format` for it. If it holds no"
                " prices, move it out of the folder."
            )

        def is_data(row: list[str]) -> bool:
            others = row[:date] + row[date + 1 :]
            return self.has_date(row, date) and (not any(row[:date]) or any(map(is_number, others)))

        first_data = next((i for i, row in enumerate(rows) if is_data(row)), len(rows))
        at = first_data - 1
        while at >= 0 and date < len(rows[at]) and rows[at][date][:1].isdigit():
            at -= 1  # a damaged first date, which is reported later
        while at > 0 and sum(map(bool, rows[at])) < 2 <= used_width(rows[at - 1]) and rows[at][0]:
            at -= 1  # the name of the index, on a row of its own
        labelled = (i for i in range(at, max(at - 4, -1), -1) if role(rows[i][0]) == "asset")
        at = next(labelled, at) if date == 0 else at
        if at >= 0 and used_width(rows[at]) < 2 and self.sheet.head_lines[at] > 1:
            at = -1
        return at, date

    def undated(self, start: int, date: int) -> UserError:
        label, rows = self.sheet.label, self.sheet.head
        filled = [i for i in range(start, len(rows)) if date < len(rows[i]) and rows[i][date]]
        if not filled:
            return NoTable(f"{label} has a header but no prices. Download it again, or remove it.")
        cell = rows[filled[0]][date]
        return UserError(
            f"{label}, line {self.sheet.head_lines[filled[0]]}: '{cell}' {why_no_date(cell)}."
            " Write it like 2024-03-04, or set `date_format` or `date_column` for this file."
        )
