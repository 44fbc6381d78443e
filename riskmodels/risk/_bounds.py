"""Bounds on the risk of a sum of losses whose margins alone are known, by formula.

A margin is its quantile function, or where stated its survival function. Both must take arrays.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, check_level

Margin = Callable[[Array], Array]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PANELS = 40
_FARTHEST = 2.0**-40  # a tail probability that 1 - p still holds exactly


class Bounds(NamedTuple):
    """No dependence gives less risk than `best`, or more than `worst`."""

    best: float
    worst: float


def quantiles_at(margin: Margin, levels: Array) -> Array:
    with np.errstate(divide="ignore"):
        values = np.asarray(margin(levels), dtype=float)
    if values.shape != levels.shape or np.isnan(values).any():
        raise InputError("A margin must give one number for each value in an array, and no NaN.")
    return values


def _at(margin: Margin, level: float) -> float:
    return float(quantiles_at(margin, np.array([level]))[0])


def _integral(function: Margin, start: float, stop: float) -> float:
    """Over positive limits, in panels of equal ratio, which suits a power law."""
    edges = np.linspace(math.log(start), math.log(stop), _PANELS + 1)
    half = (edges[1] - edges[0]) / 2
    points = np.exp(edges[:-1, None] + half * (1 + _NODES))
    values = quantiles_at(function, points.ravel()).reshape(points.shape)
    return float(half * (values * points).sum(axis=0) @ _WEIGHTS)


def _least(function: Callable[[float], float], start: float, stop: float) -> float:
    from scipy.optimize import minimize_scalar

    grid = np.linspace(start, stop, 33)
    values = [function(x) for x in grid]
    best = int(np.argmin(values))
    around = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(function, bounds=around, method="bounded", options={"xatol": 1e-9})
    return min(float(found.fun), values[best])


def crude_var_bounds(quantiles: Sequence[Margin], level: float = 0.99) -> Bounds:
    """Quick and wide bounds that hold for any margins."""
    check_level(level)
    check_count("The number of margins", d := len(quantiles), 2)
    return Bounds(
        d * min(_at(margin, level / d) for margin in quantiles),
        d * max(_at(margin, 1 - (1 - level) / d) for margin in quantiles),
    )


def wang_var_bounds(quantile: Margin, count: int, level: float = 0.99) -> Bounds:
    """For `count` losses with one margin. Both always hold; `worst` is attained if the density
    falls beyond the VaR, and `best` if it falls everywhere."""
    check_level(level)
    check_count("count", count, 2)
    tail, middle = 1 - level, level / 2

    def from_top(probabilities: Array) -> Array:
        return quantile(1 - probabilities)

    def mean_sum(log_c: float) -> float:
        c = math.exp(log_c)
        return count * _integral(from_top, c, tail - (count - 1) * c) / (tail - count * c)

    # Wang's equation for c is the first-order condition of this minimum.
    worst = _least(mean_sum, math.log(_FARTHEST / count), math.log(tail / count) - 1e-7)
    body = _integral(quantile, 1e-15, middle) + _integral(from_top, tail, 1 - middle)
    one_large = (count - 1) * _at(quantile, 0.0) + _at(quantile, level)
    return Bounds(max(one_large, count * body / level), worst)


def dual_bound(survival: Margin, count: int, total: float) -> float:
    """The most probability with which `count` non-negative losses, each with that `survival`
    function, can reach `total` together."""
    check_count("count", count, 2)
    if not 0 < total < math.inf:
        raise InputError(f"The total must be positive, not {total}.")

    def bound(share: float) -> float:
        start, width = share * total / count, (1 - share) * total
        return count * _integral(lambda x: survival(start + x), 1e-12 * width, width) / width

    return min(_least(bound, 0.0, 1 - 1e-9), 1.0)


def dual_worst_var(survival: Margin, count: int, level: float = 0.99) -> float:
    """The total at which `dual_bound` falls to 1 - `level`."""
    from scipy.optimize import brentq

    check_level(level)

    def excess(log_total: float) -> float:
        return dual_bound(survival, count, math.exp(log_total)) - (1 - level)

    if not excess(-40.0) > 0 > excess(80.0):
        raise InputError("Give the survival function of a positive loss: it falls from 1 to 0.")
    return math.exp(brentq(excess, -40.0, 80.0, xtol=1e-10))


def worst_expected_shortfall(quantiles: Sequence[Margin], level: float = 0.975) -> float:
    """The sum of the margins' own ES, reached when all move as one. It may be infinite."""
    check_level(level)
    check_count("The number of margins", len(quantiles), 2)
    return sum(_upper_integral(margin, 1 - level) for margin in quantiles) / (1 - level)


def _upper_integral(quantile: Margin, tail: float) -> float:
    """Beyond the last level that floating point resolves, the tail goes on as a power law."""
    near, far = _at(quantile, 1 - 16 * _FARTHEST), _at(quantile, 1 - _FARTHEST)
    shape = math.log(far / near, 16) if near > 0 else 0.0
    rest = _FARTHEST * far / (1 - shape) if shape < 0.999 else math.inf
    return _integral(lambda p: quantile(1 - p), _FARTHEST, tail) + rest
