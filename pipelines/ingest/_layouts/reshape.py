"""Tables whose dates do not run down one column, turned into ones whose dates do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.config import FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.dates import is_date_in
from pipelines.ingest._cells.numbers import is_missing, is_number
from pipelines.ingest._cells.sheet import HEAD_ROWS, Body, Sheet, used_width
from pipelines.ingest._layouts.headers import is_field, key, meaning, role

_ROWS_SEARCHED, _MOST_LABELS = 20, 12
_PARTS = [
    set(map(key, names.split()))
    for names in (
        "year yr yyyy y jahr annee an ano anno jaar ar rok vuosi yil год 年 년 연도",
        "month mon mo mm m monat mois mes mese maand manad maned miesiac kuukausi ay месяц 月 월",
        "day dd d dayofmonth tag jour dia giorno dag dzien paiva gun день 日 일",
    )
]


def with_dates_down(sheet: Sheet, settings: FileConfig) -> Sheet:
    if settings.date_column is not None:
        return sheet
    for at, row in enumerate(sheet.head[:_ROWS_SEARCHED]):
        under = sheet.head[at + 1 : at + _ROWS_SEARCHED]
        if parts := _date_parts(row, under, settings):
            return _joined(sheet, at, parts)
        if first := _dates_across(row, under, settings):
            return _turned(sheet, at, first, settings)
    return sheet


def _is_plain_date(cell: str, settings: FileConfig) -> bool:
    """One that could not as well be a price or a volume."""
    is_numeric = is_number(cell) and cell.count(".") < 2 and not settings.date_format
    is_compact = len(cell) == 8 and cell.startswith(("19", "20")) and cell.isdigit()
    return (is_compact or not is_numeric) and is_date_in(cell, settings.date_format)


def _date_parts(row: list[str], under: list[list[str]], settings: FileConfig) -> list[int]:
    """The columns of the year, the month and any day, unless the rows have whole dates too."""
    keys = [key(cell) for cell in row[:_MOST_LABELS]]
    keys += [key(cell) if j >= len(row) - 3 else "" for j, cell in enumerate(row)][_MOST_LABELS:]
    year, month, day = (next((j for j, k in enumerate(keys) if k in names), -1) for names in _PARTS)
    if year < 0 or month < 0:
        return []
    years = [each[year].removesuffix(".0") for each in under if len(each) > year]
    named = [j for j, cell in enumerate(row[:_MOST_LABELS]) if role(cell) == "date"]
    if 2 * sum(each.isdigit() and len(each) in (2, 4) for each in years) <= len(years) or any(
        is_date_in(cell, settings.date_format)
        if j in named
        else _is_plain_date(cell, settings) and not cell.isdigit()
        for each in under[:3]
        for j, cell in enumerate(each[:_MOST_LABELS])
    ):
        return []
    return [year, month, day] if day >= 0 else [year, month]


def _joined(sheet: Sheet, at: int, parts: list[int]) -> Sheet:
    """The whole date takes the last part's place, and the other parts are emptied."""
    place = max(parts)

    def dates(*columns: pa.ChunkedArray) -> pa.ChunkedArray:
        year, month, *day = (pc.replace_substring_regex(c, r"\.0+$", "") for c in columns)
        whole = pc.binary_join_element_wise(year, pc.utf8_lpad(month, 2, "0"), *day, "-")
        return pc.if_else(pc.equal(month, ""), year, whole)  # a note stays as it is

    def with_date(row: list[str], date: str | None = None) -> list[str]:
        row = row + [""] * (place + 1 - len(row))
        date = date or dates(*(pa.chunked_array([[row[j]]]) for j in parts))[0].as_py()
        return [date if j == place else "" if j in parts else cell for j, cell in enumerate(row)]

    def read(first_line: int, wanted: Sequence[int], width: int) -> Body:
        body = sheet.read(first_line, sorted({*wanted, *parts}), width)
        empty = pa.chunked_array([pa.repeat("", len(body.lines))])
        columns = body.columns | dict.fromkeys(parts, empty)
        columns[place] = dates(*(body.columns[j] for j in parts))
        return replace(body, columns={j: columns[j] for j in wanted})

    head = [
        *sheet.head[:at],
        with_date(sheet.head[at], "Date"),
        *map(with_date, sheet.head[at + 1 :]),
    ]
    return replace(sheet, form=f"{sheet.form}, dates in parts", head=head, read=read)


def _dates_across(row: list[str], under: list[list[str]], settings: FileConfig) -> int:
    """The column of the row's first date, if dates fill it from there and head numbers. Else 0."""
    cells = row[: used_width(row)]
    first = next((j for j, c in enumerate(cells[:_MOST_LABELS]) if _is_plain_date(c, settings)), 0)
    dates = cells[first : first + HEAD_ROWS]
    found = {cell for cell in dates if _is_plain_date(cell, settings)}
    if not first or len(found) < 2 or len(found) < 0.8 * len(dates):
        return 0
    has_numbers = any(is_number(c) for each in under[:3] for c in each[first : first + HEAD_ROWS])
    has_dates = any(
        _is_plain_date(cell, settings) and (j < first or not is_number(cell))
        for each in under
        for j, cell in enumerate(each[: first + 2])
    )
    return first if has_numbers and not has_dates else 0


