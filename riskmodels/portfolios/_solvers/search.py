"""The choices that no convex programme makes: which names to hold, and which to trade.

Each search calls a convex solver under narrower bounds, so it serves every objective.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.portfolios._costs import NO_TRADE
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._limits import TOLERANCE, Limits
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.programme import StalledError, UnboundedError, min_quadratic

Solve = Callable[[Problem], Array]
Score = Callable[[Problem, Array], float]

# Counts rather than seconds, so that every machine gives the same answer.
QUICK_SOLVES, SLOW_SOLVES = 5000, 100


def search(problem: Problem, solve: Solve, score: Score, most_solves: int = SLOW_SOLVES) -> Array:
    """The weights of least `score`, where `solve` ignores fees per trade and limits on names."""
    if not problem.charges.per_trade:
        return _pick_names(problem, solve, score, most_solves)
    feeless = replace(problem, charges=problem.charges._replace(per_trade=0.0))
    best, limits = _pick_names(feeless, solve, score, most_solves), problem.limits
    if limits.picks_names:
        limits = same_names(limits, best)
    sizes = np.abs(best - limits.held)
    for size in np.unique(sizes[limits.may_keep & (sizes > NO_TRADE)]):
        with contextlib.suppress(SolverError):
            weights = solve(feeless.within(limits.frozen(limits.may_keep & (sizes <= size))))
            if score(problem, weights) < score(problem, best) and not problem.breach(weights):
                best = weights
    problem.sample.notes["fees"] = "a local optimum: only the smallest trades were tried for fees"
    return best


def nearest(problem: Problem, target: Array, most_solves: int | None = None) -> Array:
    """The allowed weights at the least squared distance from `target`."""
    if not problem.breach(target):
        return target
    return _pick_names(
        problem,
        lambda narrowed: min_quadratic(narrowed, np.eye(len(target)), -target),
        lambda _, weights: float(np.sum((weights - target) ** 2)),
        most_solves or (QUICK_SOLVES if problem.is_linear else SLOW_SOLVES),
    )


def within_band(problem: Problem, target: Array) -> tuple[Problem, Array]:
    """Trade the fewest assets, furthest from `target` first, that bring all within the band.

    Cash counts as one, or a fall in exposure that is spread over many assets would trade none.
    Stray cash within the band is worth no trade, so the problem may come back with another budget.
    """
    limits, band = problem.limits, problem.constraints.no_trade_band
    gaps = np.abs(target - limits.held)
    must = (gaps > band) | ~limits.may_keep | limits.too_small(limits.held)

    def is_near(weights: Array) -> bool:
        return max(np.abs(weights - target).max(), abs((weights - target).sum())) <= band

    resting = problem
    if problem.sample.context.stray_cash:
        resting = problem.within(limits.invested(float(limits.held.sum())))
    if not must.any() and is_near(limits.held) and not resting.breach(limits.held):
        return resting, limits.held.copy()
    for gap in np.unique(gaps[~must])[::-1]:
        with contextlib.suppress(SolverError):
            frozen = problem.within(limits.frozen(~must & (gaps <= gap)))
            weights = nearest(frozen, target, SLOW_SOLVES)
            if is_near(weights) and not problem.breach(weights):
                return problem, np.where(frozen.limits.free, weights, frozen.limits.lower)
    return problem, target


def _pick_names(problem: Problem, solve: Solve, score: Score, most_solves: int) -> Array:
    """Branch and bound, depth first, keeping the largest positions first."""
    if not problem.limits.picks_names:
        return solve(problem)
    best, least, n_solves = None, np.inf, 0
    stack: list[tuple[Limits, Array | None, float]] = [(problem.limits, None, -np.inf)]
    while stack and n_solves < most_solves * (1 if best is not None else 10):
        limits, weights, bound = stack.pop()
        if bound >= least:
            continue
        if weights is None or limits.breach(weights, names=False):
            n_solves += 1
            try:
                weights = solve(problem.within(limits))
            except UnboundedError:
                raise
            except SolverError as error:
                if isinstance(error, StalledError):
                    problem.sample.notes["names"] = "perhaps a local optimum: a solve failed"
                continue
            if (bound := score(problem, weights)) >= least:
                continue
        if not problem.limits.breach(weights):
            best, least = weights, bound - 1e-9 * abs(bound)
        else:
            stack += [(branch, weights, bound) for branch in _branches(limits, weights)]
    if best is None:
        raise SolverError("The search found no portfolio within max_holdings and min_position.")
    if any(bound < least for _, _, bound in stack):
        problem.sample.notes["names"] = (
            f"perhaps a local optimum: the search for names stopped after {most_solves} solves"
        )
    return best


def _branches(limits: Limits, weights: Array) -> Iterator[Limits]:
    """Settle the side of the largest open position. The last branch is the likeliest."""
    taken = (limits.lower > 0) | (limits.upper < 0)
    least = max(limits.min_position, 2 * TOLERANCE)
    crowded = (np.abs(weights) > TOLERANCE).sum() > (limits.max_holdings or np.inf)
    unsettled = limits.too_small(weights) | (crowded & ~taken & (np.abs(weights) > TOLERANCE))
    if not unsettled.any():
        return
    i = int(np.argmax(np.abs(weights) * unsettled))
    short, long = (-np.inf, -least), (least, np.inf)
    other, same = (short, long) if weights[i] > 0 else (long, short)
    rounds_up = abs(weights[i]) >= least / 2
    for low, high in (other, (0, 0), same) if rounds_up else (other, same, (0, 0)):
        lower, upper = limits.lower.copy(), limits.upper.copy()
        lower[i], upper[i] = max(lower[i], low), min(upper[i], high)
        now_taken = (lower > 0) | (upper < 0)
        if lower[i] > upper[i] or now_taken.sum() > (limits.max_holdings or np.inf):
            continue
        if now_taken.sum() == limits.max_holdings:
            lower[~now_taken] = upper[~now_taken] = 0.0
        if lower.sum() <= limits.budget[1] + 1e-12 and upper.sum() >= limits.budget[0] - 1e-12:
            yield replace(limits, lower=lower, upper=upper)


def same_names(limits: Limits, weights: Array) -> Limits:
    """Bounds that keep each position of `weights` on its side, and every other at zero."""
    least, side = limits.min_position * limits.free, np.sign(weights) * (abs(weights) > TOLERANCE)
    lower = np.where(side < 0, limits.lower, np.maximum(limits.lower, side * least))
    upper = np.where(side > 0, limits.upper, np.minimum(limits.upper, side * least))
    return replace(limits, lower=lower, upper=upper)
