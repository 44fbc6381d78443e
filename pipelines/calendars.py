"""When a market trades: by an exchange's calendar, or as the prices themselves show."""

import datetime as dt
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

FROM_DATA = "data"

_AFTER_CLOSE = dt.timedelta(hours=2)  # vendors need a while to publish the closes
_DEFAULT_RUN_AT = dt.time(23, 0)


def exchange_names() -> list[str]:
    import exchange_calendars

    return list(exchange_calendars.get_calendar_names())


@cache
def _exchange_type(name: str) -> Any:
    from exchange_calendars import calendar_utils, resolve_alias

    return calendar_utils._default_calendar_factories[resolve_alias(name)]


@cache
def _sessions(name: str, first_year: int, last_year: int) -> pd.DatetimeIndex:
    """The sessions of those years, as far as the exchange's holidays are known."""
    exchange = _exchange_type(name)
    first, last = pd.Timestamp(first_year, 1, 1), pd.Timestamp(last_year, 12, 31)
    first, last = max(first, exchange.bound_min() or first), min(last, exchange.bound_max() or last)
    return exchange(start=first, end=last).sessions if first < last else pd.DatetimeIndex([])


@dataclass(frozen=True)
class Calendar:
    """An exchange code such as "XNYS", or "data"."""

    name: str

    @property
    def timezone(self) -> str:
        return "UTC" if self.name == FROM_DATA else str(_exchange_type(self.name).tz)

    @property
    def run_at(self) -> dt.time:
        """The local time of the daily run."""
        if self.name == FROM_DATA:
            return _DEFAULT_RUN_AT
        close = dt.datetime.combine(dt.date.min, _exchange_type(self.name).close_times[-1][1])
        return (close + _AFTER_CLOSE).time()

    def closed(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Those of the ascending `days` on which the exchange is known to have been shut."""
        if self.name == FROM_DATA or days.empty:
            return days[:0]
        sessions = _sessions(self.name, days[0].year - 1, days[-1].year + 2)
        if sessions.empty:
            return days[:0]
        return days[(days >= sessions[0]) & (days <= sessions[-1]) & ~days.isin(sessions)]

    def days_ahead(self, days: pd.DatetimeIndex, horizon: int) -> pd.DatetimeIndex:
        """For each observed day, the trading day `horizon` later, as it could be known then.

        Without an exchange's calendar, it is projected from the weekdays seen so far.
        """
        dates = days.to_numpy().astype("datetime64[D]")
        seen = np.logical_or.accumulate(np.eye(7, dtype=bool)[days.day_of_week], axis=0)
        ahead = dates.copy()
        for weekdays in np.unique(seen, axis=0):
            rows = (seen == weekdays).all(axis=1)
            ahead[rows] = np.busday_offset(dates[rows], horizon, weekmask=weekdays)
        if self.name != FROM_DATA:
            sessions = _sessions(self.name, days[0].year - 1, days[-1].year + 2)
            later = sessions.searchsorted(days, side="right")
            known = (later > 0) & (later + horizon <= len(sessions))
            ahead[known] = sessions.to_numpy()[later[known] + horizon - 1]
        return pd.DatetimeIndex(ahead)
