"""What a position is in, and its price between trades."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskmodels.instruments import Bond, black_scholes
from riskmodels.numerics.arrays import Array

OPTIONS, LINEAR = ("call", "put"), ("future", "forward")
_VOLATILITIES = 1e-3, 5.0


class Contract(NamedTuple):
    """What a position is in. A share has only its `underlying`, and perhaps a currency."""

    type: str
    underlying: str
    currency: str = ""
    expiry: Any = None
    strike: float | None = None
    coupon: float | None = None
    frequency: float | None = None
    day_count: str = ""

    @property
    def name(self) -> str:
        if self.type == "share":
            return self.underlying
        strike = f" {self.strike:g}" if self.type in OPTIONS else ""
        kind = "" if self.type == "bond" else f" {self.type}"
        return f"{self.underlying} {self.expiry:%Y-%m-%d}{strike}{kind}"

    def years(self, dates: Any) -> Any:
        """Left to expiry, and zero after it."""
        return np.maximum(np.asarray((self.expiry - dates) / pd.Timedelta(days=365)), 0.0)

    def bond(self, date: pd.Timestamp, rate: float, key_rates: Mapping[Any, float]) -> Bond:
        """100 of face at that yield, before maturity."""
        count: Any = self.day_count or "act/act"
        terms = self.coupon or 0.0, self.expiry.date(), date.date(), rate
        frequency = int(self.frequency or 1)
        return Bond.dated(*terms, frequency=frequency, day_count=count, key_rates=key_rates)

    def accrued(self, date: pd.Timestamp) -> float:
        """A bond's interest per 100 of face; nothing for anything else."""
        is_live = self.type == "bond" and date < self.expiry
        return self.bond(date, 0.0, {}).accrued_interest if is_live else 0.0


def implied_volatilities(
    kind: Any, prices: Array, spots: Array, strikes: Array, years: Array, rate: Array
) -> Array:
    """Of many options at once, by bisection. NaN where none gives the price."""
    low, high = (np.full(len(prices), each) for each in _VOLATILITIES)
    least, most = (black_scholes(spots, strikes, years, rate, v, kind).price for v in (low, high))
    for _ in range(50):
        middle = (low + high) / 2
        is_below = black_scholes(spots, strikes, years, rate, middle, kind).price < prices
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return np.where((least < prices) & (prices < most), low, np.nan)
