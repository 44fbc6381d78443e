"""The least easing of the constraints that lets a portfolio under `max_turnover` trade again."""

from dataclasses import replace
from typing import Any

from riskmodels.portfolios._constraints import Constraints
from riskmodels.portfolios._limits import TOLERANCE, Limits
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.conflict import FAR, add_names, is_feasible
from riskmodels.portfolios._solvers.programme import Programme

_ROOM = 1e-5  # an interior-point solver needs some


def eased(problem: Problem) -> tuple[Constraints, str] | None:
    """Constraints that the holdings can reach, and what gave way; None if turnover is no obstacle.

    The budget gives way first, since cash can wait. The turnover does so only for trades that
    bounds or membership force. Limits on risk, tracking and return never do.
    """
    given, limits = problem.constraints, problem.limits
    if given.max_turnover is None or limits.max_turnover is None:
        return None
    plain = problem.under(given._without_forecast())
    if not is_feasible(plain, plain.constraints._with(max_turnover=None)):
        return None
    unbudgeted = replace(limits, budget=(-FAR, FAR), max_turnover=None)
    p = _programme(plain, unbudgeted)
    forced = _least(p, p.cp.norm1(p.x - limits.held)) - limits.max_turnover
    passed = forced + _ROOM if forced > -_ROOM else 0.0

    p = _programme(plain, replace(unbudgeted, max_turnover=limits.max_turnover + passed))
    total, (least, most) = p.cp.sum(p.x), limits.budget
    missed = _least(p, p.cp.pos(least - total) + p.cp.pos(total - most))
    budget, notes = given._budget, []
    if forced > TOLERANCE:
        notes.append(f"forced trades pass max_turnover by {forced:.3g}")
    if missed > TOLERANCE:
        is_under, gap = total.value < least, missed + _ROOM / 2
        budget = (budget[0] - gap, budget[1]) if is_under else (budget[0], budget[1] + gap)
        side = "below" if is_under else "above"
        notes.append(f"max_turnover leaves the weights {missed:.3g} {side} the budget")
    if not notes:
        return None
    return given._with(budget=budget, max_turnover=given.max_turnover + passed), "; ".join(notes)


def _programme(problem: Problem, limits: Limits) -> Programme:
    programme = Programme(problem.within(limits))
    if limits.picks_names:
        add_names(programme)
    return programme


def _least(programme: Programme, goal: Any) -> float:
    """NaN if the solver fails, which eases nothing."""
    return float(goal.value) if programme.status(goal, "HIGHS") == "optimal" else float("nan")
