"""Limits on each asset's contribution to expected shortfall, which is not a convex aim."""

from abc import abstractmethod
from collections.abc import Hashable
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.portfolios._constraints import Constraints
from riskmodels.portfolios._context import Groups
from riskmodels.portfolios._errors import InfeasibleError, SolverError
from riskmodels.portfolios._measures import RiskLevel
from riskmodels.portfolios._objective import Choice, Objective
from riskmodels.portfolios._objectives.parity import volatility_parity
from riskmodels.portfolios._objectives.rules import check_positive_budget
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._sample import Sample
from riskmodels.portfolios._solvers.programme import Programme
from riskmodels.portfolios._solvers.search import nearest, same_names
from riskmodels.risk import NormalLoss
from riskmodels.risk.internal import modified_gradient

_MOST_STEPS = 100
_PENALTY = 20.0  # per unit of contribution above its cap


class _Contributions(Objective):
    level: RiskLevel = 0.95
    """The confidence of the ES."""
    method: Literal["modified", "normal"] = "modified"
    """The ES from four moments, after Cornish and Fisher, or from two."""
    ddof: Literal[0, 1] = 0
    """1 divides the variance by n - 1, as Pfaff's example does."""

    _spreads_risk: ClassVar[bool] = True

    @abstractmethod
    def _pieces(self, contributions: Array) -> Array:
        """A linear map, whose largest value is to be minimised."""

    def _check_settings(self, constraints: Constraints) -> None:
        super()._check_settings(constraints)
        check_positive_budget(self._name, constraints)

    def _contributions(self, sample: Sample, weights: Array) -> Array:
        scenarios, mass = sample.scenarios, sample.probabilities
        if self.method == "modified":
            return weights * modified_gradient(
                scenarios, mass, weights, self.level, True, self.ddof
            )
        pull = sample.covariance @ weights * len(mass) / (len(mass) - self.ddof)
        multiple = NormalLoss().expected_shortfall(self.level)
        return weights * (multiple * pull / np.sqrt(weights @ pull) - sample.mean)

    def _risk(self, problem: Problem, weights: Array) -> float:
        return float(self._contributions(problem.sample, weights).sum())

    def _choose(self, problem: Problem) -> Choice:
        """Descend from volatility parity, which also settles which names are held."""
        sample, limits = problem.sample, problem.limits
        play, parity = sample.in_play & ~sample.cash_like, np.zeros(len(limits.assets))
        parity[play] = volatility_parity(sample.covariance[np.ix_(play, play)], np.ones(play.sum()))
        start = nearest(problem, parity / parity.sum() * limits.budget[1])
        # Contributions shrink with the weights, so a free budget would end in cash.
        invested = limits.invested(float(start.sum()))
        narrowed = problem.within(same_names(invested, start) if limits.picks_names else invested)
        caveat = "perhaps a local optimum: contributions are not convex"
        weights = self._descend(narrowed, start)
        if self.method == "modified":
            moments = sample.scenarios, sample.probabilities, weights, self.level
            var = modified_gradient(*moments, False, self.ddof) @ weights
            if self._risk(problem, weights) <= var + 1e-6 * sample.unit:
                sample.notes["expansion"] = (
                    "the tails are too heavy for the modified ES, which has fallen to the VaR:"
                    ' use method = "normal", or "risk-parity" on "cvar"'
                )
        return Choice(weights, caveat)

    def _descend(self, problem: Problem, weights: Array) -> Array:
        """Minimise the linearised pieces plus a damping of the step, which adapts."""
        sample, n = problem.sample, len(weights)

        def pieces(at: Array) -> Array:
            return self._pieces(self._contributions(sample, at)) / sample.unit

        p, values, damping = Programme(problem), pieces(weights), 1.0
        slopes, offsets = p.cp.Parameter((len(values), n)), p.cp.Parameter(len(values))
        stiffness, anchor = p.cp.Parameter(nonneg=True), p.cp.Parameter(n)
        goal = p.cp.max(slopes @ p.x + offsets) + p.cp.sum_squares(stiffness * p.x - anchor)
        for _ in range(_MOST_STEPS):
            jacobian = np.zeros((len(values), n))
            for i in np.flatnonzero(problem.limits.free):
                nudge = 1e-4 * (np.arange(n) == i)
                jacobian[:, i] = (pieces(weights + nudge) - pieces(weights - nudge)) / 2e-4
            slopes.value, offsets.value = jacobian, values - jacobian @ weights
            stiffness.value, anchor.value = np.sqrt(damping), np.sqrt(damping) * weights
            trial = problem.tidied(p.solved(goal))
            promised = values.max() - (values + jacobian @ (trial - weights)).max()
            if promised <= 1e-8 * abs(values.max()):
                return weights
            # The caps curve, so aim again with the error that the linear model just made.
            offsets.value = pieces(trial) - jacobian @ trial
            trial = min(trial, problem.tidied(p.solved(goal)), key=lambda at: pieces(at).max())
            gained = values.max() - (reached := pieces(trial)).max()
            if gained > 0:
                weights, values = trial, reached
            damping *= 0.4 if gained > 0.6 * promised else 1 if gained > 0.2 * promised else 4
        sample.notes["descent"] = f"the descent stopped after {_MOST_STEPS} steps"
        return weights


@register
class MinConcentration(_Contributions):
    """The least largest contribution to expected shortfall."""

    kind: Literal["min-concentration"] = "min-concentration"

    def _pieces(self, contributions: Array) -> Array:
        return contributions


@register
class ShortfallBudget(_Contributions):
    """The least expected shortfall to which no asset contributes more than a share."""

    kind: Literal["shortfall-budget"] = "shortfall-budget"
    max_share: float = Field(gt=0, le=1)
    """Of the portfolio's ES."""

    def _check_fit(self, assets: list[Hashable], constraints: Constraints, groups: Groups) -> None:
        count = min(len(assets), constraints.max_holdings or len(assets))
        if count * self.max_share < 1 - 1e-12:
            raise InfeasibleError(
                f"max_share {self.max_share:g} on {count} assets cannot add up to the whole risk."
            )

    def _pieces(self, contributions: Array) -> Array:
        total = contributions.sum()
        return total + _PENALTY * np.append(contributions - self.max_share * total, 0.0)

    def _allows(self, problem: Problem, weights: Array) -> bool:
        contributions = self._contributions(problem.sample, weights)
        return not contributions.max() > (self.max_share + 1e-5) * contributions.sum()

    def _choose(self, problem: Problem) -> Choice:
        choice = super()._choose(problem)
        if not self._allows(problem, choice.weights):
            raise SolverError(f"No portfolio was found within max_share {self.max_share:g}.")
        return choice
