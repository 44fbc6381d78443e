"""What every law of large losses offers."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_floats, as_levels


def shaped_log(z: ArrayLike, shape: float) -> Array:
    """ln(1 + shape z) / shape: z at shape 0, and infinite beyond the end of the support."""
    z = np.asarray(z, dtype=float)
    if abs(shape) < 1e-100:
        return z
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(shape * z, -1)) / shape


def shaped_exp(y: ArrayLike, shape: float) -> Array:
    """The inverse of `shaped_log`."""
    y = np.asarray(y, dtype=float)
    with np.errstate(over="ignore"):
        return y if abs(shape) < 1e-100 else np.expm1(shape * y) / shape


def log_complement(log_probability: Array) -> Array:
    """ln(1 - p) from ln p, to full precision at both ends."""
    with np.errstate(divide="ignore"):
        near_one = np.log(-np.expm1(log_probability))
        return np.where(log_probability > -0.7, near_one, np.log1p(-np.exp(log_probability)))


def check_positive(**values: float) -> None:
    """Refuse by name any value that is not positive and finite."""
    for name, value in values.items():
        if not 0 < value < np.inf:
            raise InputError(f"{name} must be positive and finite, not {value}.")


def check_finite(**values: float) -> None:
    """Refuse by name any value that is not finite."""
    for name, value in values.items():
        if not np.isfinite(value):
            raise InputError(f"{name} must be finite, not {value}.")


class LossLaw(ABC):
    """The law of a loss X, whose bad tail is the upper one. Arguments may be arrays.

    A moment that diverges is infinite, or NaN if it divides by an infinite variance.
    """

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Array:
        """The log-density: minus infinity off the support."""

    @abstractmethod
    def log_survival(self, x: ArrayLike) -> Array:
        """ln P(X > x)."""

    @abstractmethod
    def _invert(self, log_cdf: Array, log_survival: Array) -> Array:
        """The loss with these probabilities. Each law takes the one that it finds precise."""

    @abstractmethod
    def _shortfall(self, levels: Array) -> Array: ...

    @property
    @abstractmethod
    def _moments(self) -> tuple[float, float, float, float]:
        """Mean, variance, skewness and kurtosis."""

    def pdf(self, x: ArrayLike) -> Array:
        """The density."""
        return np.exp(self.logpdf(x))

    def logcdf(self, x: ArrayLike) -> Array:
        """ln P(X <= x)."""
        return log_complement(self.log_survival(x))[()]

    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x)."""
        return np.exp(self.logcdf(x))

    def survival(self, x: ArrayLike) -> Array:
        """P(X > x), precise where `cdf` rounds to 1."""
        return np.exp(self.log_survival(x))

    def quantile(self, probability: ArrayLike, *, upper: bool = False, log: bool = False) -> Array:
        """The inverse of `cdf`, or with `upper` of `survival`; `log` takes their logarithms."""
        given = as_floats(probability, "probability")
        if np.any(given > 0 if log else (given < 0) | (given > 1)):
            raise InputError("A probability must lie between 0 and 1.")
        with np.errstate(divide="ignore"):
            near = given if log else np.log(given)
            far = log_complement(near)
            return (self._invert(far, near) if upper else self._invert(near, far))[()]

    def draw(self, size: int | tuple[int, ...], *, seed: int | np.random.Generator = 0) -> Array:
        """Independent draws."""
        return self.quantile(np.random.default_rng(seed).uniform(2**-53, 1, size))

    def value_at_risk(self, level: ArrayLike) -> Any:
        """The loss that is exceeded with probability 1 - `level`."""
        return self.quantile(as_levels(level))

    def expected_shortfall(self, level: ArrayLike) -> Any:
        """The mean loss beyond `value_at_risk`; infinite if the law has no mean."""
        return self._shortfall(as_levels(level))[()]

    @property
    def mean(self) -> float:
        """E[X]."""
        return self._moments[0]

    @property
    def variance(self) -> float:
        """E[(X - mean)^2]."""
        return self._moments[1]

    @property
    def skewness(self) -> float:
        """The third standardised moment."""
        return self._moments[2]

    @property
    def kurtosis(self) -> float:
        """The fourth standardised moment, which is 3 for the normal."""
        return self._moments[3]


def standard_moments(raw: ArrayLike, origin: float = 0.0) -> tuple[float, float, float, float]:
    """Mean, variance, skewness and kurtosis from E[(X - origin)^k], k = 1 to 4."""
    first, second, third, fourth = map(float, np.asarray(raw))
    if not np.isfinite(second):
        return origin + first, np.inf, np.nan, np.nan
    variance = second - first**2
    skewness = (third - 3 * first * second + 2 * first**3) / variance**1.5
    if not np.isfinite(fourth):
        return origin + first, variance, skewness, np.inf
    kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / variance**2
    return origin + first, variance, skewness, kurtosis


def gpd_moment(shape: float, scale: float, order: int, offset: float = 0.0) -> float:
    """E[(offset + Y)^order] of a generalised Pareto Y."""
    if shape * order >= 1:
        return np.inf
    steps = np.arange(1, order + 1)
    moments = np.concatenate([[1.0], np.cumprod(steps * scale / (1 - steps * shape))])
    powers = np.arange(order + 1)
    return float(special.comb(order, powers) * offset ** (order - powers) @ moments)
