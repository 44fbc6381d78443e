"""What an account is valued at."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, check_time_order
from riskmodels.numerics.display import Displayed

CASH = "cash"


@dataclass(frozen=True, eq=False)
class Closes(Displayed):
    """Raw closes by date and asset, in the base currency. A missing one is the last before it."""

    prices: pd.DataFrame
    _: KW_ONLY
    base: str = ""
    """The code of the base currency, which transactions may also leave empty."""
    rates: pd.DataFrame | None = None
    """By date and currency, what one unit is worth in the base."""
    currencies: Mapping[str, str] = field(default_factory=dict)
    """Of the assets that are quoted in another."""
    splits: pd.DataFrame | None = None
    """Declared ones: `date`, `asset` and `ratio`, new shares per old."""
    unpriced: Mapping[str, str] = field(default_factory=dict)
    """Assets that stay at their last trade's price, each with its proxy, or "" if like cash."""
    rate: float = 0.0
    """The continuous interest rate that prices options."""
    key_rates: Mapping[str, float] = field(default_factory=dict)
    """Assets whose prices move the yields of bonds, each with its duration in years."""
    foreign_rates: Mapping[str, float] = field(default_factory=dict)
    """As `rate`, for options in other currencies."""
    implied_volatility: Mapping[str, str] = field(default_factory=dict)
    """By underlying, or "*": the series of `prices` in proportion to which its options' moves."""
    indices: Collection[str] = ()
    """Series of `prices` that cannot be held, so that options on them settle in cash."""

    def __post_init__(self) -> None:
        if not isinstance(self.prices.index, pd.DatetimeIndex) or self.prices.empty:
            raise InputError("The closes need dates as their index, and at least one price.")
        check_time_order(self.prices.index, "the closes")

    def _code(self, currency: str) -> str:
        return "" if currency == self.base else currency

    def _interest(self, currency: str) -> float:
        return self.foreign_rates.get(currency, 0.0) if currency else self.rate

    def _volatility_driver(self, asset: str) -> str | None:
        return self.implied_volatility.get(asset, self.implied_volatility.get("*"))

    def _key_rates(self, currency: str) -> dict[Any, float]:
        """Those quoted in a bond's currency. For the base currency any will do."""
        own = {a: d for a, d in self.key_rates.items() if self.currencies.get(a, "") == currency}
        return own or ({} if currency else dict(self.key_rates))

    def _rate_of(self, currency: str) -> Array:
        """Per day; NaN before the first."""
        if not currency:
            return np.ones(len(self.prices))
        if self.rates is None or currency not in self.rates:
            return np.full(len(self.prices), np.nan)
        return self.rates[currency].dropna().reindex(self.prices.index, method="ffill").to_numpy()

    def _contents(self) -> dict[str, object]:
        return {"assets": self.prices.shape[1], "days": len(self.prices)}


def cash_name(currency: str) -> str:
    return f"{CASH} {currency}".strip()
