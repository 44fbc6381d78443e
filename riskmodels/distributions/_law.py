"""What the law of a return offers, at any location and scale."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from riskmodels.numerics.arrays import Array, as_risk_levels
from riskmodels.numerics.results import InputError


def require(holds: ArrayLike, rule: str, value: object) -> None:
    """Refuse a parameter's `value` unless `rule` holds throughout."""
    if not np.all(holds):
        raise InputError(f"{rule}, not {value}.")


def is_between(value: float | Array, low: float, high: float) -> bool:
    """Strictly, and throughout."""
    inside = (value > low) & (value < high)
    return inside if isinstance(inside, bool) else bool(inside.all())


def tail_of(level: ArrayLike) -> Array:
    """One minus each confidence in `level`."""
    return 1 - as_risk_levels(level)


class ReturnLaw(ABC):
    """The law of a return X. VaR and ES are those of the loss -X. Arguments may be arrays."""

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Array:
        """The log-density."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x)."""

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> Array:
        """The inverse of `cdf`."""

    @abstractmethod
    def partial_mean(self, x: ArrayLike) -> Array:
        """E[X; X <= x]: the integral of x f(x) up to `x`."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """NaN where it does not exist."""

    @property
    @abstractmethod
    def variance(self) -> float:
        """It may be infinite."""

    @property
    @abstractmethod
    def skewness(self) -> float:
        """The third standardised moment; NaN where it does not exist."""

    @property
    @abstractmethod
    def kurtosis(self) -> float:
        """The fourth standardised moment, which is 3 for the normal and may be infinite."""

    def pdf(self, x: ArrayLike) -> Array:
        """The density."""
        return np.exp(self.logpdf(x))

    def draw(self, size: int | tuple[int, ...], *, seed: int | np.random.Generator = 0) -> Array:
        """Independent draws."""
        return self.quantile(np.random.default_rng(seed).uniform(2**-53, 1, size))

    def value_at_risk(self, level: ArrayLike) -> Array:
        """The loss, -X, that is exceeded with probability 1 - `level`, which is 0.5 or more."""
        return -self.quantile(tail_of(level))

    def expected_shortfall(self, level: ArrayLike) -> Array:
        """The mean loss beyond `value_at_risk`; inf if the lower tail has no mean."""
        return -self.partial_mean(-self.value_at_risk(level)) / tail_of(level)
