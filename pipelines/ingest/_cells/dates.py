"""Columns of dates. The order of day and month is decided from all their cells."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pipelines.config import DATE_ORDERS, FileConfig
from pipelines.errors import UserError
from pipelines.ingest._cells.clock import local_days
from pipelines.ingest._cells.date_text import (
    NO_DAY,
    clock_of,
    day_number,
    excel_day,
    is_date,
    meanings,
)
from pipelines.ingest._cells.limits import FIRST_YEAR, LAST_YEAR
from pipelines.ingest._cells.sheet import Body

Days = NDArray[np.int32]

_ORDERED_STYLES = {"order", "dotted", "digits"}
_ENOUGH_FOR_SPACING = 13
"""Up to twelve days of one month could as well be one day of twelve months."""
_ENOUGH_FOR_WEEKENDS = 30
_SERIAL_GAP = 40


@dataclass(frozen=True, eq=False)
class Dates:
    days: dict[int, Days]
    """By column; `NO_DAY` where a cell is no date."""
    format: str
    dotted: bool = False


def written(day: int | np.integer) -> str:
    return str(np.datetime64(int(day), "D"))


def is_date_in(text: str, date_format: str | None) -> bool:
    if date_format is None or date_format in DATE_ORDERS:
        return is_date(text)
    return _declared(text, date_format) != NO_DAY


def read_dates(
    label: str,
    body: Body,
    columns: Sequence[int],
    settings: FileConfig,
    usual: str | None = None,
) -> Dates:
    """`usual` is the order in which the file's source writes, for when the cells leave it open."""
    distinct = pc.unique(
        pa.chunked_array([c for j in columns for c in body.columns[j].chunks], pa.string())
    )
    date_format, dotted = settings.date_format, False
    if date_format is not None and date_format not in DATE_ORDERS:
        found = np.array([_declared(text, date_format) for text in distinct.to_pylist()], np.int32)
        name = date_format
    elif (iso := _iso(distinct)) is not None:
        found, name = iso, "ISO"
    else:
        cells = _Cells(label, body, columns, distinct.to_pylist())
        found, name = cells.decide(date_format, usual)
        found, how = cells.on_own_clock(found, settings.timezone)
        name, dotted = name + how, "dotted" in cells.styles
    days = {j: found[pc.index_in(body.columns[j], distinct).to_numpy()] for j in columns}
    return Dates(days, name, dotted)


