"""Johnson's SU distribution: the hyperbolic sine of a normal."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import Distribution, Score
from riskmodels.distributions._law import require
from riskmodels.distributions._quadrature import half_line
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._optimiser import Parameter

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class JohnsonSu(Distribution):
    """sinh((N + `skew`) / `shape`) for a standard normal N, moved to mean 0 and variance 1.

    A negative `skew` makes the left tail the longer. It nears the normal as `shape` grows.
    """

    skew: float | Array
    shape: float | Array

    _parameters = (Parameter("skew", -10.0, 10.0, 0.0), Parameter("shape", 0.5, 30.0, 1.8))

    def __post_init__(self) -> None:
        require(np.isfinite(self.skew), "skew must be finite, with 0 for symmetry", self.skew)
        require((self.shape > 0.1) & (self.shape < np.inf), "shape must exceed 0.1", self.shape)

    @cached_property
    def _mean_and_sd(self) -> tuple[Array, Array]:
        """Those of the hyperbolic sine."""
        excess = np.expm1(self.shape**-2.0)
        mean = np.sqrt(1 + excess) * np.sinh(self.skew / self.shape)
        return mean, np.sqrt(excess * (1 + excess / 2 + mean * mean))

    def to_normal(self, x: ArrayLike) -> Array:
        mean, sd = self._mean_and_sd
        return self.shape * np.arcsinh(mean + np.multiply(sd, x)) - self.skew

    def from_normal(self, scores: ArrayLike) -> Array:
        mean, sd = self._mean_and_sd
        return (np.sinh(np.add(scores, self.skew) / self.shape) - mean) / sd

    def logpdf(self, x: ArrayLike) -> Array:
        mean, sd = self._mean_and_sd
        stretch = np.log(self.shape * sd) - np.log(np.hypot(1, mean + np.multiply(sd, x)))
        return stretch - 0.5 * self.to_normal(x) ** 2 - _LOG_ROOT_2PI

    def cdf(self, x: ArrayLike) -> Array:
        return special.ndtr(self.to_normal(x))

    def quantile(self, probability: ArrayLike) -> Array:
        return self.from_normal(special.ndtri(probability))

    def partial_mean(self, x: ArrayLike) -> Array:
        # The mean is zero, so above zero it is minus the upper tail's part, which is precise.
        side = np.where(np.greater(x, 0), -1, 1)
        score, skew, inverse = side * self.to_normal(x), side * self.skew, 1 / self.shape
        mean, sd = self._mean_and_sd
        rising = np.exp(skew * inverse) * special.ndtr(score - inverse)
        falling = np.exp(-skew * inverse) * special.ndtr(score + inverse)
        sine = 0.5 * np.exp(0.5 * inverse**2) * (rising - falling)
        return (sine - side * mean * special.ndtr(score)) / sd

    def mirrored(self) -> Self:
        return replace(self, skew=-self.skew)

    def _score(self, z: Array) -> Score:
        skew, shape, inverse, (mean, sd) = self.skew, self.shape, 1 / self.shape, self._mean_and_sd
        raw = mean + sd * z
        square, angle = 1 + raw * raw, np.arcsinh(raw)
        score, per_root = shape * angle - skew, 1 / np.sqrt(square)
        by_raw = -(raw * per_root + score * shape) * per_root
        by_variance = (by_raw * z + 1 / sd) / (2 * sd)
        growth = np.exp(inverse**2)
        by_mean = by_raw + by_variance * (2 * mean * (growth - 1))
        by_skew = by_mean * (np.sqrt(growth + mean * mean) * inverse)
        by_log_growth = by_mean * (mean / 2) + by_variance * (growth * (growth + mean * mean))
        by_shape = inverse * (1 - by_skew * skew - by_log_growth * (2 * inverse**2)) - score * angle
        logpdf = np.log(shape * sd * per_root) - 0.5 * score * score - _LOG_ROOT_2PI
        return Score(logpdf, by_raw * sd, (by_skew + score, by_shape))

    def _integrate_halves(self, power: float | Array) -> tuple[Array, Array]:
        nodes, weights = half_line(max(np.ndim(power), len(self._shape)), steepness=1.5)
        near = nodes.ravel() < 40

        def total(side: int) -> Array:
            scores = self.to_normal(0.0) + side * nodes[near]
            density = np.exp(-0.5 * scores * scores - _LOG_ROOT_2PI)
            terms = np.abs(self.from_normal(scores)) ** power * density * weights[near]
            return np.cumsum(terms, axis=0)[-1]

        return total(-1), total(1)

    def _moment(self, order: int) -> float:
        excess, angle = math.expm1(self.shape**-2.0), self.skew / self.shape
        w = 1 + excess
        if order == 3:
            sines = w * (w + 2) * math.sinh(3 * angle) + 3 * math.sinh(angle)
            central = math.sqrt(w) * excess**2 * sines / 4
        else:
            cosines = (w**4 + 2 * w**3 + 3 * w**2 - 3) * math.cosh(4 * angle)
            cosines += 4 * (w + 2) * math.cosh(2 * angle)
            central = excess**2 * (w**2 * cosines + 3 * (2 * w + 1)) / 8
        return float(central / self._mean_and_sd[1] ** order)
