"""Which closes should have arrived by now."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import pandas as pd

from pipelines.config import UniverseConfig
from pipelines.store import Store
from pipelines.text import counted

# Where holidays are unknown, as with the calendar "data": Easter takes two weekdays.
_UNKNOWN_HOLIDAYS = 2
_RECENT = """
    SELECT max(date), list(DISTINCT isodow(date)) FROM (
        SELECT DISTINCT date FROM prices WHERE universe = $name AND date <= $through
        ORDER BY date DESC LIMIT 60)"""


@dataclass(frozen=True)
class Freshness:
    """The last day with prices, and the later trading days whose closes are overdue."""

    last: dt.date | None
    overdue: tuple[dt.date, ...] = ()

    def __str__(self) -> str:
        if self.last is None:
            return "No prices are loaded."
        if not self.overdue:
            return f"The prices end on {self.last}, and no later close is due yet."
        late = counted(len(self.overdue), "trading day")
        return f"The prices end on {self.last}, {late} behind the close of {self.overdue[-1]}."


def today() -> dt.date:
    """The latest date that a close may have. West of Greenwich, Asia's come before midnight."""
    return max(dt.date.today(), dt.datetime.now(dt.UTC).date())


def price_freshness(
    store: Store,
    name: str,
    settings: UniverseConfig,
    now: dt.datetime | None = None,
    through: dt.date = dt.date.max,
) -> Freshness:
    """A close is due at the first scheduled run after it.

    `now` has a time zone. Given a past day `through`, it judges as on the morning of that day.
    """
    [(last, weekdays)] = store.rows(_RECENT, name=name, through=through)
    if last is None:
        return Freshness(None)
    zone, calendar = ZoneInfo(settings.local_timezone), settings.trading_calendar
    if through < dt.date.today():
        now = dt.datetime.combine(through, dt.time.min, zone)
    now = (now or dt.datetime.now(dt.UTC)).astimezone(zone)
    later = pd.date_range(last + dt.timedelta(days=1), now.date())
    if calendar.exchanges:
        days = list(later.difference(calendar.closed(later)).date)
    else:
        days = [day for day in later.date if day.isoweekday() in weekdays]

    def run_on(day: dt.date) -> dt.datetime:
        return dt.datetime.combine(day, settings.run_at or calendar.run_at, zone)

    def close_on(day: dt.date) -> dt.datetime | None:
        if settings.close_at is not None:
            return dt.datetime.combine(day, settings.close_at, zone)
        return calendar.close_on(pd.Timestamp(day))

    if days and run_on(days[-1]) > now:
        days.pop()
    if days and (close := close_on(days[-1])) and close > run_on(days[-1]):
        days.pop()  # a morning run serves the close before
    excused = 0 if calendar.knows_holidays_on(now.date()) else _UNKNOWN_HOLIDAYS
    return Freshness(last, tuple(days) if len(days) > excused else ())
