"""The table of one universe."""

import datetime as dt
import zoneinfo
from typing import Any

from pydantic import Field, field_validator

from pipelines.calendars import FROM_DATA, Calendar, exchange_names
from pipelines.config._files import FileConfig
from riskmodels.numerics import Spec
from riskmodels.numerics._spec import suggestion


class UniverseConfig(Spec):
    """A set of assets and their prices."""

    prices: list[str] = Field(min_length=1)
    """Files or patterns, relative to the warehouse."""
    files: dict[str, FileConfig] = {}  # noqa: RUF012
    """How to read particular files, by path or pattern."""
    benchmark: str | None = None
    """A file with one series, or a ticker among the prices. It is never held."""
    calendar: str = FROM_DATA
    """An exchange code such as "XNYS", or "data" for the dates in the files."""
    start: dt.date | None = None
    """The first day to compute. By default, each model's first with a full window."""
    run_at: dt.time | None = None
    """When the schedule runs: by default two hours after the close, or 23:00 with "data"."""
    timezone: str | None = None
    """Of `run_at`: by default the exchange's, or UTC with "data"."""

    @field_validator("prices", mode="before")
    @classmethod
    def _one_or_many(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("calendar")
    @classmethod
    def _known_calendar(cls, name: str) -> str:
        if name != FROM_DATA and name not in exchange_names():
            raise ValueError(f"no calendar is named '{name}'. {suggestion(name, exchange_names())}")
        return name

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        if name is not None and name not in (known := sorted(zoneinfo.available_timezones())):
            raise ValueError(f"no time zone is named '{name}'. {suggestion(name, known)}")
        return name

    @property
    def trading_calendar(self) -> Calendar:
        return Calendar(self.calendar)

    @property
    def local_timezone(self) -> str:
        return self.timezone or self.trading_calendar.timezone
