"""Student's t, scaled to unit variance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import TERMS_PER_LOG, Complex, Score, Symmetric
from riskmodels.distributions._gh_skew_t import student_transform
from riskmodels.distributions._law import is_between
from riskmodels.distributions._t_tail import t_cdf
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.kinds import register
from riskmodels.numerics.lanes import WIDTH, Lanes, load, log, splat, sqrt, store
from riskmodels.numerics.optimiser import Parameter
from riskmodels.numerics.results import InputError

SHAPE = Parameter("shape", 2.05, 500.0, 6.0, reciprocal=True)
# log Gamma(x + 1/2) - log Gamma(x) - log(x) / 2, in odd powers of 1 / x.
_GAMMA_RATIO = np.array([-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432, 691 / 180224])


@kernel
def log_peak(shape: Lanes) -> tuple[Lanes, Lanes]:
    """The log-density at zero, and its derivative in `shape`."""
    # The ratio of gamma functions at (shape + 1) / 2 and shape / 2: ten steps up, then a series.
    x, below, above, slope = 0.5 * shape, splat(1.0), splat(1.0), splat(0.0)
    for _ in range(10):
        below, above, slope = below * x, above * (x + 0.5), slope + 0.5 / (x * (x + 0.5))
        x += 1.0
    inverse = 1.0 / x
    square, series, series_slope = inverse * inverse, splat(0.0), splat(0.0)
    for k in range(len(_GAMMA_RATIO) - 1, -1, -1):
        series = series * square + _GAMMA_RATIO[k]
        series_slope = series_slope * square + (2 * k + 1) * _GAMMA_RATIO[k]
    narrow = 1.0 / (shape - 2.0)
    value = log(below / above * sqrt(x * narrow * (1 / math.pi))) + series * inverse
    return value, 0.5 * (slope + 0.5 * inverse - series_slope * square - narrow)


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
        peak, d_peak = log_peak(shape)
        store(loglik, 0, lane, n_days * peak - 0.5 * (log_variances + (shape + 1.0) * log_spreads))
        store(gradient, 0, lane, n_days * d_peak + 0.5 * (pulls * narrow - log_spreads))
    return loglik[0], gradient


def t_quantile(shape: float | Array, probability: ArrayLike) -> Array:
    """Of the textbook t. SciPy's goes wrong far out, where the tail is a pure power."""
    quantile = special.stdtrit(shape, probability)
    if not np.any(np.less(probability, 1e-50)):
        return quantile
    with np.errstate(all="ignore"):
        log_tail = np.log(probability) + np.log(shape) + special.betaln(shape / 2, 0.5)
        ratio = np.exp(-log_tail / shape)
    return np.where(ratio > 1e8, -np.sqrt(shape) * ratio, quantile)[()]


@register
@dataclass(frozen=True)
class StudentT(Symmetric):
    """Student's t with `shape` degrees of freedom, more than 2, and variance 1."""

    kind = "t"
    shape: float | Array

    parameters = (SHAPE,)
    _likelihood = staticmethod(_t_likelihood)

    def __post_init__(self) -> None:
        if not is_between(self.shape, 2, np.inf):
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
        return t_cdf(self.shape, np.divide(x, self._scale))

    def quantile(self, probability: ArrayLike) -> Array:
        return t_quantile(self.shape, probability) * self._scale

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
