"""Dates with a time of day, which on another zone's clock may be a day out."""

import datetime as dt
from collections.abc import Callable, Sequence
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from pipelines.errors import UserError
from pipelines.ingest._cells.date_text import Clock

Days = NDArray[np.int32]

# Times are in minutes of the day.
_FIRST_MIDNIGHT, _GULF_SHUT = 600, 780  # in UTC
_WESTERN_EVENING, _EVENING = 1020, 1260  # on a clock behind UTC, and on any other
_USUAL_MIDNIGHTS = (900, 1110, 1380)  # of Tokyo, Mumbai and central Europe, in UTC


def local_days(
    days: Days, clocks: Sequence[Clock | None], zone: str | None, cite: Callable[[int], str]
) -> tuple[Days, str]:
    """The exchange's own days, and in words what was done to get them.

    Without its `zone`, late times count for the next day if the weekdays then fit better.
    """
    if zone is not None:
        local = days + [
            _days_ahead(day, clock, zone) for day, clock in zip(days, clocks, strict=True)
        ]
        return local.astype(np.int32), f", in {zone}" * any(clocks)
    is_late = np.array([_is_late(clock) for clock in clocks])
    if not is_late.any():
        return days, ""
    late = [clock for clock in clocks if clock and _is_late(clock)]
    kept, moved = (_weekend_days(days[is_late] + ahead) for ahead in (0, 1))
    # Sunday to Thursday is also the week of the Gulf, whose close is midnight in New Zealand.
    is_gulf = max(clock.minute for clock in late) < _GULF_SHUT and not kept[0]
    is_clear = not moved[0] and (kept[0] or (kept[1] and not moved[1]))
    if is_clear and not is_gulf:
        return (days + is_late).astype(np.int32), ", with late times counted for the next day"
    is_kept = not kept[0] and moved[0]
    if is_kept or not (is_clear or any(map(_is_likely_midnight, late))):
        return days, ""
    raise UserError(
        f"{cite(int(is_late.argmax()))} may be a time of that day, or the start of the next in a"
        " zone further east, and the weekdays do not decide. Set `timezone` for this file to the"
        ' exchange\'s, such as "Asia/Tokyo", or to "UTC" to keep the dates as written.'
    )


def _is_late(clock: Clock | None) -> bool:
    """Whether it may be the next day's midnight or opening, somewhere."""
    if clock is None or clock.minute % 15:
        return False
    if clock.offset == 0:
        return clock.minute >= _FIRST_MIDNIGHT
    return clock.minute >= (_WESTERN_EVENING if (clock.offset or 0) < 0 else _EVENING)


def _is_likely_midnight(clock: Clock) -> bool:
    if clock.is_unix:
        return clock.minute % 60 == 0 or clock.minute in _USUAL_MIDNIGHTS
    return clock.offset == 0 and clock.minute in _USUAL_MIDNIGHTS


def _weekend_days(days: Days) -> tuple[bool, bool]:
    """Whether Saturdays, and Sundays, are more than the odd special session."""
    shares = np.bincount((days + 3) % 7, minlength=7) / len(days)
    return shares[5] > 0.02, shares[6] > 0.02


def _days_ahead(day: int, clock: Clock | None, zone: str) -> int:
    if clock is None or clock.offset is None:
        return 0
    written = dt.datetime(1970, 1, 1, tzinfo=dt.UTC) + dt.timedelta(days=int(day))
    moment = written + dt.timedelta(minutes=clock.minute - clock.offset)
    return (moment.astimezone(ZoneInfo(zone)).date() - written.date()).days
