"""Delimited text in any usual encoding, separator and line end."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pipelines.config import FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.date_text import is_date
from pipelines.ingest._cells.limits import MAX_CELLS, MAX_LINE_LENGTH, check_count
from pipelines.ingest._cells.sheet import HEAD_ROWS, Body, Sheet, columns_of, used_width

Opener = Callable[[], IO[bytes]]

_BLOCK = MAX_LINE_LENGTH  # so that a longer line never lies within one
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WEB_PAGE = re.compile(r"\s*(<(!doctype|html|\?xml|head|body|table|h1)\b|\{|\[\s*[{\[])", re.I)
_CONTROL = re.compile(r"[\x00-\x08]")
_ASIAN_ENCODINGS = {
    "cp932": "日付|年月日|終値|基準価額",
    "gb18030": "日期|收盘|净值",
    "cp950": "日期|收盤|淨值",
    "cp949": "날짜|일자|종가|기준가",
    "cp874": "วันที่|ราคาปิด",
}
GUESSED_ENCODING = "Windows-1252"
_FALLBACK = "tailrace-windows-1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, since rows are often pasted into a file that is otherwise UTF-8."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(_FALLBACK, _as_windows)


def text_sheet(opener: Opener, label: str, name: str, settings: FileConfig) -> Sheet:
    encoding = codecs.lookup(settings.encoding).name if settings.encoding else _encoding(opener)
    blocks = _blocks(opener, encoding, label, _BLOCK // 4)
    start = next(blocks, "")
    if _CONTROL.search(start, 0, 4096):
        raise UserError(
            f"{label} is not text, a workbook, Parquet or DuckDB. Save it as CSV, or remove it."
        )
    if _WEB_PAGE.match(start):
        raise UserError(
            f"{label} is a web page, XML or JSON rather than a table, as a failed download often"
            f" is. It begins: {' '.join(start[:150].split())}. Download it again, or save as CSV."
        )
    lines = start.split("\n", 5 * HEAD_ROWS)[: 5 * HEAD_ROWS]
    declared = re.fullmatch(r'"?sep=(.)"?[,;]*', lines[0], re.I)
    if declared:
        lines[0] = ""
    separator = settings.separator or (declared[1] if declared else _separator(lines))
    records = _records(lines, separator, label, 1, strict=False)
    head = list(islice(((line, row) for line, row in records if any(row)), HEAD_ROWS))
    if not head:
        raise UserError(f"{label} is empty. Download it again, or remove it.")
    form = f"{encoding} text with {_SEPARATORS.get(separator, repr(separator))}"
    text = _Text(opener, encoding, label, separator, Counter(len(row) for _, row in head))
    rows, head_lines = [row for _, row in head], [line for line, _ in head]
    return Sheet(label, name, form, rows, head_lines, text.read, separator)


def _encoding(opener: Opener) -> str:
    with opener() as stream:
        block = stream.read(_BLOCK)
        for mark, encoding in _MARKS:
            if block.startswith(mark):
                return encoding
        even, odd = block[:400:2].count(0), block[1:400:2].count(0)
        if abs(even - odd) > len(block[:400]) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = stream.read(_BLOCK)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return _asian_encoding(opener) or GUESSED_ENCODING
    return "utf-8"


def _asian_encoding(opener: Opener) -> str | None:
    """The one in which the first lines have that language's word for a date or a close."""
    with opener() as stream:
        start = stream.read(4096)
    for encoding, words in _ASIAN_ENCODINGS.items():
        with suppress(UnicodeError):
            if re.search(words, codecs.getincrementaldecoder(encoding)().decode(start)):
                return encoding
    return None


def _blocks(opener: Opener, encoding: str, label: str, size: int) -> Iterator[str]:
    """Whole lines, with one kind of line end and no byte-order marks."""
    try:
        codec = ("utf-8", _FALLBACK) if encoding == GUESSED_ENCODING else (encoding, "strict")
        with io.TextIOWrapper(opener(), *codec) as stream:
            while block := stream.read(size):
                parts, quotes = [block], block.count('"')
                for _ in range(100):  # on to the end of a quoted cell that spans lines
                    begun = len(parts[-1]) - parts[-1].rfind("\n") - 1
                    parts.append(line := stream.readline(MAX_LINE_LENGTH + 2))
                    if begun + len(line.rstrip("\n")) > MAX_LINE_LENGTH:
                        raise UserError(
                            f"{label} has a line of more than the limit of {MAX_LINE_LENGTH:,}"
                            " characters. Split it, or if it is no table, remove it."
                        )
                    if (quotes := quotes + line.count('"')) % 2 == 0:
                        break
                yield "".join(parts).replace("\ufeff", "").replace("\x1a", "")
    except UnicodeError:
        raise UserError(
            f"{label} is not valid {encoding} text. Save it as UTF-8, or set `encoding` for it."
        ) from None


