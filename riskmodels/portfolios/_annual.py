"""Settings that look annual where they cover the forecast's horizon.

A forecast does not know whether its steps are days or years, so only its scenarios can tell. None
is refused, since any of them may be meant.
"""

from collections.abc import Iterator

import numpy as np

from riskmodels.forecasts.views.internal import HARMLESS_MEAN
from riskmodels.numerics.arrays import Array
from riskmodels.portfolios._constraints import RiskCap
from riskmodels.portfolios._problem import Problem

# A year's volatility is 16 times a day's, and the usual asset's is a few times a portfolio's.
_FAR_FROM_ASSETS, _FAR_FROM_OWN = 4.0, 2.5
_MOST_SHARPE, _MOST_MEANS = 1 / 3, 5.0  # a step's, which for a day is 5 a year
_SPREADS = ("variance", "volatility", "semivariance", "mad", "lpm")
_TAIL_IN_VOLATILITIES = 2.0


def annual_figures(
    problem: Problem, weights: Array, returns: dict[str, float], caps: list[RiskCap]
) -> Iterator[str]:
    """A sentence for each. `returns` are the objective's own settings that are returns, by name."""
    sample, constraints = problem.sample, problem.constraints
    returns = returns | {"min_return": constraints.min_return or 0.0}
    for cap in caps:
        returns |= cap._returns
    for name, figure in returns.items():
        if abs(figure) > HARMLESS_MEAN and is_annual_return(problem, figure):
            yield f"{name} of {figure:g} looks annual: 10% a year is a return of 0.0004 a day"

    ceilings = {}
    for cap in caps:
        if not (cap._needs_path or cap.risk == "minimax"):
            usual = sample.unit * max(np.abs(weights).sum(), 1.0)
            usual *= 1.0 if cap.risk in _SPREADS else _TAIL_IN_VOLATILITIES
            if cap._most > max(
                _FAR_FROM_ASSETS * usual, _FAR_FROM_OWN * cap._size(sample, weights)
            ):
                ceilings[f"the cap on {cap.risk}"] = cap.max
    if (most := constraints.max_tracking_error) is not None:
        matrix, offset = problem.tracking
        if most > max(sample.unit, _FAR_FROM_OWN * np.linalg.norm(matrix @ weights - offset)):
            ceilings["max_tracking_error"] = most
    for name, most in ceilings.items():
        yield f"{name} of {most:g} looks annual: 10% a year is a volatility of 0.0063 a day"


def is_annual_return(problem: Problem, figure: float) -> bool:
    sample = problem.sample
    sharpe = _MOST_SHARPE * np.sqrt(sample.forecast.horizon)
    usual = max(sharpe * sample.unit, _MOST_MEANS * np.median(np.abs(sample.mean)), HARMLESS_MEAN)
    return bool(abs(figure) > usual)