def _iso(texts: pa.Array) -> Days | None:
    try:
        days = texts.cast(pa.date32()).cast(pa.int32()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return np.where(
        (days >= day_number(FIRST_YEAR, 1, 1)) & (days <= day_number(LAST_YEAR, 12, 31)),
        days,
        NO_DAY,
    )


def _declared(text: str, date_format: str) -> int:
    try:
        if date_format == "excel":
            return excel_day(float(text.replace(",", ".")))
        stamp = dt.datetime.strptime(text, date_format)
    except (ValueError, re.error):
        return meanings(text).days[0] if meanings(text).style == "ISO" else NO_DAY
    has_day = re.search("%[djFxcuwaA]", date_format)
    return day_number(stamp.year, stamp.month, stamp.day if has_day else None)


class _Cells:
    """The distinct cells, and the day of each under each order."""

    def __init__(self, label: str, body: Body, columns: Sequence[int], texts: list[str]) -> None:
        self.label, self.body, self.columns, self.texts = label, body, columns, texts
        found = [meanings(text) for text in texts]
        self.days = np.array([each.days for each in found], np.int32).reshape(-1, len(DATE_ORDERS))
        self.dated = (self.days != NO_DAY).any(axis=1)
        self.style = np.array([each.style for each in found], object)
        self.styles = set(self.style[self.dated])

    def decide(self, date_format: str | None, usual: str | None) -> tuple[Days, str]:
        if date_format is None and (months := self._compact_months()) is not None:
            return months, "months"
        self._refuse_strays()
        order = DATE_ORDERS.index(date_format) if date_format else self._order(usual)
        self._refuse_half_swapped(order)
        self._refuse_far_serials(order)
        names = {DATE_ORDERS[order] if style in _ORDERED_STYLES else style for style in self.styles}
        return self.days[:, order], " and ".join(sorted(names))

    def on_own_clock(self, days: Days, zone: str | None) -> tuple[Days, str]:
        clocks = [
            None if day == NO_DAY else clock_of(text)
            for day, text in zip(days, self.texts, strict=True)
        ]
        return local_days(days, clocks, zone, lambda i: f"{self.label}, {self._cite(i)}")

    def _cite(self, index: int | np.integer) -> str:
        text = self.texts[index]
        rows = (pc.index(self.body.columns[j], text).as_py() for j in self.columns)
        return f"line {self.body.lines[min(row for row in rows if row >= 0)]}: '{text}'"

    def _compact_months(self) -> Days | None:
        """202403 is a month if all its fellows are; as days they would all be the 1st to 12th."""
        numeric = [text for text in self.texts if text[:1].isdigit()]
        month = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])")
        if len(numeric) < _ENOUGH_FOR_SPACING or not all(map(month.fullmatch, numeric)):
            return None
        return np.array([_declared(text, "%Y%m") for text in self.texts], np.int32)

    def _refuse_strays(self) -> None:
        """A month or a bare number among full dates is a damaged cell, not another style."""
        for style in (
            self.styles & {"months", "digits", "Unix times"} if len(self.styles) > 1 else ()
        ):
            if style == "Unix times" and (self.style == style).mean() > 0.1:
                continue  # as when two downloads are joined
            if style != "digits" or "compact" in self.styles:
                raise UserError(
                    f"{self.label}, {self._cite(np.argmax(self.dated & (self.style == style)))} is"
                    " not a full date like the others. Correct it, or set `date_format`."
                )

    def _refuse_far_serials(self, order: int) -> None:
        """A spreadsheet's serial numbers adjoin the other dates. A price out of place does not."""
        is_serial = self.dated & (self.style == "Excel serials")
        days = self.days[:, order]
        if not is_serial.any() or not len(others := days[self.dated & ~is_serial]):
            return
        steps = np.diff(ordered := np.unique(days[self.dated]))
        usual = np.median(steps) if len(steps) else 0
        breaks = ordered[1:][steps > max(_SERIAL_GAP, 3 * usual)]
        stretch = np.searchsorted(breaks, days, side="right")
        apart = is_serial & ~np.isin(stretch, np.searchsorted(breaks, others, side="right"))
        if apart.any():
            raise UserError(
                f"{self.label}, {self._cite(apart.argmax())} is a number among the dates, and far"
                " from them as a spreadsheet's date. Correct the row."
            )

    def _order(self, usual: str | None) -> int:
        days = self.days[self.dated]
        failures = (days == NO_DAY).sum(axis=0)
        if failures.min():
            best = int(failures.argmin())
            odd = np.argmax(self.dated & (self.days[:, best] == NO_DAY))
            other = int(np.argmax(self.days[odd] != NO_DAY))
            usual_one = np.argmax(self.dated & (self.days[:, other] == NO_DAY))
            raise UserError(
                f"{self.label}, {self._cite(odd)} can only be {DATE_ORDERS[other]}, unlike"
                f" {self._cite(usual_one)}. Write all the dates in one way."
            )
        orders = [int(order) for order in np.flatnonzero(failures == 0)]
        conventional = []
        if usual:
            conventional = [DATE_ORDERS.index(usual)]
        elif not self.styles & _ORDERED_STYLES:
            conventional = [0]
        elif "order" not in self.styles and "digits" not in self.styles:
            conventional = [0, 2]  # nobody writes the month first with dots
        for test in (_is_not_yearly, None, _is_evenly_spaced, _avoids_weekends):
            if all((days[:, order] == days[:, orders[0]]).all() for order in orders):
                return orders[0]
            passed = [
                o for o in orders if (test(np.unique(days[:, o])) if test else o in conventional)
            ]
            orders = passed or orders
        differing = self.dated & (self.days[:, orders] != self.days[:, orders[:1]]).any(axis=1)
        if not differing.any():
            return orders[0]
        index, choices = (
            differing.argmax(),
            " or ".join(f'"{DATE_ORDERS[order]}"' for order in orders),
        )
        raise UserError(
            f"{self.label}, {self._cite(index)} is ambiguous: it could be"
            f" {' or '.join(dict.fromkeys(map(written, self.days[index, orders])))}, and the other"
            " dates do not decide. Set date_format ="
            f" {choices} for this file."
        )

    def _refuse_half_swapped(self, order: int) -> None:
        """A spreadsheet of another country converts the dates that it can, and swaps them."""
        as_text = self.dated & np.isin(self.style, list(_ORDERED_STYLES))
        converted = self.dated & ~as_text
        if (
            not (as_text.any() and converted.any())
            or (self.days[as_text, :2] != NO_DAY).all(1).any()
        ):
            return
        dates = self.days[converted, order].astype("datetime64[D]").tolist()
        swapped = np.array([day_number(date.year, date.day, date.month) for date in dates])
        if (swapped == NO_DAY).any():
            return
        kept, now = self.days[as_text, order], self.days[converted, order]
        if _distance(swapped, kept) < _distance(now, kept):
            raise UserError(
                f"{self.label}, {self._cite(converted.argmax())} seems to have day and month"
                f" swapped by a spreadsheet, which left {self._cite(as_text.argmax())} as text. Use"
                " the original download, or import it with the right order of dates."
            )


def _distance(days: NDArray[np.integer], others: Days) -> int:
    """How unevenly the two sets fill their span together."""
    return int(np.square(np.diff(np.union1d(days, others)), dtype=np.int64).sum())


def _is_not_yearly(days: Days) -> bool:
    return len(days) < 2 or np.median(np.diff(days)) < 300


def _is_evenly_spaced(days: Days) -> bool:
    gaps = np.diff(days)
    return len(days) >= _ENOUGH_FOR_SPACING and gaps.max() <= max(3 * np.median(gaps), 7)


def _avoids_weekends(days: Days) -> bool:
    return len(days) >= _ENOUGH_FOR_WEEKENDS and ((days + 3) % 7 >= 5).mean() < 0.02
