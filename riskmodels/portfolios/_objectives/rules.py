"""Weights that follow a rule, and are then brought within the constraints."""

from abc import abstractmethod
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from riskmodels.forecasts import Forecast
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.kinds import is_ours, locate_error, locate_method, register
from riskmodels.portfolios._constraints import Constraints
from riskmodels.portfolios._context import Context, Groups
from riskmodels.portfolios._errors import InfeasibleError, SolverError
from riskmodels.portfolios._limits import TOLERANCE
from riskmodels.portfolios._objective import Choice, Objective
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.search import nearest


def check_positive_budget(name: str, constraints: Constraints) -> None:
    if constraints._budget[1] <= 0:
        raise InputError(f'"{name}" holds long positions, and needs a positive budget.')


class Candidates:
    """The assets that a `Rule` may buy at one close, and what is known of them by then."""

    def __init__(self, problem: Problem, columns: Indices) -> None:
        self._problem, self._columns = problem, columns

    @cached_property
    def assets(self) -> pd.Index:
        """Without those that are halted, excluded, or given no room by the constraints."""
        return self.forecast.assets[self._columns]

    @property
    def forecast(self) -> Forecast:
        """Of every asset, including those that cannot be bought."""
        return self._problem.sample.forecast

    @property
    def covariance(self) -> pd.DataFrame:
        """The forecast's, of `assets`, and positive definite."""
        matrix = self._problem.sample.covariance[np.ix_(self._columns, self._columns)]
        return pd.DataFrame(matrix, self.assets, self.assets)

    @property
    def history(self) -> pd.DataFrame:
        """Simple returns (days, `assets`) in the model's window, up to this close, without gaps."""
        sample = self._problem.sample
        returns, given = sample.history[:, self._columns], sample.context.history
        return pd.DataFrame(returns, None if given is None else given.index, self.assets)


class Rule(Objective):
    """Long-only shares of the largest budget, or the nearest weights that are allowed."""

    @abstractmethod
    def shares(self, candidates: Candidates) -> pd.Series | Array:
        """In any proportion: by name, where one left out gets none, or in the order of `assets`.

        They depend on `candidates` and the settings alone, since any day may be solved in any
        process. Raise a `SolverError` on a day with no answer.
        """

    @property
    def _uses_history(self) -> bool:
        return not is_ours(self.shares)

    def _checked_shares(self, candidates: Candidates) -> Array:
        try:
            given = self.shares(candidates)
        except (InputError, SolverError, np.linalg.LinAlgError) as error:
            # These only mark a day as a fallback, so the text is all that a user will see.
            if located := locate_error(error):
                raise (InputError if isinstance(error, InputError) else SolverError)(
                    located
                ) from error
            raise
        if is_ours(self.shares):
            return np.asarray(given)
        where = locate_method(self.shares)
        if isinstance(given, Mapping | pd.Series):
            named = pd.Series(given)
            if len(unknown := named.index.difference(candidates.forecast.assets)):
                raise SolverError(f"{where} names {unknown[0]!r}, which is not in the forecast.")
            given = named.reindex(candidates.assets, fill_value=0.0)
        shares, count = np.asarray(given), len(candidates.assets)
        if shares.shape != (count,) or shares.dtype.kind not in "biuf":
            raise SolverError(f"{where} must give a number for each of the {count} assets.")
        if not (np.isfinite(shares).all() and shares.min() >= 0 and shares.any()):
            raise SolverError(f"{where} must give finite numbers from 0 up, and not all 0.")
        return shares.astype(float)

    def _check_settings(self, constraints: Constraints) -> None:
        super()._check_settings(constraints)
        check_positive_budget(self._name, constraints)

    def _choose(self, problem: Problem) -> Choice:
        limits = problem.limits
        target = np.where(limits.free, 0.0, limits.lower)
        if (buyable := np.flatnonzero(limits.free & (limits.upper > 0))).size:
            shares = self._checked_shares(Candidates(problem, buyable))
            target[buyable] = shares / shares.sum() * (limits.budget[1] - target.sum())
        weights = nearest(problem, target)
        gap = np.abs(weights - target).max()
        return Choice(weights, f"the constraints move a weight by {gap:.3g}" if gap > 1e-6 else "")


@register
class Equal(Objective):
    """The same weight for every asset, or as near to that as the constraints allow."""

    kind: Literal["equal"] = "equal"

    def _check_settings(self, constraints: Constraints) -> None:
        super()._check_settings(constraints)
        if constraints.max_holdings is not None:
            raise InputError('"equal" prefers no asset to another, so it cannot use max_holdings.')

    def _choose(self, problem: Problem) -> Choice:
        limits = problem.limits
        # Aiming high fills the largest budget even when some assets are capped.
        ranged = limits.budget[0] < limits.budget[1]
        level = limits.budget[1] / (1 if ranged else len(limits.assets))
        return Choice(nearest(problem, np.full(len(limits.assets), level)))


@register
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
