"""Columns of numbers, with either decimal mark, grouped digits, currency signs and gaps."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipelines.config import FileConfig
from pipelines.ingest._cells.sheet import Sheet

_MISSING = (
    r"|[.?*]|\.\.+|[$€£]?\s*[-\x{2013}\x{2014}\x{2212}]+|n[./]?[adv]\.?|n\.?/a\.?|nan|nat|null|none"
    r"|nil|missing|k\.? ?a\.?|s/d|<na>|\\n|\(blank\)|#n/a.*|#n/?[vdb]|#[a-z/0]+[!?]"
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪¢円元원฿₫]|USD|EUR|GB[PpXx]|CHF|JPY|CAD|AUD|NZD|HKD|SGD|CNY|SEK|NOK|DKK|PLN"
    r"|CZK|HUF|INR|KRW|BRL|MXN|ZAR|TRY|zł|Kč|Ft|kr\.?|S?Fr\.|p)"
)
_UNDRESSING = (
    (r"[\x{a0}\x{202f}\x{2009}]", " "),
    (r"[\x{200b}\x{200e}\x{200f}]", ""),
    (r"^['=]?\"(.*)\"$|^['=]", r"\1"),
    (r"[\x{2212}\x{2013}]", "-"),
    (rf"^([(+-]?) *{_CURRENCY} *| *(?:{_CURRENCY}|%)(\)?)$", r"\1\2"),
    (r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2"),
    *[(r"(\d)[ '\x{2019}](\d{3})\b", r"\1\2")] * 2,
)
_GRAMMAR = {
    mark: rf"^[+-]?((\d+|[1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}})(\{mark}\d*)?"
    rf"|\{mark}\d+)([eE][+-]?\d{{1,3}})?$"
    for mark, group in (".,", ",.")
}
_ANY_NUMBER = re.compile(
    rf"['(+\-\u2212]?\s*{_CURRENCY}?\s*-?[.,]?\d[\d.,'\u2019\s]*([eE][+-]?\d+)?\s*({_CURRENCY}|%)?\)?"
)
_IS_MISSING = re.compile(re.sub(r"\\x\{(\w+)\}", r"\\u\1", _MISSING), re.I)
_SAMPLE = 2000
_SHORT = 100_000
"""In a column of fewer cells, the cost of each call on each chunk outweighs a copy."""


def is_number(text: str) -> bool:
    """Loosely, for telling data from headers and notes."""
    return bool(_ANY_NUMBER.fullmatch(text))


def is_like_data(text: str) -> bool:
    """A number, or mostly digits, as when the cells of a row have run together."""
    return is_number(text) or sum(map(str.isdigit, text)) > max(sum(map(str.isalpha, text)), 4)


def is_missing(text: str) -> bool:
    return bool(_IS_MISSING.fullmatch(text))


class NumberError(Exception):
    """A cell that cannot be read. The caller knows its line, asset and date."""

    def __init__(self, row: int, problem: str) -> None:
        self.row, self.problem = row, problem


@dataclass(frozen=True, eq=False)
class Numbers:
    values: NDArray[np.float64]
    """As written, and NaN where missing."""
    decimals: NDArray[np.int8]
    """The place of the last written digit."""
    percent: NDArray[np.bool_] | None = None
    """Where a percent sign is written, if anywhere."""


@dataclass(eq=False)
class Notation:
    """How one sheet writes numbers. Each column speaks for itself first, and then the others."""

    sheet: Sheet
    settings: FileConfig
    continental: bool = False
    """Whether its dates or headers come from where the decimal mark is a comma."""
    marks: set[str] = field(default_factory=set)
    """Those that were used."""

    def read(self, column: pa.ChunkedArray, missing: Iterable[str] = ()) -> Numbers:
        codes = [*self.settings.missing, *missing]
        if len(column) < _SHORT:
            column = pa.chunked_array([column.combine_chunks()])
        text = _blanked(column, pc.is_in(column, pa.array(["", *codes], pa.string())))
        percent = None
        values = _cast(text)
        if values is None or _any(pc.invert(pc.is_finite(values))):
            text = _blanked(
                text, pc.match_substring_regex(text, f"^({_MISSING})$", ignore_case=True)
            )
            if _any(signs := pc.ends_with(text, "%")):
                percent = signs.fill_null(False).to_numpy()
            text, values = _undressed(text), None
        decimals = None if values is None else _decimals(text)
        # Plain numbers prove their point, unless each has three digits after it.
        is_proven = decimals is not None and ((decimals > 0) & (decimals != 3)).any()
        mark = self.settings.decimal or ("." if is_proven else self._mark(text))
        self.marks.add(mark)
        if values is None or decimals is None or mark == ",":
            group = "," if mark == "." else "."
            if _any(faulty := pc.invert(pc.match_substring_regex(text, _GRAMMAR[mark]))):
                raise NumberError(
                    pc.index(faulty, True).as_py(),
                    f"is not a number with '{mark}' as the decimal mark. Correct it, or set"
                    " `decimal` or `missing` for this file",
                )
            text = pc.replace_substring(pc.replace_substring(text, group, ""), ",", ".")
            values, decimals = text.cast(pa.float64()), _decimals(text)
        numbers = np.array(values.to_numpy(), copy=True)
        if np.isinf(numbers).any():
            raise NumberError(int(np.isinf(numbers).argmax()), "is too large. Correct it")
        if numeric := [float(code) for code in codes if re.fullmatch(r"-?\d+(\.\d*)?", code)]:
            numbers[np.isin(numbers, numeric)] = np.nan
        return Numbers(numbers, decimals, percent)

    def _mark(self, text: pa.ChunkedArray) -> str:
        if mark := _proven_mark(text[:_SAMPLE]) or _proven_mark(text):
            return mark
        marked = pc.match_substring_regex(text, r"^[+-]?\d+[.,]\d{3}$")
        if not _any(marked):
            return self._mark_of_head or "."
        row = pc.index(marked, True).as_py()
        seen = "," if "," in text[row].as_py() else "."
        other = "," if seen == "." else "."
        if seen == "." and not self.sheet.separator:
            return "."
        if self._mark_of_head:
            return self._mark_of_head
        separator, crosses = self.sheet.separator, _crosses_a_thousand(text, marked)
        if seen == "," and separator == "," and (crosses or not self.continental):
            return other
        if seen == "." and not (self.continental or separator == ";" or crosses):
            return seen
        if seen == "," and (self.continental or separator == ";") and not crosses:
            return seen
        raise NumberError(
            row,
            f"is ambiguous: '{seen}' may mark decimals or thousands, and no other number decides."
            f' Set decimal = "{seen}" or decimal = "{other}" for this file',
        )

    @cached_property
    def _mark_of_head(self) -> str | None:
        cells = (cell for row in reversed(self.sheet.head) for cell in row if is_number(cell))
        return _proven_mark(_undressed(pa.array(list(islice(cells, _SAMPLE)), pa.string())))


def _any(flags: pa.ChunkedArray) -> bool:
    return bool(pc.any(flags).as_py())


def _blanked(text: pa.ChunkedArray, where: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(where, pa.scalar(None, pa.string()), text) if _any(where) else text


def _cast(text: pa.ChunkedArray) -> pa.ChunkedArray | None:
    try:
        text[:_SAMPLE].cast(pa.float64())  # failing on a whole column is slow
        return text.cast(pa.float64())
    except pa.ArrowInvalid:
        return None


def _undressed(text: pa.ChunkedArray) -> pa.ChunkedArray:
    if _any(pc.match_substring_regex(text, r"[^0-9.,eE+-]|-$")):
        for pattern, replacement in _UNDRESSING:
            if _any(pc.match_substring_regex(text, pattern)):
                text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _proven_mark(text: pa.ChunkedArray) -> str | None:
    """The mark of most of the cells that only one mark can read."""
    dot, comma = (pc.match_substring_regex(text, _GRAMMAR[mark]) for mark in ".,")
    dots, commas = (pc.sum(pc.and_not(a, b)).as_py() or 0 for a, b in ((dot, comma), (comma, dot)))
    return None if not dots + commas else "." if dots >= commas else ","


def _crosses_a_thousand(text: pa.ChunkedArray, marked: pa.ChunkedArray) -> bool:
    """Whether there are cells like 998 beside cells like 1.002."""
    plain = text.filter(pc.match_substring_regex(text, r"^\d+$")).cast(pa.float64())
    if not len(plain):
        return False
    digits = pc.replace_substring_regex(text.filter(marked), "[.,+-]", "").cast(pa.float64())
    return pc.min(digits).as_py() < 30 * pc.max(plain).as_py() < 30_000


def _decimals(text: pa.ChunkedArray) -> NDArray[np.int8]:
    text = text.fill_null("")
    end, point = pc.binary_length(text).to_numpy(), pc.find_substring(text, ".").to_numpy()
    decimals = np.where(point < 0, 0, end - point - 1)
    characters = (np.frombuffer(chunk.buffers()[2] or b"", np.uint8) for chunk in text.chunks)
    has_letters = any(each.max(initial=0) > ord("9") for each in characters)
    for letter in "eE" if has_letters else "":
        if (rows := np.flatnonzero(pc.match_substring(text, letter).to_numpy())).size:
            halves = pc.split_pattern(text.take(rows), letter)
            power = pc.list_element(halves, 1).cast(pa.float64()).to_numpy().astype(np.int32)
            decimals[rows] = _decimals(pc.list_element(halves, 0)) - power
    return decimals.clip(-30, 30).astype(np.int8)
