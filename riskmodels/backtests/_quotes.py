"""What a strategy knows of itself and of the market at one close."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.backtests._periods import Period
from riskmodels.forecasts import Model
from riskmodels.numerics.arrays import Array, Flags


class Position(NamedTuple):
    """The ledger after a close. Weights are fractions of `wealth`, and the rest is cash."""

    wealth: float
    weights: Array
    pending: Array | None = None
    """Target weights, for which shares have been ordered that trade at the next close."""
    peak: float = 0.0
    """The highest wealth after any close; zero before the first."""


class Quotes(NamedTuple):
    """One close. Each array has a value per asset."""

    assets: pd.Index
    simple_returns: Array
    """Since each asset's last price; NaN without one today."""
    prices: Array
    """What a share costs; NaN where it cannot be traded today."""
    gone: Flags
    """Assets that have left the market, and are sold at their last price."""
    members: Flags | None = None
    """The universe today. Other assets are sold at the next rebalance."""
    lot_sizes: Array | None = None
    """Orders are multiples of these."""
    risk_free: float = 0.0
    """The simple return of cash since the last close."""
    groups: Mapping[str, Collection[Hashable]] | None = None
    """The assets of each named group."""
    period: Period = Period()
    is_off_day: bool = False
    """Orders for the next close are then neither given nor filled."""

    @property
    def halted(self) -> list[Hashable]:
        return self._named(np.isnan(self.prices))

    @property
    def expelled(self) -> list[Hashable]:
        return [] if self.members is None else self._named(~self.members)

    def _named(self, chosen: Flags) -> list[Hashable]:
        return self.assets[chosen].tolist() if chosen.any() else []

    def whole_shares(self, values: Array) -> Array:
        """In lots, rounded towards zero. Orders are differences of these, so they never pile up."""
        lots = 1.0 if self.lot_sizes is None else self.lot_sizes
        count = values / self.prices / lots
        return lots * np.trunc(np.where(np.isnan(count), 0.0, count).round(6))


@dataclass(frozen=True, eq=False)
class Past:
    """Every day up to and including a close, oldest first."""

    log_returns: pd.DataFrame
    model: Model
    """Whose window it is."""
    benchmark_returns: Array | None = None
    """Simple returns from the same first day. Later ones are ignored."""

    @cached_property
    def history(self) -> pd.DataFrame:
        """Simple returns in the window."""
        length = self.model.window if self.model._rolling else None
        return np.expm1(self.log_returns.iloc[-(length or 0) :])

    @property
    def benchmark(self) -> pd.Series | None:
        """Its simple returns in the window."""
        if self.benchmark_returns is None:
            return None
        days, stop = self.history.index, len(self.log_returns)
        return pd.Series(self.benchmark_returns[stop - len(days) : stop], days)
