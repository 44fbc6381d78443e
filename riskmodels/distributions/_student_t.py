"""Student's t, scaled to unit variance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import TERMS_PER_LOG, Complex, Score, Symmetric
from riskmodels.distributions._gh_skew_t import student_transform
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._jit import kernel
from riskmodels.numerics._lanes import WIDTH, load, log, splat, store
from riskmodels.numerics._optimiser import Parameter
from riskmodels.numerics._results import InputError
from riskmodels.numerics._special import digamma

SHAPE = Parameter("shape", 2.05, 500.0, 6.0, reciprocal=True)


@kernel
def log_peak(shape: float) -> tuple[float, float]:
    """The log-density at zero, and its derivative in `shape`."""
    value = math.lgamma((shape + 1) / 2) - math.lgamma(shape / 2)
    slope = digamma((shape + 1) / 2) - digamma(shape / 2) - 1 / (shape - 2)
    return value - 0.5 * math.log(math.pi * (shape - 2)), 0.5 * slope


@kernel
def _t_likelihood(
    params: Array, residuals: Array, variances: Array, d_residuals: Array, d_variances: Array
) -> tuple[Array, Array]:
    n_days, n_lanes = residuals.shape
    loglik, gradient = np.empty((1, n_lanes)), np.empty((1, n_lanes))
    for lane in range(0, n_lanes, WIDTH):
        shape = load(params, 0, lane)
        narrow = 1.0 / (shape - 2.0)
        log_variances, log_spreads, pulls = splat(0.0), splat(0.0), splat(0.0)
        for first in range(0, n_days, TERMS_PER_LOG):
            variance_product, spread_product = splat(1.0), splat(1.0)
            for t in range(first, min(first + TERMS_PER_LOG, n_days)):
                residual, variance = load(residuals, t, lane), load(variances, t, lane)
                spread = variance + narrow * residual * residual
                shared = 1.0 / (variance * spread)  # one division serves both derivatives
                slope = (shape + 1.0) * narrow * residual * variance * shared
                variance_product *= variance
                spread_product *= spread
                pulls += slope * residual
                store(d_residuals, t, lane, -1.0 * slope)
                store(d_variances, t, lane, 0.5 * (slope * residual - 1.0) * spread * shared)
            log_variances += log(variance_product)
            log_spreads += log(spread_product / variance_product)
        store(loglik, 0, lane, -0.5 * (log_variances + (shape + 1.0) * log_spreads))
        store(gradient, 0, lane, 0.5 * (pulls * narrow - log_spreads))
    for lane in range(n_lanes):
        peak, d_peak = log_peak(params[0, lane])
        loglik[0, lane] += n_days * peak
        gradient[0, lane] += n_days * d_peak
    return loglik[0], gradient


@dataclass(frozen=True)
class StudentT(Symmetric):
    """Student's t with `shape` degrees of freedom, more than 2, and variance 1."""

    shape: float | Array

    _parameters = (SHAPE,)
    _likelihood = staticmethod(_t_likelihood)

    def __post_init__(self) -> None:
        if not np.all((self.shape > 2) & (self.shape < np.inf)):
            raise InputError(f"shape must be finite and above 2 for a variance, not {self.shape}.")

    @property
    def _scale(self) -> Array:
        return np.sqrt(1 - 2 / self.shape)

    @property
    def _tail_index(self) -> float | Array:
        return self.shape

    def logpdf(self, x: ArrayLike) -> Array:
        peak = -special.betaln(0.5, self.shape / 2) - 0.5 * np.log(self.shape - 2)
        return peak - (self.shape + 1) / 2 * np.log1p(np.square(x) / (self.shape - 2))

    def cdf(self, x: ArrayLike) -> Array:
        return special.stdtr(self.shape, np.divide(x, self._scale))

    def quantile(self, probability: ArrayLike) -> Array:
        raw = special.stdtrit(self.shape, probability)
        return np.where(np.equal(probability, 0), -np.inf, raw) * self._scale

    def partial_mean(self, x: ArrayLike) -> Array:
        spread = 1 + np.square(x) / (self.shape - 2)
        return -0.5 * self._absolute_moment(1) * spread ** ((1 - self.shape) / 2)

    def characteristic_function(self, u: ArrayLike) -> Complex:
        return student_transform(self.shape, np.abs(u) * np.sqrt(self.shape - 2) + 0j)

    def _score(self, z: Array) -> Score:
        shape, room = self.shape, self.shape - 2
        log_spread, by_z = np.log1p(z * z / room), -(shape + 1) * z / (room + z * z)
        peak = -special.betaln(0.5, shape / 2) - 0.5 * np.log(room)
        d_peak = special.digamma((shape + 1) / 2) - special.digamma(shape / 2)
        by_shape = 0.5 * (d_peak - log_spread - (1 + by_z * z) / room)
        return Score(peak - (shape + 1) / 2 * log_spread, by_z, (by_shape,))

    def _absolute_moment(self, power: float | Array) -> Array:
        spare = np.where(power < self.shape, self.shape - power, 1.0)
        ratio = special.betaln((power + 1) / 2, spare / 2) - special.betaln(0.5, self.shape / 2)
        moment = (self.shape - 2) ** (power / 2) * np.exp(ratio)
        return np.where(power < self.shape, moment, np.inf)[()]

    @property
    def _absolute_mean_slopes(self) -> tuple[Array, ...]:
        gammas = special.digamma((self.shape - 1) / 2) - special.digamma(self.shape / 2)
        return (0.5 * (gammas + 1 / (self.shape - 2)),)
