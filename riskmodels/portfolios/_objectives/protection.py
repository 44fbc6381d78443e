"""Pfaff's protection strategy: the most return that a crash of every asset could not ruin."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.portfolios._constraints import Constraints
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._limits import Row
from riskmodels.portfolios._measures import RiskLevel
from riskmodels.portfolios._objective import Choice
from riskmodels.portfolios._objectives.goals import Optimiser, most_return
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.programme import Programme
from riskmodels.portfolios._solvers.search import search


@register
class Protection(Optimiser):
    """The most expected return while the assets' own shortfalls, added up as if all fell
    together, stay within the cushion above a floor. The rest is cash."""

    kind: Literal["protection"] = "protection"
    floor: float = Field(0.9, gt=0, lt=1)
    """The share of the opening capital to protect."""
    level: RiskLevel = 0.95
    """The confidence of each asset's ES."""
    cushion: Literal["of-wealth", "of-floor"] = "of-wealth"
    """1 - floor / wealth is the loss that reaches the floor. Pfaff's wealth / floor - 1 is more."""
    pause_below: float = Field(0.0, ge=0)
    """Hold only cash while wealth is below this share of the opening capital. Pfaff's is 1."""

    _nests: ClassVar[bool] = False
    _uses_wealth: ClassVar[bool] = True

    def _check_settings(self, constraints: Constraints) -> None:
        super()._check_settings(constraints)
        if constraints._allows_shorts:
            raise InputError('"protection" adds up the losses of long positions: allow no shorts.')

    def _shortfalls(self, problem: Problem) -> Array:
        forecast = problem.sample.forecast
        shortfalls = np.zeros(len(forecast.assets))
        for i in np.flatnonzero(problem.sample.in_play):
            shortfalls[i] = forecast.asset(forecast.assets[i]).expected_shortfall(self.level)
        return np.clip(shortfalls, 0.0, 1.0)

    def _risk(self, problem: Problem, weights: Array) -> float:
        return float(self._shortfalls(problem) @ weights)

    def _pose(self, problem: Problem) -> Problem:
        problem = super()._pose(problem).under(problem.constraints._allowing_cash(1.0))
        limits, growth = problem.limits, problem.sample.context.growth
        cushion = (growth - self.floor) / (growth if self.cushion == "of-wealth" else self.floor)
        cushion = 0.0 if growth < self.pause_below else max(cushion, 0.0)
        shortfalls = self._shortfalls(problem)
        if (stuck := float(shortfalls @ limits.lower)) > cushion:
            problem.sample.notes["floor"] = (
                "minimum weights, or positions that cannot be sold, exceed the cushion"
            )
        row = Row("the cushion", shortfalls, max(cushion, stuck))
        upper = limits.upper if cushion > stuck else limits.lower
        return problem.within(replace(limits, upper=upper, rows=(*limits.rows, row)))

    def _choose(self, problem: Problem) -> Choice:
        try:
            return super()._choose(problem)
        except SolverError:
            # Keeping the holdings would risk more than selling as much as is allowed.
            cushion, unguarded = problem.limits.rows[-1], problem.under(problem.constraints)

        def solve(narrowed: Problem) -> Array:
            programme = Programme(narrowed)
            return programme.minimise(programme.times(cushion.loadings))

        weights = search(unguarded, solve, lambda _, each: float(cushion.loadings @ each))
        caveat = "the constraints keep the shortfalls above the cushion, so they are minimised"
        return Choice(weights, caveat, unguarded)

    def _score(self, problem: Problem, weights: Array) -> float:
        return -problem.excess(weights)

    def _optimum(self, problem: Problem) -> Array:
        return most_return(problem)
