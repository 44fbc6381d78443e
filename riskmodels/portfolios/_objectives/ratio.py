"""The best ratio of reward to risk."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._limits import Limits
from riskmodels.portfolios._objective import Choice
from riskmodels.portfolios._objectives.goals import Goal, most_return
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.min_variance import max_reward_to_volatility
from riskmodels.portfolios._solvers.programme import Programme, UnboundedError
from riskmodels.portfolios._solvers.search import Score, nearest
from riskmodels.portfolios._solvers.trading import max_net_ratio

_NO_REWARD = 1e-7  # in the sample's units


@register
class MaxRatio(Goal):
    """The most expected return above cash per unit of risk: the tangency portfolio.

    A variance counts as its square root, which gives the Sharpe and Sortino ratios.
    """

    kind: Literal["max-ratio"] = "max-ratio"
    otherwise: Literal["min-risk", "cash"] = "min-risk"
    """What to hold when nothing is expected to beat cash, and the ratio would reward risk."""

    def _score(self, problem: Problem, weights: Array) -> float:
        excess = problem.excess(weights)
        return self._size(problem.sample, weights) / excess if excess > 0 else np.inf

    def _is_quick(self, problem: Problem) -> bool:
        return self._is_volatility and problem.is_plain and has_one_budget(problem.limits)

    def _choose(self, problem: Problem) -> Choice:
        try:
            choice = super()._choose(problem)
        except UnboundedError:
            safest = self._safest(problem)
            return Choice(safest, "some portfolio shows no risk, so the least risk is held")
        except SolverError:
            if self._best_excess(problem) > _NO_REWARD:
                raise
        else:
            if problem.excess(choice.weights) > 0:
                return choice
        if self.otherwise == "min-risk":
            safest = self._safest(problem)
            return Choice(safest, "nothing is expected to beat cash, so the least risk is held")
        problem = problem.under(problem.constraints._allowing_cash())
        weights = nearest(problem, np.zeros(len(problem.limits.assets)))
        return Choice(weights, "nothing is expected to beat cash, so cash is held", problem)

    def _safest(self, problem: Problem) -> Array:
        goal = self._least_risk()
        return goal._choose(goal._priced(problem)).weights

    def _best_excess(self, problem: Problem) -> float:
        feeless = replace(problem, charges=problem.charges._replace(per_trade=0.0))
        return feeless.excess(most_return(feeless)) / problem.sample.unit

    def _optimum(self, problem: Problem) -> Array:
        sample = problem.sample
        if self._is_volatility and problem.has_direct_return and has_one_budget(problem.limits):
            with contextlib.suppress(SolverError):
                rewards = sample.mean - sample.context.risk_free
                return direct_ratio(problem, sample.covariance, rewards)
        return self._general(problem)

    def _general(self, problem: Problem) -> Array:
        if (best := self._best_excess(problem)) <= _NO_REWARD:
            raise SolverError("Nothing is expected to beat cash.")
        return best_ratio(problem, self._expression, lambda p: p.excess() / best, self._score)


def has_one_budget(limits: Limits) -> bool:
    return limits.budget[0] == limits.budget[1] > 0


def direct_ratio(problem: Problem, covariance: Array, rewards: Array) -> Array:
    """The most reward, net of the problem's costs, for each unit of volatility."""
    limits, charges = problem.limits, problem.charges
    if limits.max_turnover is None and not any(charges):
        return problem.tidied(max_reward_to_volatility(covariance, rewards, limits))
    # No choice changes the financing, so any weights that meet the budget give it.
    fixed = np.where(limits.free, 0.0, limits.lower)
    financing = charges.of_holding(np.append(fixed, limits.budget[0] - fixed.sum()))
    return max_net_ratio(covariance, rewards, limits, charges.proportional, financing)


def best_ratio(
    problem: Problem,
    risk: Callable[[Programme], Any],
    reward: Callable[[Programme], Any],
    score: Score,
) -> Array:
    """Of the portfolios with the best ratio, the largest. `reward` should be of the order of 1."""
    programme = Programme(problem, scaled=True)
    programme.constraints.append(reward(programme) >= 1)
    if has_one_budget(problem.limits):
        return programme.minimise(risk(programme))
    weights = programme.minimise(risk(programme) + 1e-7 * programme.scale)
    least = score(problem, weights)
    factor, step = 1.0, 2.0**10
    while (step := step / 2) > 1e-13:
        trial = (factor + step) * weights
        if not problem.breach(trial, names=False) and score(problem, trial) <= least * (1 + 1e-9):
            factor += step
    return problem.tidied(max(factor * (1 - 1e-9), 1.0) * weights)
