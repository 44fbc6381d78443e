"""Searches that need only a score, for risks that are not convex."""

import itertools
import math

import numpy as np

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._limits import Limits
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.search import Score

_MOST_POINTS = 200_000
_MOST_TRIALS = 4000
_STEPS = 0.16 * 0.5 ** np.arange(8)


def improved(problem: Problem, score: Score, start: Array) -> Array:
    """Move ever smaller amounts between two assets, or an asset and cash, while that helps."""
    limits, n = problem.limits, len(start)
    cash = [n] if limits.budget[0] < limits.budget[1] else []
    pairs = list(itertools.permutations([*np.flatnonzero(limits.free), *cash], 2))
    lower, upper = np.append(limits.lower, -np.inf), np.append(limits.upper, np.inf)
    weights, least = np.append(start, 0.0), score(problem, start)
    for step in _STEPS:
        n_trials, since_gain = 0, 0
        for source, sink in itertools.cycle(pairs):
            if since_gain >= len(pairs) or n_trials >= _MOST_TRIALS // len(_STEPS):
                break
            since_gain += 1
            amount = min(step, weights[source] - lower[source], upper[sink] - weights[sink])
            if amount < 1e-9:
                continue
            trial, n_trials = weights.copy(), n_trials + 1
            trial[source] -= amount
            trial[sink] += amount
            if problem.breach(trial[:n]):
                continue
            if (value := score(problem, trial[:n])) < least - 1e-10 * abs(value):
                weights, least, since_gain = trial, value, 0
    return weights[:n]


def grid_size(limits: Limits, step: float) -> int:
    """How many steps make up the budget; an error if that grid cannot be searched."""
    count, n = limits.budget[1] / step, int(limits.free.sum())
    if limits.lower.min() < 0 or limits.budget[0] != limits.budget[1] or count < 1:
        raise InputError("A grid needs long-only weights and one positive budget.")
    if math.comb(round(count) + n - 1, max(n - 1, 0)) > _MOST_POINTS:
        raise InputError(
            f"A grid of {step:g} on {n} assets has over {_MOST_POINTS:,} points. Use a coarser"
            " one, or none."
        )
    return round(count)


def best_on_grid(problem: Problem, score: Score, step: float) -> Array:
    """Try every allowed portfolio of whole steps."""
    limits = problem.limits
    count, free = grid_size(limits, step), np.flatnonzero(limits.free)
    fixed = np.where(limits.free, 0.0, limits.lower)
    best, least, n_slots = None, np.inf, count + len(free) - 1
    for cuts in itertools.combinations(range(n_slots), max(len(free) - 1, 0)):
        weights = fixed.copy()
        weights[free] = (
            (np.diff([-1, *cuts, n_slots]) - 1) * (limits.budget[1] - fixed.sum()) / count
        )
        if not problem.breach(weights) and (value := score(problem, weights)) < least:
            best, least = weights, value
    if best is None:
        raise SolverError("No point of the grid meets the constraints and has a score.")
    return best
