"""Estimators of the GEV's (shape, location, scale), for samples scaled to run from 0 to 1."""

import numpy as np
from scipy import special

from riskmodels.extremes._gev import Gev
from riskmodels.extremes._loss_law import shaped_exp, shaped_log
from riskmodels.numerics.arrays import Array

Parameters = tuple[float, float, float]

NO_FIT = (np.nan, np.nan, np.nan)
_GRID = np.sinh(np.linspace(-3.4, 4.4, 61))


def gev_loglik(
    values: Array, smallest: Array, shape: float, location: float, scale: float
) -> float:
    """Of all the blocks' largest `values`; `smallest` holds the least of those in each block."""
    if not (0 < scale < np.inf and np.isfinite(shape + location)):
        return -np.inf
    law = Gev(shape, location, scale)
    return float(law._log_intensity(values).sum() + law.logcdf(smallest).sum())


def most_likely(values: Array, smallest: Array) -> Parameters:
    """For the right bend, ln(1 + bend x) is Gumbel, whose likelihood has one peak. That leaves a
    search over the bend alone. Its ends are unbounded, so only a peak between them counts."""
    from scipy.optimize import minimize_scalar

    profile = [_given_bend(values, smallest, position) for position in _GRID]
    heights, shapes = np.array([(loglik, params[0]) for loglik, params in profile]).T
    is_peak = (heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:])
    peaks = []
    for left in np.flatnonzero(is_peak):
        position = minimize_scalar(
            lambda position: -_given_bend(values, smallest, position)[0],
            bounds=(_GRID[left], _GRID[left + 2]),
            method="bounded",
            options={"xatol": 1e-10},
        ).x
        peaks.append(_given_bend(values, smallest, position))
    if peaks := [peak for peak in peaks if peak[1][0] > -1]:
        return max(peaks)[1]
    if np.any(shapes[:-1][np.diff(heights) < 0] > -1):
        scale = float(np.sum(1 - smallest) / len(values)) + 1e-12
        return -1.0, 1 - scale + 1e-12, scale
    return NO_FIT


def _given_bend(values: Array, smallest: Array, position: float) -> tuple[float, Parameters]:
    """The best log-likelihood and parameters where ln(1 + bend) is `position`."""
    from scipy.optimize import brentq

    bend, stretch, n = np.expm1(position), special.exprel(position), len(values)
    mean, lows = stretch * shaped_log(values, bend).mean(), stretch * shaped_log(smallest, bend)

    def score(spread: float) -> float:
        weights = np.exp(-lows / spread)
        return mean - spread - lows @ weights / weights.sum()

    spread = brentq(score, 1e-9 * mean, 1.01 * mean, xtol=1e-15)
    centre = spread * np.log(n / np.exp(-lows / spread).sum())
    loglik = n * (np.log(stretch / spread) - 1 - (mean - centre) / spread - position * mean)
    location = float(shaped_exp(centre / stretch, bend))
    return loglik, (spread * position, location, spread * np.exp(position * centre) / stretch)


def by_weighted_moments(maxima: Array) -> Parameters:
    """Match the first three unbiased probability-weighted moments."""
    from scipy.optimize import brentq

    ordered, n = np.sort(maxima), len(maxima)
    first = np.arange(n) / (n - 1)
    second = first * (np.arange(n) - 1) / (n - 2)
    mean = ordered.mean()
    spread, lean = np.mean((2 * first - 1) * ordered), np.mean((3 * second - 1) * ordered)
    if not 1 + 1e-9 < lean / spread < 2 - 1e-9:
        return NO_FIT
    log_2, log_3 = np.log([2, 3])
    shape = brentq(
        lambda shape: shaped_exp(log_3, shape) / shaped_exp(log_2, shape) - lean / spread, -40, 1
    )
    scale = spread / (special.gamma(1 - shape) * float(shaped_exp(log_2, shape)))
    return shape, mean - scale * Gev(shape).mean, scale


def by_quantiles(maxima: Array) -> Parameters:
    """Match the three interpolated quartiles."""
    from scipy.optimize import brentq

    probabilities = np.array([0.25, 0.5, 0.75])
    quartiles, gumbel = np.quantile(maxima, probabilities), -np.log(-np.log(probabilities))
    gaps = np.diff(quartiles)
    if gaps.min() <= 1e-6 * gaps.max():
        return NO_FIT

    def mismatch(shape: float) -> float:
        below, above = shaped_exp(gumbel[[0, 2]] - gumbel[1], shape)
        return above * gaps[0] + below * gaps[1]

    shape = brentq(mismatch, -30, 30)
    standard = shaped_exp(gumbel, shape)
    scale = gaps.sum() / (standard[2] - standard[0])
    return shape, quartiles[1] - scale * standard[1], scale
