"""A table in a broker's download, read by the names of its columns."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.config import ColumnMap, FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.date_text import folded
from pipelines.ingest._cells.numbers import Notation
from pipelines.ingest._cells.sheet import Body, Sheet
from pipelines.ingest._layouts.headers import key
from pipelines.ingest._rates import major_unit
from pipelines.ingest._table import Table, rows_under

BLANK: dict[str, Any] = {
    "date": pd.NaT, "type": "", "asset": "", "quantity": np.nan, "price": np.nan, "amount": np.nan,
    "fee": 0.0, "tax": 0.0, "currency": "", "fee_currency": "", "ratio": np.nan, "new_asset": "",
    "instrument": "", "expiry": pd.NaT, "strike": np.nan, "multiplier": np.nan, "coupon": np.nan,
    "frequency": np.nan, "day_count": "", "id": "",
}  # fmt: skip
"""The columns of a transaction, each with its value where a file says nothing."""
CLUES = {"isin": "", "name": "", "account": "", "order": ""}
"""Further columns, which serve only to find the asset and to tell overlaps."""

_TIME = r"[T;,\s]+(\d\d?:\d\d|\d{6}\b).*"
_WIDEST = 30
"""Cells to allow for in a section that begins below the head."""


@dataclass(frozen=True, eq=False)
class Export(Table):
    """Of several names for a column the first that is there counts. An absent column is empty."""

    types: Mapping[str, str]
    """The user's meanings for the broker's words."""

    def only(self, wanted: pd.Series) -> Self:
        return replace(self, _body=self._body.take(np.flatnonzero(wanted)))

    def headed(self, columns: list[str]) -> Self:
        return replace(self, columns=columns)

    def rewritten(self, column: str, pattern: str, replacement: str) -> Self:
        cells = pc.replace_substring_regex(self._cells(column), pattern, replacement)
        columns = self._body.columns | {self.columns.index(column): cells}
        return replace(self, _body=Body(self._body.lines, columns))

    def words(self, *names: str) -> pd.Series:
        if (column := self.find(*names)) is None:
            return pd.Series("", self.lines, str)
        return self._cells(column).to_pandas().astype(str).set_axis(self.lines)

    def figures(self, *names: str) -> pd.Series:
        if (column := self.find(*names)) is None:
            return pd.Series(np.nan, self.lines)
        self.refuse_first(
            self.words(column).str.endswith("%"), f"'{column}' is a percentage. Give the amount."
        )
        return self.numbers(column)

    def total(self, *names: str) -> pd.Series:
        """The sum of all these columns, with 0 for what is missing."""
        return sum((self.figures(name).fillna(0.0) for name in names), pd.Series(0.0, self.lines))

    def days(self, *names: str, order: str | None = None, required: bool = True) -> pd.Series:
        """As written, whatever the time of day. `order` is the broker's, of day and month."""
        if not len(self.lines) or not (required or self.find(*names)):
            return pd.Series(pd.NaT, self.lines, "datetime64[s]")
        column, settings = self.require(*names), self._notation.settings
        has_clock = settings.timezone or "%H" in (settings.date_format or "")
        table = self if has_clock else self.rewritten(column, _TIME, "")
        if settings.date_format or order:
            return table._in_order(settings.date_format or order).dates(column, required)
        days = table.dates(column, required)
        if not table.words(column).str.match(r"\d\d?[/-]\d\d?[/-]").any():
            return days
        # Transactions are too few and irregular for their spacing to tell the order.
        try:
            one, other = (table._in_order(o).dates(column) for o in ("day-first", "month-first"))
        except UserError:
            return days
        self.refuse_first(
            one.notna() & (one != other),
            lambda line: (
                f"'{self.words(column)[line]}' could be {one[line]:%Y-%m-%d} or"
                f' {other[line]:%Y-%m-%d}. Set date_format = "day-first" or "month-first" for this'
                " file."
            ),
        )
        return one

    def _in_order(self, order: str | None) -> Self:
        settings = self._notation.settings.model_copy(update={"date_format": order})
        return replace(self, _notation=replace(self._notation, settings=settings))

    def kinds(self, written: pd.Series, meanings: Mapping[str, str], remedy: str = "") -> pd.Series:
        """What each line's words mean. `meanings` has each type's patterns, between bars.

        The user's patterns come first, and then the first that fits. `remedy` is for the rest.
        """
        patterns = [(folded(words), kind) for words, kind in self.types.items()]
        patterns += [
            (each, kind) for kind, some in meanings.items() for each in folded(some).split("|")
        ]

        def meaning(words: str) -> str:
            words = " ".join(folded(words).split())
            fits = (kind for each, kind in patterns if words == each or fnmatchcase(words, each))
            return next(fits, "")

        def unknown(line: int) -> str:
            if remedy:
                return remedy.format(written[line])
            near = get_close_matches(folded(written[line]), [each for each, _ in patterns], n=1)
            guess = f" Did you mean '{near[0].strip('* ')}'?" if near else ""
            return (
                f"'{written[line]}' is no type of transaction that is known.{guess} Correct it, or"
                " say what it is in the book's settings, like"
                f' columns.types = {{ "{written[line]}" = "fee" }}.'
            )

        kinds = written.map({each: meaning(each) for each in written.unique()}).astype(str)
        self.refuse_first(kinds == "", unknown)
        return kinds

    def entries(self, **columns: Any) -> pd.DataFrame:
        """Transactions by line. A deposit is a withdrawal if its amount is negative.

        Beside the final types there are "ignore", "trade", which buys or sells by its quantity's
        sign, and "reorganisation", which is one leg of a merger, a spin-off or a change of name.
        """
        rows = pd.DataFrame(BLANK | CLUES | columns, self.lines)
        return rows.astype(dict.fromkeys(["date", "expiry"], "datetime64[s]"))


