"""When a market trades: by an exchange's calendar, or as the prices themselves show."""

import datetime as dt
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd

FROM_DATA = "data"

_AFTER_CLOSE = dt.timedelta(hours=2)  # vendors need a while to publish the closes
_DEFAULT_RUN_AT = dt.time(23, 0)
_LAST_MINUTE = dt.time(23, 59)
_ANY_DAY = dt.date(2020, 1, 15)
# Exchanges such as New York's traded on Saturdays until then, which their calendars do not know.
_SATURDAYS_KNOWN_FROM = pd.Timestamp(1953, 1, 1)

_built: dict[str, tuple[pd.Timestamp, pd.Timestamp, pd.Series]] = {}  # first day, last day, closes


def exchange_names() -> list[str]:
    import exchange_calendars

    return list(exchange_calendars.get_calendar_names())


@cache
def _exchange_type(name: str) -> Any:
    """Looked for among the classes first, since building a calendar takes up to seconds."""
    from exchange_calendars import ExchangeCalendar, get_calendar, resolve_alias

    types, code = [ExchangeCalendar], resolve_alias(name)
    for each in types:
        if vars(each).get("name") == code:
            return each
        types += each.__subclasses__()
    return type(get_calendar(code))


@cache
def _closes(name: str, first_year: int, last_year: int) -> pd.Series:
    """By session, when it ends in UTC, as far as the exchange's holidays are known."""
    exchange = _exchange_type(name)
    first, last = pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 12, 31)
    first, last = max(first, exchange.bound_min() or first), min(last, exchange.bound_max() or last)
    if first >= last:
        return pd.Series(index=pd.DatetimeIndex([]), dtype="datetime64[ns, UTC]")
    # Building costs much the same for any span, so one calendar also serves the days around today.
    built = _built.get(name)
    if not built or first < built[0] or last > built[1]:
        end = max(last, pd.Timestamp(dt.date.today().year + 2, 12, 31))
        end = min(end, exchange.bound_max() or end)
        built = _built[name] = first, end, exchange(start=first, end=end).closes
    return built[2].loc[first:last]


def _sessions(name: str, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return _closes(name, days[0].year - 1, days[-1].year + 2).index


@cache
def _last_known(name: str) -> tuple[pd.Timestamp, list[int]]:
    """The end of an exchange's recorded holidays, and the weekdays on which it then traded."""
    if (end := _exchange_type(name).bound_max()) is None:
        return pd.Timestamp.max, []
    weekdays = _closes(name, end.year, end.year).index.day_of_week.value_counts()
    return end, weekdays.index[weekdays > weekdays.max() / 2].tolist()


def _usual_close(name: str) -> dt.datetime:
    """On an arbitrary day, so that exchanges can be compared."""
    exchange = _exchange_type(name)
    if not isinstance(exchange.close_times, tuple):  # they move with the seasons
        time = _closes(name, 2020, 2020).iloc[9].tz_convert(exchange.tz).time()
        return dt.datetime.combine(_ANY_DAY, time, exchange.tz)
    if exchange.close_times[-1][1] == dt.time(0):  # it trades around the clock
        return dt.datetime.combine(_ANY_DAY + dt.timedelta(days=1), dt.time(0), exchange.tz)
    return dt.datetime.combine(_ANY_DAY, exchange.close_times[-1][1], exchange.tz)


class Calendar:
    """Exchange codes such as "XNYS", or "data". It trades when any of the exchanges does."""

    def __init__(self, *names: str) -> None:
        self.exchanges = tuple(name for name in names if name != FROM_DATA)

    @property
    def timezone(self) -> str:
        """Of the exchange that closes last."""
        return str(max(map(_usual_close, self.exchanges)).tzinfo) if self.exchanges else "UTC"

    @property
    def run_at(self) -> dt.time:
        """The local time of the daily run, which stays on the date of the close."""
        if not self.exchanges:
            return _DEFAULT_RUN_AT
        close = max(map(_usual_close, self.exchanges))
        due = close + _AFTER_CLOSE
        return due.time() if due.date() == close.date() else _LAST_MINUTE

    def close_on(self, day: pd.Timestamp) -> pd.Timestamp | None:
        """When the last exchange closes on that day; None if that is not known."""
        closes = (_closes(name, day.year, day.year).get(day) for name in self.exchanges)
        return max((close for close in closes if close is not None), default=None)

    def knows_holidays_on(self, day: dt.date) -> bool:
        ends = [_last_known(name)[0] for name in self.exchanges]
        return bool(ends) and pd.Timestamp(day) <= min(ends)

    def closed(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Those of the ascending `days` on which every exchange is known to have been shut.

        Past the end of its recorded holidays, that is only at its weekends.
        """
        if not self.exchanges:
            return days[:0]
        for name in self.exchanges:
            if days.empty:
                return days
            sessions, (end, weekdays) = _sessions(name, days), _last_known(name)
            is_shut = (days >= sessions.min()) & ~days.isin(sessions)
            days = days[np.where(days > end, ~days.day_of_week.isin(weekdays), is_shut)]
        return days[(days >= _SATURDAYS_KNOWN_FROM) | (days.day_of_week != 5)]

    def days_ahead(
        self, days: pd.DatetimeIndex, horizon: int, off: np.ndarray | bool = False
    ) -> pd.DatetimeIndex:
        """For each observed day, the trading day `horizon` later, as it could be known then.

        Without an exchange's calendar, it is projected from the weekdays seen so far, on days that
        are not `off`.
        """
        dates = days.to_numpy().astype("datetime64[D]")
        weekday = np.eye(7, dtype=bool)[days.day_of_week]
        counted = weekday & ~np.reshape(off, (-1, 1))
        counted[0] = weekday[0]
        seen = np.logical_or.accumulate(counted, axis=0)
        ahead = dates.copy()
        counts = seen.sum(axis=1)
        for count in np.unique(counts):
            rows = counts == count
            weekdays = seen[rows.argmax()]
            ahead[rows] = np.busday_offset(dates[rows], horizon, "backward", weekdays)
        if self.exchanges:
            each = [_sessions(name, days) for name in self.exchanges]
            sessions = reduce(pd.Index.union, each)
            later = sessions.searchsorted(days, side="right")
            known = (later > 0) & (later + horizon <= len(sessions))
            for own in each:
                known &= (days >= own.min()) & (days < own.max())
            ahead[known] = sessions.to_numpy()[later[known] + horizon - 1]
        return pd.DatetimeIndex(ahead)