def _separator(lines: list[str]) -> str:
    """The one that sets dates apart, and failing that gives the most rows of one width."""
    sample = [line[:2000] for line in islice(filter(str.strip, lines), 60)]
    present = [each for each in _SEPARATORS if any(each in line for line in sample)]

    def score(separator: str) -> tuple[bool, bool, int]:
        rows = [next(csv.reader([line], delimiter=separator)) for line in sample]
        rows = [row for row in rows if len(row) > 1]
        dated = sum(any(is_date(cell.strip(' "')) for cell in row[:12]) for row in rows)
        alike = max(Counter(map(len, rows)).values(), default=0)
        if separator == " ":  # spaces also lie within cells, so they are the last resort
            return False, dated >= len(sample) / 2, 0
        return dated > len(sample) / 2, dated > 0 or alike > len(sample) / 2, alike

    firm = [each for each in present if each != " "]
    if len(firm) == 1 and all(firm[0] in line for line in sample):
        return firm[0]
    best = max(present, key=score, default=",")
    return best if any(score(best)) else ","


def _records(
    lines: list[str], separator: str, label: str, first_line: int, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line on which it starts."""
    ended = (f"{line.strip() if separator == ' ' else line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            swallowed = lines[done + 1 : reader.line_num]
            if strict and any(is_date(c) for line in swallowed for c in line.split(separator)):
                raise csv.Error
            yield first_line + done, [cell.strip() for cell in row]
            done = reader.line_num
    except csv.Error as error:
        if "field limit" in str(error) and reader.line_num == done + 1:
            raise UserError(
                f"{label}, line {first_line + done} has a cell of more than the limit of"
                f" {csv.field_size_limit():,} characters. Shorten it, or set `separator`."
            ) from None
        raise UserError(
            f"{label}, line {first_line + done}: a quotation mark is never closed. Remove it."
        ) from None


@dataclass(frozen=True)
class _Text:
    opener: Opener
    encoding: str
    label: str
    separator: str
    head_widths: Counter[int]

    def read(self, first_line: int, wanted: Sequence[int], width: int) -> Body:
        """Arrow parses each block that is a plain rectangle, and `csv` the others."""
        chunks: dict[int, list[pa.Array]] = {j: [] for j in wanted}
        lines, widths = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        line, block = 1, ""
        for block in _blocks(self.opener, self.encoding, self.label, _BLOCK):
            if line < first_line:
                *skipped, block = block.split("\n", first_line - line)
                line += len(skipped)
            if not block:
                continue
            count = block.count("\n") + (not block.endswith("\n"))
            check_count(self.label, (line + count) * len(wanted), MAX_CELLS, "cells")
            if plain := self._rectangle(block, count, wanted, width):
                columns, found = plain
                lines.append(np.arange(line, line + count, dtype=np.int32))
                widths.append(np.full(count, found, np.int32))
            else:
                records = list(
                    _records(block.split("\n")[:count], self.separator, self.label, line)
                )
                rows = [row for _, row in records]
                columns = columns_of(rows, wanted)
                lines.append(np.array([number for number, _ in records], np.int32))
                sizes = [max(min(len(row), width), used_width(row)) for row in rows]
                widths.append(np.array(sizes, np.int32))
            for j in wanted:
                chunks[j].append(columns[j])
            line += count
        whole = {j: pa.chunked_array(chunks[j], pa.string()) for j in wanted}
        return Body(np.concatenate(lines), whole, np.concatenate(widths), block[-1:] != "\n")

    def _rectangle(
        self, block: str, count: int, wanted: Sequence[int], width: int
    ) -> tuple[dict[int, pa.Array], int] | None:
        usual = self.head_widths.most_common(1)[0][0]
        if self.separator == " " or not self.separator.isascii() or ' "' in block:
            return None
        if usual <= max(wanted):
            return None
        names = [str(j) for j in range(usual)]
        included = [names[j] for j in wanted] + names[width:]
        data = block.encode()
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(included, pa.string()), include_columns=included
                ),
            )
        except pa.ArrowInvalid:
            return None
        beyond = (pc.any(pc.not_equal(table[name], "")).as_py() for name in names[width:])
        if len(table) != count or any(beyond):
            return None
        columns = (pc.utf8_trim_whitespace(each.combine_chunks()) for each in table.columns)
        return dict(zip(wanted, columns, strict=False)), min(usual, width)
