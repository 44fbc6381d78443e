"""Weights that follow a rule, and are then brought within the constraints."""

from abc import abstractmethod
from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.portfolios._constraints import Constraints
from riskmodels.portfolios._context import Context, Groups
from riskmodels.portfolios._errors import InfeasibleError
from riskmodels.portfolios._limits import TOLERANCE
from riskmodels.portfolios._objective import Choice, Objective
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.search import nearest


def check_positive_budget(name: str, constraints: Constraints) -> None:
    if constraints._budget[1] <= 0:
        raise InputError(f'"{name}" holds long positions, and needs a positive budget.')


class Rule(Objective):
    """Long-only shares of the largest budget, or the nearest weights that are allowed."""

    @abstractmethod
    def _shares(self, problem: Problem, buyable: Indices) -> Array:
        """Of those assets, in any proportion."""

    def _check_settings(self, constraints: Constraints, with_costs: bool) -> None:
        super()._check_settings(constraints, with_costs)
        check_positive_budget(self._name, constraints)

    def _choose(self, problem: Problem) -> Choice:
        limits = problem.limits
        target = np.where(limits.free, 0.0, limits.lower)
        if (buyable := np.flatnonzero(limits.free & (limits.upper > 0))).size:
            shares = self._shares(problem, buyable)
            target[buyable] = shares / shares.sum() * (limits.budget[1] - target.sum())
        weights = nearest(problem, target)
        gap = np.abs(weights - target).max()
        return Choice(weights, f"the constraints move a weight by {gap:.3g}" if gap > 1e-6 else "")


class Equal(Objective):
    """The same weight for every asset, or as near to that as the constraints allow."""

    kind: Literal["equal"] = "equal"

    def _check_settings(self, constraints: Constraints, with_costs: bool) -> None:
        super()._check_settings(constraints, with_costs)
        if constraints.max_holdings is not None:
            raise InputError('"equal" prefers no asset to another, so it cannot use max_holdings.')

    def _choose(self, problem: Problem) -> Choice:
        limits = problem.limits
        # Aiming high fills the largest budget even when some assets are capped.
        ranged = limits.budget[0] < limits.budget[1]
        level = limits.budget[1] / (1 if ranged else len(limits.assets))
        return Choice(nearest(problem, np.full(len(limits.assets), level)))


class Fixed(Objective):
    """Given weights. The share of an asset that cannot be bought waits in cash."""

    kind: Literal["fixed"] = "fixed"
    weights: dict[str, float] = Field(min_length=1)
    """By asset. They must meet the constraints, the budget included."""

    def _check_fit(self, assets: list[Hashable], constraints: Constraints, groups: Groups) -> None:
        wanted = np.array([self.weights.get(str(asset), 0.0) for asset in assets])
        if breach := constraints._limits(assets, Context(groups=groups)).breach(wanted):
            raise InfeasibleError(f"The fixed weights break the constraints: {breach}.")

    def _named_assets(self) -> Collection[str]:
        return self.weights

    def _choose(self, problem: Problem) -> Choice:
        limits = problem.limits
        names, free = [str(asset) for asset in limits.assets], limits.free
        wanted = np.array([self.weights.get(name, 0.0) for name in names])
        weights = np.clip(wanted, limits.lower, limits.upper)
        # A halted asset may have outgrown its share.
        if TOLERANCE < (excess := weights.sum() - limits.budget[1]) < weights[free].sum():
            weights[free] *= 1 - excess / weights[free].sum()
        budget = min(limits.budget[0], weights.sum()), limits.budget[1]
        problem = problem.within(replace(limits, budget=budget))
        weights = nearest(problem, weights)
        reached = dict(zip(names, weights, strict=True))
        off = [n for n, w in self.weights.items() if abs(reached.get(n, 0.0) - w) > TOLERANCE]
        caveat = f"could not trade to the fixed weight of {', '.join(off)}" if off else ""
        return Choice(weights, caveat, problem)
