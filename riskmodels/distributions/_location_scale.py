"""Laws in the units of the returns."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import Distribution
from riskmodels.distributions._law import ReturnLaw, require
from riskmodels.distributions._student_t import t_quantile
from riskmodels.numerics.arrays import Array


def _check(location: float, scale: float) -> None:
    require(np.isfinite(location), "location must be finite", location)
    require((scale > 0) & (scale < np.inf), "scale must be positive", scale)


@dataclass(frozen=True)
class LocationScale(ReturnLaw):
    """`location` + `scale` Z for a `standard` Z: they are the mean and the standard deviation."""

    standard: Distribution
    location: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        _check(self.location, self.scale)

    def _standardise(self, x: ArrayLike) -> Array:
        return np.subtract(x, self.location) / self.scale

    def logpdf(self, x: ArrayLike) -> Array:
        return self.standard.logpdf(self._standardise(x)) - np.log(self.scale)

    def cdf(self, x: ArrayLike) -> Array:
        return self.standard.cdf(self._standardise(x))

    def quantile(self, probability: ArrayLike) -> Array:
        return self.location + self.scale * self.standard.quantile(probability)

    def partial_mean(self, x: ArrayLike) -> Array:
        z = self._standardise(x)
        return self.location * self.standard.cdf(z) + self.scale * self.standard.partial_mean(z)

    @property
    def mean(self) -> float:
        return self.location

    @property
    def variance(self) -> float:
        return self.scale**2

    @property
    def skewness(self) -> float:
        return self.standard.skewness

    @property
    def kurtosis(self) -> float:
        return self.standard.kurtosis


@dataclass(frozen=True)
class ClassicalT(ReturnLaw):
    """`location` + `scale` T, with T the textbook t on any positive `shape` degrees of freedom.

    Here `scale` is not the standard deviation, which needs a `shape` above 2.
    """

    shape: float
    location: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        require(0 < self.shape < np.inf, "shape must be positive and finite", self.shape)
        _check(self.location, self.scale)

    def _standardise(self, x: ArrayLike) -> Array:
        return np.subtract(x, self.location) / self.scale

    def _log_spread(self, x: ArrayLike) -> Array:
        return np.log1p(self._standardise(x) ** 2 / self.shape)

    def logpdf(self, x: ArrayLike) -> Array:
        peak = -special.betaln(0.5, self.shape / 2) - math.log(self.scale * math.sqrt(self.shape))
        return peak - (self.shape + 1) / 2 * self._log_spread(x)

    def cdf(self, x: ArrayLike) -> Array:
        return special.stdtr(self.shape, self._standardise(x))

    def quantile(self, probability: ArrayLike) -> Array:
        return self.location + self.scale * t_quantile(self.shape, probability)

    def partial_mean(self, x: ArrayLike) -> Array:
        if self.shape <= 1:
            return np.full(np.shape(x), -np.inf)[()]
        height = self.pdf(self.location) * np.exp((1 - self.shape) / 2 * self._log_spread(x))
        return self.location * self.cdf(x) - self.scale**2 * height * self.shape / (self.shape - 1)

    @property
    def mean(self) -> float:
        return self.location if self.shape > 1 else np.nan

    @property
    def variance(self) -> float:
        return self.scale**2 * self.shape / (self.shape - 2) if self.shape > 2 else np.inf

    @property
    def skewness(self) -> float:
        return 0.0 if self.shape > 3 else np.nan

    @property
    def kurtosis(self) -> float:
        return 3 + 6 / (self.shape - 4) if self.shape > 4 else np.inf
