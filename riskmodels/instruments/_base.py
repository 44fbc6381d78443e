"""What a book needs of anything that is priced from other assets."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_floats

MAX_VOLATILITY = 5.0  # a year; anything higher was meant as percent


class Instrument(ABC):
    """One unit, whose value moves with the returns of its `drivers`."""

    @property
    @abstractmethod
    def drivers(self) -> list[Hashable]:
        """The assets whose returns move it."""

    @abstractmethod
    def value(self, prices: Mapping[Hashable, float]) -> float:
        """Today, at these prices of the assets."""

    @abstractmethod
    def revalue(self, prices: Mapping[Hashable, float], returns: Array, years: float) -> Array:
        """The value after `years`, with whatever was paid out meanwhile, for each row of simple
        `returns` (scenarios, drivers)."""

    @abstractmethod
    def sensitivities(self, prices: Mapping[Hashable, float]) -> tuple[Array, Array]:
        """The gradient and Hessian of the value by the drivers' simple returns."""

    @property
    def _ends(self) -> float:
        """The years after which its drivers no longer move it."""
        return np.inf

    def _notional(self, prices: Mapping[Hashable, float]) -> float:
        """For a derivative, today's value of what it is written on."""
        return 0.0

    def _terms(self, prices: Mapping[Hashable, float]) -> dict[str, Any]:
        """Its columns in `Book.instruments`."""
        return {}


def price_of(asset: Hashable, prices: Mapping[Hashable, float]) -> float:
    if not 0 < prices.get(asset, np.nan) < np.inf:
        raise InputError(f"The book needs a positive price of {asset}.")
    return prices[asset]


def checked(values: Any, what: str, above: float = -np.inf, *, strict: bool = True) -> Array:
    """Finite numbers over a bound, or with `strict=False` at it too."""
    array = as_floats(values, what)
    good = np.isfinite(array) & (array > above if strict else array >= above)
    if not good.all():
        bound = f" and {'above' if strict else 'at least'} {above:g}" if above > -np.inf else ""
        raise InputError(f"{what} must be finite{bound}, not {array[~good].flat[0]}.")
    return array


def check_rate(rates: Any, what: str) -> Array:
    """Refuse percent, which would price without complaint."""
    array = checked(rates, what, -1)
    if array.size and array.max() >= 1:
        raise InputError(f"{what} must be a decimal, such as 0.05 for 5%, not {array.max():g}.")
    return array


def check_volatility(volatility: Any) -> Array:
    """As `check_rate`, for an annual volatility."""
    array = checked(volatility, "volatility", 0, strict=False)
    if array.size and array.max() > MAX_VOLATILITY:
        raise InputError(f"volatility must be a decimal, such as 0.2 for 20%, not {array.max():g}.")
    return array
