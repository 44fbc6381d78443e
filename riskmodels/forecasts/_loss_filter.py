"""A volatility filter with fixed coefficients, for historical simulation."""

import math
from typing import NamedTuple

import numpy as np

from riskmodels.forecasts._forecast import MAX_GAIN
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._jit import kernel

_START_UP_DAYS = 30
# Without a floor, an EWMA decays towards zero over stale prices, and the next move looks infinite.
_FLOOR = 1e-3


class LossFilter(NamedTuple):
    """After loss l, variance v becomes anchor m + (shock + asymmetry 1[l > 0]) l^2 + memory v.

    m is the mean of l^2 so far. v starts at the variance of the first 30 losses.
    """

    anchor: float
    shock: float
    asymmetry: float
    memory: float


@kernel
def _next_variance(weights: LossFilter, variance: float, loss: float, mean_square: float) -> float:
    response = weights.shock + (weights.asymmetry if loss > 0 else 0.0)
    following = weights.anchor * mean_square + response * loss * loss + weights.memory * variance
    return max(following, _FLOOR * mean_square)


@kernel
def _standardise(
    weights: LossFilter, losses: Array, variance: float, innovations: Array
) -> tuple[float, float]:
    total = 0.0
    for t in range(len(losses)):
        innovations[t] = losses[t] / math.sqrt(variance) if variance > 0 else 0.0
        total += losses[t] * losses[t]
        variance = _next_variance(weights, variance, losses[t], total / (t + 1))
    return variance, total / len(losses)


def standardise(weights: LossFilter, losses: Array) -> tuple[Array, float, float]:
    """Each loss over the volatility known the day before, then tomorrow's variance and m."""
    losses, innovations = np.ascontiguousarray(losses), np.empty(len(losses))
    first = float(losses[:_START_UP_DAYS].var(ddof=1))
    return innovations, *_standardise(weights, losses, first, innovations)


@kernel
def compound(weights: LossFilter, innovations: Array, variance: float, mean_square: float) -> Array:
    """Each path's simple return over all the days of loss `innovations` (days, paths)."""
    n_paths = innovations.shape[1]
    variances, growth = np.full(n_paths, variance), np.ones(n_paths)
    for day in range(len(innovations)):
        for path in range(n_paths):
            loss = min(max(math.sqrt(variances[path]) * innovations[day, path], -MAX_GAIN), 1.0)
            growth[path] = min(growth[path] * (1.0 - loss), 1.0 + MAX_GAIN)
            variances[path] = _next_variance(weights, variances[path], loss, mean_square)
    for path in range(n_paths):
        growth[path] -= 1.0
    return growth