def _turned(sheet: Sheet, at: int, first: int, settings: FileConfig) -> Sheet:
    """As a long table, in which each price keeps the line that it is on."""
    header = sheet.head[at][: used_width(sheet.head[at])]
    body = sheet.read(sheet.head_lines[at] + 1, range(len(header)), len(header))
    count, size = len(header) - first, len(body.lines)
    _check_row_lengths(sheet.label, body, len(header))
    for cell in header[first:]:
        if not is_date_in(cell, settings.date_format):
            raise UserError(
                f"{sheet.label}, line {sheet.head_lines[at]}: '{cell}' is among the dates, and is"
                " none. Correct it, or remove its column."
            )
    cells = pa.chunked_array([c for j in range(first, len(header)) for c in body.columns[j].chunks])
    cells = cells.combine_chunks()
    is_filled = pc.not_equal(cells, "").to_numpy(zero_copy_only=False).reshape(count, size)
    filled = [int(row) for row in np.flatnonzero(is_filled.any(axis=0))]
    labels = [[body.cell(row, j) for row in filled] for j in range(first)]
    tickers, fields = _tickers_and_fields(sheet, header[:first], labels)
    blocks: list[tuple[str, dict[str, int]]] = []
    latest: dict[str, dict[str, int]] = {}
    for row, ticker, field in zip(filled, tickers, fields, strict=True):
        if field in latest.get(ticker, [field]):  # a ticker's second row is checked as a repeat
            blocks.append((ticker, {}))
            latest[ticker] = blocks[-1][1]
        latest[ticker][field] = row
    names = list(dict.fromkeys(fields))
    block, day = np.divmod(np.arange(len(blocks) * count), count)
    columns = [
        pa.array(header[first:]).take(day),
        pa.array([name for name, _ in blocks]).take(block),
    ]
    for name in names:
        rows = np.array([own.get(name, -1) for _, own in blocks])[block]
        columns.append(cells.take(pa.array(day * size + rows, mask=rows < 0)).fill_null(""))
    lines = body.lines[[min(own.values()) for _, own in blocks]][block]

    def read(first_line: int, wanted: Sequence[int], width: int) -> Body:
        return Body(lines, {j: pa.chunked_array([columns[j]]) for j in wanted})

    sample = zip(*(column[: HEAD_ROWS - 1].to_pylist() for column in columns), strict=True)
    head = [["Date", "Ticker", *names], *map(list, sample)]
    head_lines = [sheet.head_lines[at], *lines[: len(head) - 1].tolist()]
    form = f"{sheet.form}, dates across the top"
    return replace(sheet, form=form, head=head, head_lines=head_lines, read=read)


def _check_row_lengths(label: str, body: Body, width: int) -> None:
    if body.widths is None:
        return
    faulty = body.widths > width
    faulty[-1] |= body.ends_abruptly and 1 < body.widths[-1] < width
    if faulty.any():
        row = faulty.argmax()
        raise UserError(
            f"{label}, line {body.lines[row]} has {body.widths[row]} cells, and the row of dates"
            f" {width}. Download it again, and quote any number that holds the separator."
        )


def _tickers_and_fields(
    sheet: Sheet, names: list[str], labels: list[list[str]]
) -> tuple[list[str], list[str]]:
    """Of each row, from the columns before the dates. Rows of fields alone are of one asset."""
    size = len(labels[0])

    def are_fields(cells: list[str]) -> bool:
        has_price = any(role(cell) in ("close", "adjusted") and len(cell) > 4 for cell in cells)
        return has_price and 2 * sum(map(is_field, cells)) > size

    field = next((j for j, cells in enumerate(labels) if are_fields(cells)), None)
    fields = ["Price"] * size if field is None else labels[field]
    ranks = {
        j: (
            found.rank % 100 if (found := meaning(name)) and found.role == "asset" else 100,
            all(map(is_number, labels[j])),
        )
        for j, name in enumerate(names)
        if j != field and not all(map(is_missing, labels[j]))
    }
    if not ranks:
        if field is None and size > 1:
            raise UserError(
                f"{sheet.label} has dates across the top, and no tickers. Begin each row with one."
            )
        return [sheet.name] * size, fields
    tickers = list(labels[min(ranks, key=ranks.__getitem__)])
    for row in range(1, size) if field is not None else ():
        tickers[row] = tickers[row] or tickers[row - 1]  # written once, beside its first field
    return tickers, fields
