"""One universe's prices and returns, as matrices."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pipelines.calendars import Calendar
from pipelines.store import Store
from riskmodels.backtests import Quotes
from riskmodels.forecasts._window import EXIT_AFTER_DAYS
from riskmodels.numerics._arrays import Array, Flags


@dataclass(frozen=True, eq=False)
class Market:
    """Matrices are (days, assets), NaN without a price. A day is a row number.

    Day 0 is the first with a return, and the assets are in order of name.
    """

    calendar: Calendar
    days: pd.DatetimeIndex
    assets: pd.Index
    prices: Array
    """What a share costs in the base currency: the raw close, and NaN where none can be traded."""
    log_returns: Array
    members: Flags
    """Where an asset belongs to the universe, and so may be bought."""
    lot_sizes: Array
    """Per asset, the shares that an order must be a multiple of."""
    groups: pd.DataFrame
    """By asset, its sector and currency, and any other column of text; "" where none is given."""
    risk_free: Array | None
    """Per day, the simple return of cash since the day before."""
    benchmark_returns: Array | None
    """Per day, the simple return since its last level; NaN on a day without one."""

    @staticmethod
    def read(store: Store, universe: str, calendar: Calendar) -> "Market":
        rows = store.frame(
            "SELECT date, asset, price, log_return FROM prices LEFT JOIN returns"
            " USING (universe, date, asset) WHERE universe = $universe",
            universe=universe,
        )
        (day, days), (asset, assets) = (
            pd.factorize(rows[key], sort=True) for key in ("date", "asset")
        )
        prices, returns = np.full((2, len(days), len(assets)), np.nan)
        prices[day, asset], returns[day, asset] = rows["price"], rows["log_return"]
        names = pd.Index(assets.tolist(), dtype=object)
        return Market(
            calendar, pd.DatetimeIndex(days[1:]), names, prices[1:], returns[1:],
            np.ones(prices[1:].shape, dtype=bool), np.ones(len(names)),
            pd.DataFrame("", names, ["sector", "currency"]), None, None,
        )  # fmt: skip

    def date(self, day: int) -> dt.date:
        return self.days[day].date()

    def count_through(self, date: dt.date | None) -> int:
        """How many days fall on or before `date`."""
        if date is None:
            return 0
        return int(np.searchsorted(self._dates, np.datetime64(date, "D"), side="right"))

    def count_before(self, date: dt.date) -> int:
        return int(np.searchsorted(self._dates, np.datetime64(date, "D")))

    @cached_property
    def _dates(self) -> np.ndarray:
        return self.days.to_numpy().astype("datetime64[D]")

    def history(self, day: int) -> pd.DataFrame:
        """Log returns up to and including `day`, and nothing later."""
        return pd.DataFrame(
            self.log_returns[: day + 1], self.days[: day + 1], self.assets, copy=False
        )

    @cached_property
    def listed(self) -> Flags:
        """Where an asset has had a price recently enough to count as on the market."""
        rows = np.arange(len(self.days))[:, None]
        last_seen = np.where(np.isnan(self.prices), -EXIT_AFTER_DAYS, rows)
        return rows - np.maximum.accumulate(last_seen, axis=0) < EXIT_AFTER_DAYS

    def quotes(self, day: int) -> Quotes:
        simple_returns = np.expm1(self.log_returns[day])
        return Quotes(self.assets, simple_returns, self.prices[day], ~self.listed[day])

    def target_dates(self, horizons: list[int]) -> dict[int, pd.DatetimeIndex]:
        """For each horizon, its last day as seen from each day."""
        return {horizon: self.calendar.days_ahead(self.days, horizon) for horizon in horizons}
