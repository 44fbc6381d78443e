"""Futures, currency forwards, and whatever is held in another currency."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from riskmodels.instruments._base import Instrument, check_rate, checked, price_of
from riskmodels.numerics.arrays import Array

Prices = Mapping[Hashable, float]


@dataclass(frozen=True)
class Future(Instrument):
    """On one unit of `underlying`, so a contract is `multiplier` of these.

    It is worth its fair price less `entry`, the price at which it was last settled; without one,
    nothing. Rates are continuous. One that expires inside a horizon is taken to be rolled.
    """

    underlying: Hashable
    years: float
    entry: float | None = None
    _: KW_ONLY
    rate: float = 0.0
    dividend_yield: float = 0.0

    def __post_init__(self) -> None:
        checked(self.years, "years", 0, strict=False)
        checked(self.entry or 0.0, "entry")
        check_rate([self.rate, self.dividend_yield], "Each rate")

    @property
    def drivers(self) -> list[Hashable]:
        return [self.underlying]

    def fair_price(self, prices: Prices) -> float:
        """The underlying's, with the cost of carrying it to the expiry."""
        carry = math.exp((self.rate - self.dividend_yield) * self.years)
        return price_of(self.underlying, prices) * carry

    def value(self, prices: Prices) -> float:
        return 0.0 if self.entry is None else self.fair_price(prices) - self.entry

    def revalue(self, prices: Prices, returns: Array, years: float) -> Array:
        """`returns` include the dividends."""
        growth = (1 + returns[:, 0]) * math.exp(-self.rate * years)
        return self.value(prices) + self.fair_price(prices) * (growth - 1)

    def sensitivities(self, prices: Prices) -> tuple[Array, Array]:
        return np.array([self.fair_price(prices)]), np.zeros((1, 1))

    def _notional(self, prices: Prices) -> float:
        return price_of(self.underlying, prices)

    def _terms(self, prices: Prices) -> dict[str, Any]:
        return {"type": "future", "underlying": self.underlying}


@dataclass(frozen=True)
class Forward(Instrument):
    """To buy one unit of `currency` for `strike` in the base currency, after `years`.

    Rates are continuous. One that expires inside a horizon is taken to be rolled.
    """

    currency: Hashable
    strike: float
    years: float
    _: KW_ONLY
    rate: float = 0.0
    foreign_rate: float = 0.0

    def __post_init__(self) -> None:
        checked(self.strike, "strike", 0)
        checked(self.years, "years", 0, strict=False)
        check_rate([self.rate, self.foreign_rate], "Each rate")

    @property
    def drivers(self) -> list[Hashable]:
        return [self.currency]

    def value(self, prices: Prices) -> float:
        return float(self.revalue(prices, np.zeros((1, 1)), 0.0)[0])

    def revalue(self, prices: Prices, returns: Array, years: float) -> Array:
        left, spot = self.years - years, price_of(self.currency, prices) * (1 + returns[:, 0])
        return spot * math.exp(-self.foreign_rate * left) - self.strike * math.exp(
            -self.rate * left
        )

    def sensitivities(self, prices: Prices) -> tuple[Array, Array]:
        leg = price_of(self.currency, prices) * math.exp(-self.foreign_rate * self.years)
        return np.array([leg]), np.zeros((1, 1))

    def _notional(self, prices: Prices) -> float:
        return price_of(self.currency, prices)

    def _terms(self, prices: Prices) -> dict[str, Any]:
        return {"type": "forward", "underlying": self.currency, "currency": self.currency}


@dataclass(frozen=True)
class ForeignCash(Instrument):
    """One unit of `currency`, whose price is what that costs in the base currency."""

    currency: Hashable

    @property
    def drivers(self) -> list[Hashable]:
        return [self.currency]

    def value(self, prices: Prices) -> float:
        return price_of(self.currency, prices)

    def revalue(self, prices: Prices, returns: Array, years: float) -> Array:
        return self.value(prices) * (1 + returns[:, 0])

    def sensitivities(self, prices: Prices) -> tuple[Array, Array]:
        return np.array([self.value(prices)]), np.zeros((1, 1))

    def _terms(self, prices: Prices) -> dict[str, Any]:
        return {"type": "cash", "currency": self.currency}


@dataclass(frozen=True)
class Foreign(Instrument):
    """An `instrument` whose terms are in `currency`, valued in the base currency.

    The prices and returns that it is given are in the base currency, as a book's are.
    """

    instrument: Instrument
    currency: Hashable

    @property
    def drivers(self) -> list[Hashable]:
        return [*self.instrument.drivers, self.currency]

    @property
    def _ends(self) -> float:
        return self.instrument._ends

    @property
    def _is_price(self) -> Array:
        """Of each of the instrument's drivers, 1 if it is money, and 0 for a volatility."""
        level = getattr(self.instrument, "volatility_driver", None)
        return np.array([float(each != level) for each in self.instrument.drivers])

    def _local(self, prices: Prices) -> Prices:
        rate = price_of(self.currency, prices)
        return {each: prices[each] / rate for each in self.instrument.drivers if each in prices}

    def value(self, prices: Prices) -> float:
        return price_of(self.currency, prices) * self.instrument.value(self._local(prices))

    def revalue(self, prices: Prices, returns: Array, years: float) -> Array:
        growth = np.maximum(1 + returns[:, -1:], 1e-12)
        local = (1 + returns[:, :-1]) / growth**self._is_price - 1
        rates = price_of(self.currency, prices) * growth[:, 0]
        return rates * self.instrument.revalue(self._local(prices), local, years)

    def sensitivities(self, prices: Prices) -> tuple[Array, Array]:
        local, rate, is_price = self._local(prices), price_of(self.currency, prices), self._is_price
        delta, gamma = self.instrument.sensitivities(local)
        chain = np.column_stack([np.eye(len(delta)), -is_price])
        gradient, hessian = delta @ chain, chain.T @ gamma @ chain
        gradient[-1] += self.instrument.value(local)
        hessian[-1, :-1] += delta * (1 - is_price)
        hessian[:-1, -1] = hessian[-1, :-1]
        return rate * gradient, rate * hessian

    def _notional(self, prices: Prices) -> float:
        return price_of(self.currency, prices) * self.instrument._notional(self._local(prices))

    def _terms(self, prices: Prices) -> dict[str, Any]:
        return self.instrument._terms(self._local(prices)) | {"currency": self.currency}
