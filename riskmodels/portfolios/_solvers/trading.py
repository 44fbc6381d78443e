"""Quadratic goals with a price on turnover and a cap on it, solved directly.

Once each asset has a side, to be bought or to be sold, turnover is linear. So a programme is solved
for given sides, and an asset that then presses on its holding changes side.
"""

import math
from collections.abc import Callable

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._limits import Limits
from riskmodels.portfolios._solvers.min_variance import min_variance, solved

_MOST_ROUNDS = 40
_ON_BOUND = 1e-11


def min_with_trading(
    hessian: Array, limits: Limits, gradient: Array, price: float, start: Array | None = None
) -> Array:
    """Minimise w'Hw / 2 + gradient'w + price x turnover. A `start` must meet the limits."""
    if not price and limits.max_turnover is None:
        return min_variance(hessian, limits, gradient)
    if start is not None:
        return _descend(hessian, limits, gradient, price, start, limits.sides(start))
    start = np.clip(limits.held, limits.lower, limits.upper)
    slopes = hessian @ start + gradient
    sides = limits.sides(limits.held + start @ slopes / (start.sum() or 1.0) - slopes)
    try:
        return _descend(hessian, limits, gradient, price, start, sides, is_feasible=False)
    except SolverError:  # holdings that break a limit may not get back within it on those sides
        start = min_variance(np.eye(len(start)), limits, -limits.held)
        return _descend(hessian, limits, gradient, price, start, limits.sides(start), False)


def _descend(
    hessian: Array,
    limits: Limits,
    gradient: Array,
    price: float,
    weights: Array,
    sides: Array,
    is_feasible: bool = True,
) -> Array:
    """Each round solves for the assets that are off their bounds, or would gain by leaving them."""
    held, (rows, totals), cap = limits.held, limits.inequalities(), limits.max_turnover
    if cap is not None:
        rows, totals = np.vstack([rows, sides]), np.append(totals, 0.0)
    may_buy, may_sell = limits.upper > held, limits.lower < held
    nearest, slack = np.clip(held, limits.lower, limits.upper), 1e-11 * hessian.trace()

    def bounds() -> tuple[Array, Array]:
        buys = sides > 0
        return np.where(buys, nearest, limits.lower), np.where(buys, limits.upper, nearest)

    lower, upper = bounds()
    working = (weights > lower + _ON_BOUND) & (weights < upper - _ON_BOUND)
    if not (is_feasible and working.any()):
        working = np.ones(len(held), bool)
    for _ in range(_MOST_ROUNDS):
        if cap is not None:
            rows[-1], totals[-1] = sides, cap + sides @ held
        before, linear, own = weights, gradient + price * sides, np.flatnonzero(working)
        weights, block = np.where(working, 0.0, before), hessian[own]
        weights[own], multipliers = solved(
            block[:, own], linear[own] + block @ weights, lower[own], upper[own],
            np.ascontiguousarray(rows[:, own]), totals - rows @ weights,
        )  # fmt: skip
        slopes = hessian @ weights + linear + multipliers @ rows
        spread = 2 * (price + (0.0 if cap is None else multipliers[-1]))
        resting = np.abs(weights - held) <= _ON_BOUND
        turning = resting & may_buy & may_sell & (sides * slopes > spread + slack)
        can_rise, can_fall = weights < upper - _ON_BOUND, weights > lower + _ON_BOUND
        leaving = ~working & ((can_rise & (slopes < -slack)) | (can_fall & (slopes > slack)))
        if not (turning.any() or leaving.any()):
            return np.where(resting, nearest, weights)
        if np.abs(weights - before).max() > _ON_BOUND:  # dropping assets at a standstill may cycle
            working = can_rise & can_fall
        working, sides = working | turning | leaving, np.where(turning, -sides, sides)
        lower, upper = bounds()
    raise SolverError("The solver for trading costs did not converge.")


def min_volatility(covariance: Array, limits: Limits, price: float) -> Array:
    """The least volatility + price x turnover, which is the least variance at another price."""
    flat = np.zeros(len(covariance))
    if not price:
        return min_with_trading(covariance, limits, flat, 0.0)

    def trial(square: float, start: Array | None) -> tuple[Array, float, float]:
        weights = min_with_trading(covariance, limits, flat, price * math.sqrt(square), start)
        if (
            variance := float(weights @ covariance @ weights)
        ) < 1e-12 * covariance.diagonal().min():
            raise SolverError("The volatility has no slope in cash.")
        return weights, variance, 1.0

    return _settle(trial, float(limits.held @ covariance @ limits.held))


def max_net_ratio(
    covariance: Array, rewards: Array, limits: Limits, price: float, fixed_cost: float = 0.0
) -> Array:
    """The most reward, net of costs, for each unit of volatility. The budget must be fixed."""

    def trial(appetite: float, start: Array | None) -> tuple[Array, float, float]:
        weights = min_with_trading(covariance, limits, -appetite * rewards, appetite * price, start)
        net = rewards @ weights - price * np.abs(weights - limits.held).sum() - fixed_cost
        return weights, float(weights @ covariance @ weights), net

    usual = covariance.diagonal().mean() / max(np.abs(rewards).max(), 1e-300)
    return _settle(trial, usual / 2)


def _settle(trial: Callable[[float, Array | None], tuple[Array, float, float]], x: float) -> Array:
    """The weights at which x is the ratio of the two numbers that `trial` gives beside them.

    Their gap is linear in x while the same limits bind, so a secant ends on the very root.
    """
    weights, low, high, last = None, 0.0, math.inf, None
    for _ in range(_MOST_ROUNDS):
        weights, above, below = trial(x, weights)
        if abs(gap := above - x * below) <= 1e-8 * above:
            return weights
        low, high = (x, high) if gap > 0 else (low, x)
        guesses = [above / below if below > 0 else 8 * x, (low + high) / 2, 8 * x]
        if last and gap != last[1]:
            guesses.insert(0, x - gap * (x - last[0]) / (gap - last[1]))
        last, x = (x, gap), next((each for each in guesses if low < each < high), x)
        if x > 1e6:
            break
    raise SolverError("The solver for trading costs found no balance.")
