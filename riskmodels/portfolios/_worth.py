"""How far it is worth trading, given only what a trade costs.

A trade is paid for once, and its gain lasts. Risk has a price: a daily volatility is worth a
thirtieth of itself in daily return, which is a Sharpe ratio of about 0.5.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.portfolios._costs import Charges
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.programme import min_quadratic
from riskmodels.portfolios._solvers.search import search

PRICE_OF_RISK = 1 / 30
# The days in which a trade must pay for itself. A rule's target outlasts a forecast.
FORECAST_DAYS, TARGET_DAYS = 30, 90
_STRAY_CASH = 0.002


def spread(charges: Charges, days: float, scale: float = 1.0) -> Charges:
    """One day's share of trades that last so many `days`, and its financing, times `scale`."""
    trading, financing = charges[:2], charges[2:]
    return Charges(*(scale / days * each for each in trading), *(scale * x for x in financing))


def towards(problem: Problem, target: Array, stated: Charges) -> Array:
    """Weights between the holdings and `target`, where the last trade just pays for itself.

    Were the target the best portfolio, missing it would be as bad as a rise in its volatility by
    the variance of the gap over twice that volatility.
    """
    limits, forecast = problem.limits, problem.sample.forecast
    if not (limits.held.any() and (stated.proportional or stated.per_trade)):
        return target
    covariance = forecast._covariance / forecast.horizon
    if not (variance := target @ covariance @ target) > 0:
        return target
    ridge = 1e-6 * (covariance.diagonal() + variance)  # for cash-like and duplicate assets
    hessian = (covariance + np.diag(ridge)) * PRICE_OF_RISK * TARGET_DAYS / np.sqrt(variance)
    gradient = stated.proportional * np.sign(target - limits.held) - hessian @ target
    ends = np.clip([limits.held, target], limits.lower, limits.upper)
    between = replace(
        problem,
        limits=replace(limits, lower=ends.min(axis=0), upper=ends.max(axis=0)),
        charges=Charges(stated.proportional, stated.per_trade),
    )

    def solve(narrowed: Problem) -> Array:
        return min_quadratic(narrowed, hessian / hessian.trace(), gradient / hessian.trace())

    def score(priced: Problem, weights: Array) -> float:
        return float((weights - target) @ hessian @ (weights - target)) / 2 + priced.cost(weights)

    with suppress(SolverError):
        weights = search(between, solve, score)
        if not problem.breach(weights) and score(between, weights) <= score(between, target):
            return weights
    return target


def at_rest(problem: Problem) -> Problem | None:
    """With the little cash that the last orders left over accepted, if mending it costs a fee."""
    context, held = problem.sample.context, problem.limits.held
    stray = abs(held.sum() - np.clip(held.sum(), *problem.limits.budget))
    if not (context.stray_cash and context.stated.per_trade and 0 < stray <= _STRAY_CASH):
        return None
    resting = problem.within(problem.limits.invested(float(held.sum())))
    return None if resting.breach(held) else resting