@dataclass(frozen=True, eq=False)
class BrokerFile:
    """One sheet of a file, with the user's settings for it."""

    sheet: Sheet
    settings: FileConfig
    columns: ColumnMap

    def header(self, *choices: Iterable[str]) -> int | None:
        """The place of the first row that has all the headers of one of the `choices`."""
        wanted = [set(map(key, names)) for names in choices]
        rows = (set(map(key, row)) for row in self.sheet.head)
        return next((at for at, row in enumerate(rows) if any(w <= row for w in wanted)), None)

    def table(self, at: int) -> Export:
        return self.export(*rows_under(self.sheet, at, self.sheet.label))

    def sections(self, *marks: str) -> Iterator[Export]:
        """The tables of a sheet that has several, each under a row with one of these cells."""
        width = max(*map(len, self.sheet.head), _WIDEST if self.sheet.separator else 1)
        body = self.sheet.read(1, range(width), width)
        columns, wanted = body.columns.values(), pa.array(marks)
        is_header = np.any([pc.is_in(cells, wanted).to_numpy() for cells in columns], axis=0)
        is_filled = np.any([pc.not_equal(cells, "").to_numpy() for cells in columns], axis=0)
        starts = np.flatnonzero(is_header)
        for start, end in zip(starts, [*starts[1:], len(body.lines)], strict=False):
            rows = start + 1 + np.flatnonzero(is_filled[start + 1 : end])
            if len(rows):
                yield self.export([body.cell(int(start), j) for j in range(width)], body.take(rows))

    def export(self, header: list[str], body: Body) -> Export:
        notation = Notation(self.sheet, self.settings)
        return Export(self.sheet.label, header, body, notation, self.columns.types)


def with_prices(rows: pd.DataFrame, quoted_in: pd.Series | None = None) -> pd.DataFrame:
    """Each trade's price in the currency that paid for it. `quoted_in` is that of `price`."""
    price = (-rows["amount"] / rows["quantity"]).abs().round(8)
    if quoted_in is not None:
        units = {each: major_unit(each) for each in quoted_in.unique()}
        codes, sizes = (quoted_in.map({k: unit[i] for k, unit in units.items()}) for i in (0, 1))
        stated = (rows["price"] * sizes.astype(float)).round(8)
        price = stated.where(codes == rows["currency"]).fillna(price)
    return rows.assign(price=price.where(rows["type"].isin(["buy", "sell", "trade"])))
