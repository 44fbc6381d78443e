"""Reasons not to forecast from a fit, when it is made and as it takes in new returns."""

import math
from typing import NamedTuple

import numpy as np

from riskmodels.marginals._path import Path
from riskmodels.marginals._process import Process
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel

NOTABLE_ZERO_SHARE = 0.1
# Beyond this, a likelihood gains more from a spike at zero than from describing the moves.
MAX_ZERO_SHARE = 0.5
# Of the realised volatility:
_MAX_VOLATILITY_RATIO = 3.0
_MIN_TOMORROW_RATIO = 0.02
_MIN_DAILY_RATIO = 0.001
_FLAT_DAYS, _MIN_FLAT_RATIO = 3, 0.2
# Of the largest residual so far. A stationary, symmetric GJR stays below the root of 2.
_MAX_JUMP_RATIO, _DAYS_TO_JUDGE_BY = 2.0, 50

_STATE_FAULTS = (
    "",
    "tomorrow's volatility is not finite",
    "tomorrow's volatility has collapsed",
    "tomorrow's volatility has exploded, to over twice the largest move",
)


class Levels(NamedTuple):
    """Of one filtered series."""

    zero_share: float
    realised: float
    """The mean squared residual."""
    ratio: float
    """Of the mean fitted volatility to the realised one."""
    least: float
    """The least variance."""


def levels_of(path: Path) -> Levels:
    """Those of a one-lane path."""
    return Levels(*_levels(path.returns, path.residuals, path.variances))


def state_fault(path: Path, n_fitted: int, first: int) -> str:
    """What is wrong with the first unbelievable variance from row `first` on; empty if none is.

    A row is judged by the days before it alone, so it does not matter how updates are cut.
    """
    return _STATE_FAULTS[_judge_variances(path.residuals, path.variances, n_fitted, first)]


def find_fault(
    process: Process, own: Array, path: Path, loglik: float, levels: Levels, of_state: str
) -> str:
    """The gravest fault of a one-lane fit, given its `state_fault`; empty if it has none."""
    zero_share, realised, ratio, least = levels
    if not (math.isfinite(loglik) and math.isfinite(ratio) and least > 0):
        return "the likelihood is not finite"
    if zero_share > MAX_ZERO_SHARE:
        return "the price is stale"
    if not 1 / _MAX_VOLATILITY_RATIO < ratio < _MAX_VOLATILITY_RATIO:
        return f"the fitted volatility is {ratio:.2g} times the realised one"
    if of_state:
        return of_state
    if zero_share > NOTABLE_ZERO_SHARE:  # a likelihood profits from betting on more zeros
        still = None if path.regressors is None else path.regressors[-1:]
        flat = process.extend(own, path, np.zeros((_FLAT_DAYS, 1)), still)
        if not flat.variances.min() >= _MIN_FLAT_RATIO**2 * realised:
            return "the volatility collapses after flat days"
    if least < _MIN_DAILY_RATIO**2 * realised:
        return "the volatility collapses on some days"
    for each, value in zip(process.parameters, own[:, 0].tolist(), strict=True):
        if each.reciprocal and value <= each.lower + 1e-6:
            return "the tails are too heavy for a variance"
    return process.fault(own, path)


@kernel
def _levels(
    returns: Array, residuals: Array, variances: Array
) -> tuple[float, float, float, float]:
    n_days, n_zeros, realised = len(returns), 0, 0.0
    fitted = least = variances[-1, 0]
    for t in range(n_days):
        n_zeros += returns[t, 0] == 0.0
        realised += residuals[t, 0] * residuals[t, 0]
        fitted += variances[t, 0]
        least = min(least, variances[t, 0])
    realised /= n_days
    return n_zeros / n_days, realised, math.sqrt(abs(fitted) / (n_days + 1) / realised), least


@kernel
def _judge_variances(residuals: Array, variances: Array, n_fitted: int, first: int) -> int:
    """A place in `_STATE_FAULTS`."""
    realised, largest = 0.0, 0.0
    for t in range(len(residuals)):
        square, variance = residuals[t, 0] * residuals[t, 0], variances[t + 1, 0]
        largest = max(largest, square)
        if t < n_fitted:
            realised += square
        if t + 1 < first:
            continue
        if not math.isfinite(variance):
            return 1
        if variance * n_fitted < _MIN_TOMORROW_RATIO**2 * realised:
            return 2
        if variance > _MAX_JUMP_RATIO**2 * largest and t >= _DAYS_TO_JUDGE_BY:
            return 3
    return 0
