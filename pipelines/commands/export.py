"""A view or a query as a file for other programs."""

import datetime as dt
import io
import math
import tempfile
import traceback
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa

from pipelines.atomic import written_whole
from pipelines.errors import UserError, causes
from pipelines.paths import Paths
from pipelines.store import Store, open_snapshot, read_batches
from pipelines.text import FORMULA

_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS = 1_048_575, 16_384, 32_767  # below the header
_EXCEL_DIGITS = 15
_EXCEL_FIRST_DAY = dt.date(1900, 3, 1)  # its calendar is wrong before that


def export_rows(paths: Paths, source: str, target: Path) -> int:
    """Write `source` as the target's suffix says, whole or not at all. Returns the row count."""
    writers = {".csv": _write_csv, ".parquet": _write_parquet, ".xlsx": _write_excel}
    if (suffix := target.suffix.lower()) not in writers:
        raise UserError(f"The name {target.name} must end in .csv, .parquet or .xlsx.")
    if not (target := target.resolve()).parent.is_dir():
        raise UserError(f"There is no folder {target.parent}. Create it first.")
    with open_snapshot(paths) as store:
        if _is_an_input(paths, store, target):
            raise UserError(f"{target} is one of the warehouse's inputs. Choose another name.")
        with read_batches(store, source, count=suffix == ".xlsx") as (batches, count):
            if count and count > _EXCEL_ROWS:
                raise UserError(
                    f"That is {count:,} rows, and a sheet of Excel holds {_EXCEL_ROWS:,}. Export"
                    " to .csv or .parquet, or give a SELECT with a WHERE."
                )
            try:
                with written_whole(target) as draft:
                    rows = writers[suffix](batches, draft)
            except (pa.ArrowException, OverflowError, ValueError) as error:  # as of a far date
                raise UserError(f"That cannot be written as {suffix}: {error}") from None
    return rows


def _is_an_input(paths: Paths, store: Store, target: Path) -> bool:
    if not (target.exists() and target.is_relative_to(paths.root)):
        return False
    label = target.relative_to(paths.root).as_posix()
    sql = (
        "SELECT EXISTS (FROM price_files WHERE file = $label)"
        " OR EXISTS (FROM runs WHERE contains(config, $basic) OR contains(config, $literal))"
    )
    return bool(store.value(sql, label=label, basic=f'"{label}"', literal=f"'{label}'"))


def _write_parquet(batches: pa.RecordBatchReader, path: Path) -> int:
    from pyarrow import parquet

    rows = 0
    with parquet.ParquetWriter(path, batches.schema) as writer:
        for batch in batches:
            writer.write_batch(batch)
            rows += len(batch)
    return rows


def _write_csv(batches: pa.RecordBatchReader, path: Path) -> int:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    from pyarrow import compute, csv

    def inert(column: pa.Array) -> pa.Array:
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            return compute.replace_substring_regex(column, FORMULA, r"'\1")
        return column

    names, rows = inert(pa.array(batches.schema.names)).to_pylist(), 0
    empty = pa.table([inert(pa.array([], kind)) for kind in batches.schema.types], names)
    with csv.CSVWriter(path, empty.schema) as writer:
        for batch in batches:
            writer.write_batch(pa.record_batch(list(map(inert, batch.columns)), names))
            rows += len(batch)
    return rows


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, and a double needs 17."""

    def __format__(self, spec: str) -> str:
        return repr(float(self)).upper()


def _write_excel(batches: pa.RecordBatchReader, path: Path) -> int:
    """XlsxWriter leaves its drafts behind when it fails, and an archive that is half closed."""
    from xlsxwriter.exceptions import XlsxWriterException

    packed = io.BytesIO()
    try:
        with tempfile.TemporaryDirectory() as drafts:
            rows = _fill_workbook(batches, packed, drafts)
    except XlsxWriterException as error:
        for each in causes(error):  # so that the archive closes before its file does
            traceback.clear_frames(each.__traceback__)
        raise UserError(
            f"The workbook cannot be written: {error}. Check the disk of {tempfile.gettempdir()},"
            " or export to .csv or .parquet."
        ) from None
    path.write_bytes(packed.getbuffer())
    return rows


def _fill_workbook(batches: pa.RecordBatchReader, file: io.BytesIO, drafts: str) -> int:
    import xlsxwriter

    names, row = batches.schema.names, 0
    if len(names) > _EXCEL_COLUMNS:
        raise UserError(f"A sheet of Excel holds {_EXCEL_COLUMNS:,} columns. Select fewer.")
    options = {"constant_memory": True, "remove_timezone": True, "use_zip64": True}
    with xlsxwriter.Workbook(file, options | {"tmpdir": drafts}) as book:
        sheet = book.add_worksheet()
        formats = {
            dt.date: book.add_format({"num_format": "yyyy-mm-dd"}),
            dt.datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
            str: book.add_format({"num_format": "@"}),
        }
        sheet.freeze_panes(1, 0)
        for column, field in enumerate(batches.schema):
            width = 20 if pa.types.is_timestamp(field.type) else 12
            sheet.set_column(column, column, max(len(field.name) + 2, width))
            _write_cell(sheet, 0, column, field.name, formats)
        for batch in batches:
            for values in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                row += 1
                for column, value in enumerate(values):
                    _write_cell(sheet, row, column, value, formats)
    return row


def _write_cell(sheet: Any, row: int, column: int, value: object, formats: dict[type, Any]) -> None:
    """Whatever Excel would alter as a number or a date is written as text."""
    if value is None:
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif _is_a_double(value):
        sheet.write_number(row, column, _Exact(value))  # type: ignore[arg-type]
    elif isinstance(value, dt.date) and value.toordinal() >= _EXCEL_FIRST_DAY.toordinal():
        sheet.write_datetime(row, column, value, formats.get(type(value), formats[dt.datetime]))
    elif len(text := str(value)) > _EXCEL_CHARACTERS:
        raise UserError(
            f"Row {row:,} has a text of {len(text):,} characters, and a cell of Excel holds"
            f" {_EXCEL_CHARACTERS:,}. Export to .csv or .parquet."
        )
    elif text.startswith("<r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], formats[str])
    else:
        sheet.write_string(row, column, text, formats[str])


def _is_a_double(value: object) -> bool:
    if isinstance(value, int | Decimal):
        return len(Decimal(value).normalize().as_tuple().digits) <= _EXCEL_DIGITS
    return isinstance(value, float) and math.isfinite(value)
