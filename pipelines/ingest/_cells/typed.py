"""Workbooks, Parquet and DuckDB tables, whose typed cells are written out as text."""

import datetime as dt
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.config import FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.limits import (
    MAX_BYTES,
    MAX_CELLS,
    MAX_WORKBOOK_CELLS,
    check_count,
    check_size,
)
from pipelines.ingest._cells.sheet import HEAD_ROWS, Body, Sheet, columns_of
from pipelines.store import count_user_rows, read_user_table, user_tables
from riskmodels.numerics import suggestion

_EXTENT = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"')
_LAST_SAFE_UTC_HOUR = 10
"""Later stamps may be midnight of the next day in the east, or a close in the west."""


def check_extent(archive: zipfile.ZipFile, label: str) -> None:
    """One stray cell far from the others makes a small sheet too large to hold."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with archive.open(name) as member:
                start = member.read(4096)
                stated = _EXTENT.search(start)  # a program that streams its rows states none
                width = height = 0
                for cell in [stated] if stated else _CELL.finditer(start + member.read()):
                    width = max(width, _column_number(cell[1]))
                    height = max(height, int(cell[2]))
            if width * height > MAX_WORKBOOK_CELLS:
                raise UserError(
                    f"{label} has a sheet of {height:,} rows and {width:,} columns, more than the"
                    f" limit of {MAX_WORKBOOK_CELLS:,} cells. Delete stray cells, or save as CSV."
                )


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def workbook_sheets(stream: IO[bytes], label: str, name: str, settings: FileConfig) -> list[Sheet]:
    """The visible sheets that are not empty, or the one that the settings name."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(stream)
        titles = [
            each.name
            for each in book.sheets_metadata
            if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
        ]
        if settings.sheet is not None:
            if settings.sheet not in book.sheet_names:
                known = suggestion(settings.sheet, book.sheet_names)
                raise UserError(f"{label} has no sheet '{settings.sheet}'. {known}")
            titles = [settings.sheet]
        grids = {title: _grid(book.get_sheet_by_name(title)) for title in titles}
    except CalamineError as error:
        raise UserError(
            f"{label} cannot be read as a workbook: {error}. Save it again, without a password."
        ) from None
    if not (grids := {title: grid for title, grid in grids.items() if grid}):
        raise UserError(f"{label} is empty. Download it again, or remove it.")
    return [
        Sheet(
            label if len(grids) == 1 else f"{label}[{title}]",
            name if len(grids) == 1 else title,
            f"workbook, sheet '{title}'",
            list(grid.values())[:HEAD_ROWS],
            list(grid)[:HEAD_ROWS],
            partial(_grid_body, grid),
        )
        for title, grid in grids.items()
    ]


def _grid(sheet: Any) -> dict[int, list[str]]:
    """The rows that are not empty, by line. A merged cell counts in each place that it covers."""
    if sheet.start is None:
        return {}
    rows = [[_written(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]):
            is_banner = right > left and sum(map(bool, rows[top])) == 1
            for row in [] if is_banner else rows[top : bottom + 1]:
                row[left : right + 1] = [rows[top][left]] * len(row[left : right + 1])
    return {line: row for line, row in enumerate(rows, 1) if any(row)}


def _written(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.isoformat()[:10] if isinstance(cell, dt.date) else str(cell).strip()


def _grid_body(
    grid: dict[int, list[str]], first_line: int, wanted: Sequence[int], width: int
) -> Body:
    lines = [line for line in grid if line >= first_line]
    columns = columns_of([grid[line] for line in lines], wanted)
    return Body(np.array(lines, np.int32), {j: pa.chunked_array([c]) for j, c in columns.items()})


def parquet_sheet(stream: IO[bytes], label: str, name: str) -> Sheet:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(stream, page_checksum_verification=True)
    groups = (file.metadata.row_group(i) for i in range(file.num_row_groups))
    check_size(label, sum(group.total_byte_size for group in groups), MAX_BYTES, unpacked=True)
    head = next(file.iter_batches(HEAD_ROWS), None) or file.schema_arrow.empty_table()

    def fetch(names: list[str]) -> Iterator[pa.ChunkedArray]:
        check_count(label, file.metadata.num_rows * len(names), MAX_CELLS, "cells")
        return iter(file.read(names).select(names).columns)

    return _table_sheet(label, name, "Parquet", head, fetch)


def duckdb_sheet(path: Path, label: str, settings: FileConfig) -> Sheet:
    tables = user_tables(path, label)
    table = settings.table or (tables[0] if len(tables) == 1 else None)
    if table is None or table not in tables:
        raise UserError(
            f"{label}: set `table` for this file to the table or view to read."
            f" {suggestion(table or '', tables)}"
        )
    head = read_user_table(path, label, table, limit=HEAD_ROWS)

    def fetch(names: list[str]) -> Iterator[pa.ChunkedArray]:
        count = count_user_rows(path, label, table, MAX_CELLS // len(names) + 1)
        check_count(label, count * len(names), MAX_CELLS, "cells")
        whole = read_user_table(path, label, table, names)
        for name, column in zip(names, whole.columns, strict=True):
            if pa.types.is_timestamp(column.type) and column.type.tz:
                column = column.cast(pa.timestamp(column.type.unit, "UTC"))
                latest = pc.max(pc.hour(column)).as_py() or 0
                if latest > _LAST_SAFE_UTC_HOUR and not settings.timezone:
                    raise UserError(
                        f"{label}: '{name}' is a TIMESTAMPTZ, which does not keep the exchange's"
                        " own date. Set `timezone` for it to the exchange's."
                    )
            yield column

    return _table_sheet(label, table, f"DuckDB, table '{table}'", head, fetch)


def _table_sheet(
    label: str,
    name: str,
    form: str,
    head: pa.Table | pa.RecordBatch,
    fetch: Callable[[list[str]], Iterator[pa.ChunkedArray]],
) -> Sheet:
    """The header counts as line 1, as it would in a CSV file."""
    names = head.schema.names
    rows = zip(*(_as_text(column).to_pylist() for column in head.columns), strict=True)

    def read(first_line: int, wanted: Sequence[int], width: int) -> Body:
        skipped = max(first_line - 2, 0)
        columns = [_as_text(each[skipped:]) for each in fetch([names[j] for j in wanted])]
        lines = np.arange(len(columns[0]), dtype=np.int32) + skipped + 2
        return Body(lines, dict(zip(wanted, columns, strict=True)))

    cells = [[each.strip() for each in names], *map(list, rows)]
    return Sheet(label, name, form, cells, list(range(1, len(cells) + 1)), read)


def _as_text(column: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type):
        local = pc.local_timestamp(column) if column.type.tz else column
        is_utc = column.type.tz in ("UTC", "Etc/UTC", "+00:00")
        has_times = is_utc and pc.max(pc.hour(local)).as_py()  # which may be of another day
        column = pc.strftime(local, "%Y-%m-%dT%H:%MZ") if has_times else local.cast(pa.date32())
    try:
        return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists, structs and binary data
        return pa.chunked_array([pa.repeat("(not text)", len(column))])
