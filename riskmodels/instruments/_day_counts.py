"""Coupon dates, and the fractions of a year between dates."""

import calendar
import datetime as dt
from typing import Literal

DayCount = Literal["act/act", "30/360", "30e/360", "act/360", "act/365"]


def coupon_dates(maturity: dt.date, as_of: dt.date, frequency: int) -> list[dt.date]:
    """The last on or before `as_of`, and all after it. A month's end stays a month's end."""
    is_end = (maturity + dt.timedelta(1)).day == 1
    dates = [maturity]
    while dates[-1] > as_of:
        months = 12 * maturity.year + maturity.month - 1 - 12 // frequency * len(dates)
        year, month = months // 12, months % 12 + 1
        last = calendar.monthrange(year, month)[1]
        dates.append(dt.date(year, month, last if is_end else min(maturity.day, last)))
    return dates[::-1]


def accrual(start: dt.date, day: dt.date, end: dt.date, count: DayCount, frequency: int) -> float:
    """The years from `start` to `day`, in a coupon period that lasts to `end`."""
    if count == "act/act":
        return (day - start).days / (end - start).days / frequency
    if count.startswith("act"):
        return (day - start).days / int(count[4:])
    if day == end:
        return 1 / frequency
    first = min(start.day, 30)
    last = min(day.day, 30) if count == "30e/360" or first == 30 else day.day
    return (day.year - start.year) + (day.month - start.month) / 12 + (last - first) / 360
