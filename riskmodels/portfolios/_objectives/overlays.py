"""Objectives built on another: its average over resamples, or a multiple of it."""

import math
from abc import abstractmethod
from collections.abc import Collection, Hashable
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kind_fields import KindTable
from riskmodels.numerics.kinds import register
from riskmodels.portfolios._constraints import Constraints
from riskmodels.portfolios._context import Groups
from riskmodels.portfolios._objective import Choice, Objective
from riskmodels.portfolios._objectives.goals import MaxReturn, MinRisk
from riskmodels.portfolios._objectives.rules import Equal
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._resampling import resampled
from riskmodels.portfolios._solvers.search import nearest

_Underneath = Annotated[Objective, KindTable(Objective, nested=True)]


class _Overlay(Objective):
    of: _Underneath = Equal()
    """The objective underneath."""

    _nests: ClassVar[bool] = False

    @property
    def _uses_history(self) -> bool:
        return self.of._uses_history

    def _named_assets(self) -> Collection[str]:
        return self.of._named_assets()

    def _check_settings(self, constraints: Constraints) -> None:
        super()._check_settings(constraints)
        self.of._check_settings(constraints)

    def _check_fit(self, assets: list[Hashable], constraints: Constraints, groups: Groups) -> None:
        self.of._check_fit(assets, constraints, groups)


@register
class Resampled(_Overlay):
    """Michaud's average of the optima on bootstrap samples of the scenarios."""

    kind: Literal["resampled"] = "resampled"
    of: _Underneath = MinRisk()
    """The objective to solve on each sample."""
    resamples: int = Field(50, ge=2, le=10_000)
    """How many samples."""
    observations: int = Field(250, ge=20, le=100_000)
    """In each sample. Fewer spread the weights more widely."""
    seed: int = Field(0, ge=0)
    """Of the samples."""

    def _check_settings(self, constraints: Constraints) -> None:
        super()._check_settings(constraints)
        if getattr(self.of, "_needs_path", False):
            raise InputError("Resampling loses the order of time, which a drawdown needs.")

    def _choose(self, problem: Problem) -> Choice:
        sample, optima = problem.sample, []
        loose = problem.constraints._without_forecast()  # those hold of the average instead
        for forecast in resampled(sample.forecast, self.resamples, self.observations, self.seed):
            forecast._cash_like = sample.forecast._cash_like
            drawn = self.of._pose(Problem.of(forecast, loose, sample.context))
            weights, caveat, answered = self.of._choose(drawn)
            optima.append(weights)
            if caveat or drawn.sample.notes:
                note = caveat or next(iter(drawn.sample.notes.values()))
                sample.notes.setdefault("samples", f"in some samples, {note}")
            if answered is not None:
                problem = problem.under(problem.constraints._allowing_cash())
        average = nearest(problem, np.mean(optima, axis=0))
        if isinstance(self.of, MaxReturn) and (breach := self.of._pose(problem).breach(average)):
            sample.notes["max_risk"] = f"max_risk holds in each sample, but on average {breach}"
        return Choice(average, problem=problem)


class _Scaled(_Overlay):
    """Limits on turnover, risk, tracking and size hold after the scaling. Floors scale with it."""

    max_exposure: float = Field(1.0, gt=0, le=10)
    """The largest multiple of the objective underneath. Above 1 borrows."""

    @property
    def _most_exposure(self) -> float:
        return self.max_exposure

    @abstractmethod
    def _exposure(self, problem: Problem, weights: Array) -> float: ...

    def _choose(self, problem: Problem) -> Choice:
        constraints = problem.constraints
        loose = constraints._without_forecast()._with(max_turnover=None, min_position=0.0)
        weights, caveat, _ = self.of._choose(self.of._pose(problem.under(loose)))
        exposure = min(max(self._exposure(problem, weights), 0.0), self.max_exposure)
        scaled = problem.under(constraints._allowing_cash(exposure))
        reached = nearest(scaled, exposure * weights)
        if (gap := np.abs(reached - exposure * weights).max()) > 1e-6:
            problem.sample.notes["exposure"] = f"the constraints move a weight by {gap:.3g}"
        return Choice(reached, caveat, scaled)

    def _check_settings(self, constraints: Constraints) -> None:
        super()._check_settings(constraints)
        if constraints.min_return is not None:
            raise InputError(f'"{self._name}" sets its own exposure, so it cannot use min_return.')


@register
class Cppi(_Scaled):
    """Constant proportion portfolio insurance: invest a multiple of the wealth above a floor."""

    kind: Literal["cppi"] = "cppi"
    floor: float = Field(0.8, gt=0, lt=1)
    """The share of the opening capital to protect."""
    multiplier: float = Field(4.0, gt=0)
    """A loss of more than one over this, between two rebalances, breaks the floor."""
    ratchet: bool = False
    """Protect that share of the highest wealth so far."""

    _uses_wealth: ClassVar[bool] = True

    def _exposure(self, problem: Problem, weights: Array) -> float:
        context = problem.sample.context
        floor = self.floor * (context.peak if self.ratchet else 1.0)
        return self.multiplier * (1 - floor / context.growth)


@register
class VolatilityTarget(_Scaled):
    """Scale a portfolio so that its forecast volatility meets a target."""

    kind: Literal["volatility-target"] = "volatility-target"
    volatility: float = Field(gt=0, le=2)
    """Annualised: 0.1 is 10% a year."""
    periods_per_year: float | None = Field(None, gt=0)
    """Of the returns behind the forecast: by default as the market's dates show, such as 252 or
    365. `solve` sees no dates, and takes 252."""

    def _annual(self, problem: Problem, weights: Array) -> float:
        if not weights.any():
            return 0.0
        forecast, context = problem.sample.forecast, problem.sample.context
        periods = (self.periods_per_year or context.periods_per_year) / forecast.horizon
        return forecast.portfolio(weights).volatility * math.sqrt(periods)

    def _exposure(self, problem: Problem, weights: Array) -> float:
        return self.volatility / max(self._annual(problem, weights), 1e-12)

    def _risk(self, problem: Problem, weights: Array) -> float:
        return self._annual(problem, weights)
