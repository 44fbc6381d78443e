"""The standard normal distribution."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import TERMS_PER_LOG, Complex, Score, Symmetric
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.kinds import register
from riskmodels.numerics.lanes import WIDTH, load, log, splat, store

_LOG_2PI = math.log(2 * math.pi)


@kernel
def _normal_likelihood(
    params: Array, residuals: Array, variances: Array, d_residuals: Array, d_variances: Array
) -> tuple[Array, Array]:
    n_days, n_lanes = residuals.shape
    loglik = np.empty((1, n_lanes))
    for lane in range(0, n_lanes, WIDTH):
        total = splat(n_days * _LOG_2PI)
        for first in range(0, n_days, TERMS_PER_LOG):
            product = splat(1.0)
            for t in range(first, min(first + TERMS_PER_LOG, n_days)):
                residual, variance = load(residuals, t, lane), load(variances, t, lane)
                precision = 1.0 / variance
                square = residual * residual * precision
                product *= variance
                total += square
                store(d_residuals, t, lane, -1.0 * residual * precision)
                store(d_variances, t, lane, 0.5 * (square - 1.0) * precision)
            total += log(product)
        store(loglik, 0, lane, -0.5 * total)
    return loglik[0], np.empty((0, n_lanes))


@register
@dataclass(frozen=True)
class Normal(Symmetric):
    """The standard normal."""

    kind = "normal"
    _likelihood = staticmethod(_normal_likelihood)

    def logpdf(self, x: ArrayLike) -> Array:
        return -0.5 * (np.square(x) + _LOG_2PI)

    def cdf(self, x: ArrayLike) -> Array:
        return special.ndtr(x)

    def quantile(self, probability: ArrayLike) -> Array:
        return special.ndtri(probability)

    def partial_mean(self, x: ArrayLike) -> Array:
        return -self.pdf(x)

    def characteristic_function(self, u: ArrayLike) -> Complex:
        return np.exp(-0.5 * np.square(u) + 0j)

    def _score(self, z: Array) -> Score:
        return Score(self.logpdf(z), -z)

    def _absolute_moment(self, power: float | Array) -> Array:
        return 2 ** (power / 2) * special.gamma((power + 1) / 2) / math.sqrt(math.pi)

    def to_normal(self, x: ArrayLike) -> Array:
        return np.array(x, dtype=float)

    def from_normal(self, scores: ArrayLike) -> Array:
        return np.array(scores, dtype=float)
