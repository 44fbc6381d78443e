"""Johnson's SU distribution: the hyperbolic sine of a normal."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import Distribution, Score
from riskmodels.distributions._lanewise import run_scores
from riskmodels.distributions._law import require
from riskmodels.distributions._quadrature import half_line
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.kinds import register
from riskmodels.numerics.lanes import WIDTH, absolute, exp, if_negative, load, log, sqrt, store
from riskmodels.numerics.optimiser import Parameter

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@kernel
def _scores(z: Array, fields: Array) -> Array:
    """Tables of the log-density and its derivatives. `fields` are skew, shape, mean and sd."""
    scores = np.empty((4, *z.shape))
    logpdfs, by_zs, by_skews, by_shapes = scores[0], scores[1], scores[2], scores[3]
    for lane in range(0, z.shape[1], WIDTH):
        skew, shape = load(fields, 0, lane), load(fields, 1, lane)
        mean, sd = load(fields, 2, lane), load(fields, 3, lane)
        inverse, per_sd = 1.0 / shape, 1.0 / sd
        growth = exp(inverse * inverse)
        spread = growth + mean * mean
        mean_by_skew = sqrt(spread) * inverse
        for t in range(len(z)):
            variate = load(z, t, lane)
            raw = mean + sd * variate
            root = sqrt(1.0 + raw * raw)
            angle = log(root + absolute(raw)) * if_negative(raw, -1.0, 1.0)
            score, per_root = shape * angle - skew, 1.0 / root
            by_raw = -1.0 * (raw * per_root + score * shape) * per_root
            by_variance = 0.5 * (by_raw * variate + per_sd) * per_sd
            by_mean = by_raw + 2.0 * by_variance * mean * (growth - 1.0)
            by_log_growth = 0.5 * by_mean * mean + by_variance * growth * spread
            moments = by_mean * mean_by_skew * skew + 2.0 * by_log_growth * inverse * inverse
            store(
                logpdfs, t, lane, log(shape * sd * per_root) - 0.5 * score * score - _LOG_ROOT_2PI
            )
            store(by_zs, t, lane, by_raw * sd)
            store(by_skews, t, lane, by_mean * mean_by_skew + score)
            store(by_shapes, t, lane, inverse * (1.0 - moments) - score * angle)
    return scores


@register
@dataclass(frozen=True)
class JohnsonSu(Distribution):
    """sinh((N + `skew`) / `shape`) for a standard normal N, moved to mean 0 and variance 1.

    A negative `skew` makes the left tail the longer. It nears the normal as `shape` grows.
    """

    kind = "jsu"
    skew: float | Array
    shape: float | Array

    parameters = (Parameter("skew", -10.0, 10.0, 0.0), Parameter("shape", 0.5, 30.0, 1.8))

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
        return run_scores(_scores, z, self.skew, self.shape, *self._mean_and_sd)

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
