"""The skewed Student t of Fernandez and Steel."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from riskmodels.distributions._base import TERMS_PER_LOG, Score
from riskmodels.distributions._lanewise import run_scores
from riskmodels.distributions._law import require
from riskmodels.distributions._skewed import SKEW, Skewed
from riskmodels.distributions._student_t import SHAPE, StudentT, log_peak
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.kinds import register
from riskmodels.numerics.lanes import (
    WIDTH,
    absolute,
    exp,
    if_negative,
    load,
    log,
    splat,
    sqrt,
    store,
)
from riskmodels.numerics.special import flatten_together


@kernel
def _skew_t_likelihood(
    params: Array, residuals: Array, variances: Array, d_residuals: Array, d_variances: Array
) -> tuple[Array, Array]:
    n_days, n_lanes = residuals.shape
    loglik, gradient = np.empty((1, n_lanes)), np.empty((2, n_lanes))
    for lane in range(0, n_lanes, WIDTH):
        skew, shape = load(params, 0, lane), load(params, 1, lane)
        inverse, narrow, (peak, d_peak) = 1.0 / skew, 1.0 / (shape - 2.0), log_peak(shape)
        absolute_mean = 2.0 * exp(peak) * (shape - 2.0) / (shape - 1.0)
        mean = absolute_mean * (skew - inverse)
        sd = sqrt(skew * skew + inverse * inverse - 1.0 - mean * mean)

        log_variances, log_spreads = splat(0.0), splat(0.0)
        d_mean, d_sd, pulls, signed_pulls = splat(0.0), n_days / sd, splat(0.0), splat(0.0)
        for first in range(0, n_days, TERMS_PER_LOG):
            variance_product, spread_product = splat(1.0), splat(1.0)
            for t in range(first, min(first + TERMS_PER_LOG, n_days)):
                variance = load(variances, t, lane)
                per_volatility = 1.0 / sqrt(variance)
                innovation = load(residuals, t, lane) * per_volatility
                raw = sd * innovation + mean
                squeeze = if_negative(raw, skew * skew, inverse * inverse) * narrow
                spread = 1.0 + squeeze * raw * raw
                slope = -1.0 * (shape + 1.0) * squeeze * raw / spread
                variance_product *= variance
                spread_product *= spread
                d_mean += slope
                d_sd += slope * innovation
                pulls -= slope * raw
                signed_pulls += if_negative(raw, slope, -1.0 * slope) * raw
                store(d_residuals, t, lane, slope * sd * per_volatility)
                elasticity = -0.5 * (slope * sd * innovation + 1.0)
                store(d_variances, t, lane, elasticity * per_volatility * per_volatility)
            log_variances += log(variance_product)
            log_spreads += log(spread_product)

        constant = peak + log(2.0 * sd / (skew + inverse))
        total = n_days * constant - 0.5 * (log_variances + (shape + 1.0) * log_spreads)
        d_mean -= d_sd * mean / sd
        d_skew = signed_pulls * inverse - n_days * (1.0 - inverse * inverse) / (skew + inverse)
        d_skew += d_mean * absolute_mean * (1.0 + inverse * inverse)
        d_skew += d_sd * (skew - inverse * inverse * inverse) / sd
        d_shape = n_days * d_peak + 0.5 * (pulls * narrow - log_spreads)
        d_shape += d_mean * mean * (d_peak + narrow - 1.0 / (shape - 1.0))
        store(loglik, 0, lane, total)
        store(gradient, 0, lane, d_skew)
        store(gradient, 1, lane, d_shape)
    return loglik[0], gradient


@kernel
def _scores(z: Array, fields: Array) -> Array:
    """`Skewed._score` as a kernel, since fields that change daily make its gamma functions slow."""
    scores = np.empty((4, *z.shape))
    logpdfs, by_zs, by_skews, by_shapes = scores[0], scores[1], scores[2], scores[3]
    for lane in range(0, z.shape[1], WIDTH):
        skew, shape = load(fields, 0, lane), load(fields, 1, lane)
        inverse, narrow, (peak, d_peak) = 1.0 / skew, 1.0 / (shape - 2.0), log_peak(shape)
        absolute_mean = 2.0 * exp(peak) * (shape - 2.0) / (shape - 1.0)
        mean = absolute_mean * (skew - inverse)
        sd = sqrt(skew * skew + inverse * inverse - 1.0 - mean * mean)
        constant, per_sd = peak + log(2.0 * sd / (skew + inverse)), 1.0 / sd
        for t in range(len(z)):
            variate = load(z, t, lane)
            raw = sd * variate + mean
            squeeze = if_negative(raw, skew * skew, inverse * inverse) * narrow
            spread = 1.0 + squeeze * raw * raw
            log_spread, by_raw = log(spread), -1.0 * (shape + 1.0) * squeeze * raw / spread
            by_sd = by_raw * variate + per_sd
            by_mean = by_raw - by_sd * mean * per_sd
            by_skew = by_mean * absolute_mean * (1.0 + inverse * inverse)
            by_skew += by_sd * (skew - inverse * inverse * inverse) * per_sd
            by_skew -= by_raw * absolute(raw) * inverse + (1.0 - inverse * inverse) / (
                skew + inverse
            )
            by_shape = d_peak - 0.5 * (by_raw * raw * narrow + log_spread)
            by_shape += by_mean * mean * (d_peak + narrow - 1.0 / (shape - 1.0))
            store(logpdfs, t, lane, constant - 0.5 * (shape + 1.0) * log_spread)
            store(by_zs, t, lane, by_raw * sd)
            store(by_skews, t, lane, by_skew)
            store(by_shapes, t, lane, by_shape)
    return scores


@kernel
def _below_zero(fields: Array) -> Array:
    """The cdf at zero, by a series that converges at least as fast as powers of a half."""
    result = np.empty((1, fields.shape[1]))
    for lane in range(0, fields.shape[1], WIDTH):
        skew, shape = load(fields, 0, lane), load(fields, 1, lane)
        peak, squeeze = exp(log_peak(shape)[0]), if_negative(skew - 1.0, skew, 1.0 / skew)
        variate = 2.0 * peak * (shape - 2.0) / (shape - 1.0) * (1.0 - squeeze * squeeze)
        spread = 1.0 + variate * variate / (shape - 2.0)
        share, series = variate * variate / ((shape - 2.0) * spread), splat(1.0)
        for k in range(54, -1, -1):
            series = 1.0 + series * (share * (shape + (2 * k + 1)) * (1.0 / (2 * k + 3)))
        centre = peak * variate * exp(-0.5 * (shape + 1.0) * log(spread)) * series
        beyond = (1.0 - 2.0 * centre) / (1.0 + squeeze * squeeze)  # on the longer tail's side
        store(result, 0, lane, if_negative(skew - 1.0, beyond, 1.0 - beyond))
    return result


@register
@dataclass(frozen=True)
class SkewT(Skewed):
    """A t with `shape` degrees of freedom. A `skew` below 1 makes the left tail the longer."""

    kind = "skew-t"
    shape: float | Array

    parameters = (SKEW, SHAPE)
    _likelihood = staticmethod(_skew_t_likelihood)

    @classmethod
    def from_hansen(cls, asymmetry: float, shape: float) -> Self:
        """Hansen's skewed t, as in the arch package, with his lambda between -1 and 1."""
        require(abs(asymmetry) < 1, "asymmetry must lie between -1 and 1", asymmetry)
        return cls(math.sqrt((1 + asymmetry) / (1 - asymmetry)), shape)

    @cached_property
    def _base(self) -> StudentT:
        return StudentT(self.shape)

    @property
    def _loss_probability(self) -> Array:
        shape, fields = flatten_together(self.skew, self.shape)
        return _below_zero(fields).reshape(shape)[()]

    def _score(self, z: Array) -> Score:
        return run_scores(_scores, z, self.skew, self.shape)
