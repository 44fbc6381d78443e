"""The generalised error distribution, its skewed form, and the Laplace."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import Complex, Score, Symmetric
from riskmodels.distributions._law import require
from riskmodels.distributions._skewed import SKEW, Skewed
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.numerics.optimiser import Parameter

SHAPE = Parameter("shape", 0.3, 10.0, 1.4)
_ROOT_2 = math.sqrt(2)


@register
@dataclass(frozen=True)
class Ged(Symmetric):
    """The log-density falls as |z| to the power `shape`: 2 is the normal and 1 the Laplace."""

    kind = "ged"
    shape: float | Array

    parameters = (SHAPE,)

    def __post_init__(self) -> None:
        require((self.shape > 0) & (self.shape < np.inf), "shape must be positive", self.shape)

    @cached_property
    def _log_width(self) -> Array:
        return 0.5 * (special.gammaln(1 / self.shape) - special.gammaln(3 / self.shape))

    @property
    def _log_width_slope(self) -> Array:
        inverse = 1 / self.shape
        return 0.5 * inverse**2 * (3 * special.digamma(3 * inverse) - special.digamma(inverse))

    @property
    def _log_peak(self) -> Array:
        return -math.log(2) - self._log_width - special.gammaln(1 + 1 / self.shape)

    @property
    def _steepness(self) -> Array:
        return np.maximum(self.shape / 2, 1.0)

    def _fall(self, x: ArrayLike) -> Array:
        return (np.abs(x) * np.exp(-self._log_width)) ** self.shape

    def logpdf(self, x: ArrayLike) -> Array:
        return self._log_peak - self._fall(x)

    def cdf(self, x: ArrayLike) -> Array:
        tail = 0.5 * special.gammaincc(1 / self.shape, self._fall(x))
        return np.where(np.less(x, 0), tail, 1 - tail)[()]

    def quantile(self, probability: ArrayLike) -> Array:
        p = np.asarray(probability, dtype=float)
        fall = special.gammainccinv(1 / self.shape, 2 * np.minimum(p, 1 - p))
        return np.sign(p - 0.5) * np.exp(self._log_width) * fall ** (1 / self.shape)

    def partial_mean(self, x: ArrayLike) -> Array:
        return -0.5 * self._absolute_moment(1) * special.gammaincc(2 / self.shape, self._fall(x))

    def _score(self, z: Array) -> Score:
        shape, away = self.shape, np.where(z == 0, 1e-300, z)
        log_distance = np.log(np.abs(away)) - self._log_width
        fall = np.exp(shape * log_distance) * (z != 0)
        d_peak = special.digamma(1 + 1 / shape) / shape**2 - self._log_width_slope
        by_shape = d_peak - fall * (log_distance - shape * self._log_width_slope)
        return Score(self._log_peak - fall, -shape * fall / away, (by_shape,))

    def _absolute_moment(self, power: float | Array) -> Array:
        gammas = special.gammaln((power + 1) / self.shape) - special.gammaln(1 / self.shape)
        return np.exp(power * self._log_width + gammas)

    @property
    def _absolute_mean_slopes(self) -> tuple[Array, ...]:
        gammas = special.digamma(1 / self.shape) - 2 * special.digamma(2 / self.shape)
        return (self._log_width_slope + gammas / self.shape**2,)


@register
@dataclass(frozen=True)
class SkewGed(Skewed):
    """A GED with exponent `shape`. A `skew` below 1 makes the left tail the longer."""

    kind = "skew-ged"
    shape: float | Array

    parameters = (SKEW, SHAPE)

    @cached_property
    def _base(self) -> Ged:
        return Ged(self.shape)


@register
@dataclass(frozen=True)
class Laplace(Symmetric):
    """The double exponential with variance 1."""

    kind = "laplace"

    def logpdf(self, x: ArrayLike) -> Array:
        return -_ROOT_2 * np.abs(x) - math.log(_ROOT_2)

    def cdf(self, x: ArrayLike) -> Array:
        tail = self.pdf(x) / _ROOT_2
        return np.where(np.less(x, 0), tail, 1 - tail)[()]

    def quantile(self, probability: ArrayLike) -> Array:
        p = np.asarray(probability, dtype=float)
        return special.xlogy(np.where(p < 0.5, 1, -1), 2 * np.minimum(p, 1 - p)) / _ROOT_2

    def partial_mean(self, x: ArrayLike) -> Array:
        return -special.gammaincc(2, _ROOT_2 * np.abs(x)) / (2 * _ROOT_2)

    def characteristic_function(self, u: ArrayLike) -> Complex:
        return 1 / (1 + 0.5 * np.square(u) + 0j)

    def _score(self, z: Array) -> Score:
        return Score(self.logpdf(z), -_ROOT_2 * np.sign(z))

    def _absolute_moment(self, power: float | Array) -> Array:
        return special.gamma(power + 1) / _ROOT_2**power
