"""What to do with a risk measure: minimise it, cap it, or trade it off against return."""

import contextlib
from abc import abstractmethod
from collections.abc import Collection, Hashable
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.portfolios._constraints import Constraints, RiskCap
from riskmodels.portfolios._context import Context, Groups
from riskmodels.portfolios._costs import Charges
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._measures import Measure
from riskmodels.portfolios._objective import Choice, Objective
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.linear import max_linear, min_drawdown
from riskmodels.portfolios._solvers.local import best_on_grid, grid_size, improved
from riskmodels.portfolios._solvers.min_cvar import min_cvar
from riskmodels.portfolios._solvers.programme import Programme, min_quadratic
from riskmodels.portfolios._solvers.search import QUICK_SOLVES, SLOW_SOLVES, search
from riskmodels.portfolios._solvers.smoothed import min_partial_moment
from riskmodels.portfolios._solvers.trading import min_volatility, min_with_trading
from riskmodels.portfolios._uncertainty import AnyUncertainty
from riskmodels.portfolios._worth import FORECAST_DAYS, PRICE_OF_RISK, spread


class Optimiser(Objective):
    """An objective with a score, in which expected returns count net of costs."""

    uncertainty: AnyUncertainty | None = None
    """Use the worst expected return in this set."""

    _weighs_costs: ClassVar[bool] = True

    @abstractmethod
    def _score(self, problem: Problem, weights: Array) -> float:
        """Lower is better."""

    @abstractmethod
    def _optimum(self, problem: Problem) -> Array:
        """Ignoring fees per trade and limits on names."""

    @property
    def _uses_history(self) -> bool:
        return self.uncertainty is not None

    def _named_assets(self) -> Collection[str]:
        return () if self.uncertainty is None else self.uncertainty._named_assets()

    def _pose(self, problem: Problem) -> Problem:
        problem.sample.covariance  # noqa: B018 - refuses a flat asset and notes a singular sample
        if self.uncertainty is None:
            return problem
        return replace(problem, means=self.uncertainty._means(problem.sample))

    def _choose(self, problem: Problem) -> Choice:
        return Choice(search(problem, self._optimum, self._score))


class Goal(Optimiser, Measure):
    """An aim for any risk measure."""

    grid: float | None = Field(None, gt=0, le=1)
    """Try every long-only portfolio in steps of this weight, in place of a solver."""

    @property
    def _uses_history(self) -> bool:
        return self._needs_path or super()._uses_history

    def _check_fit(self, assets: list[Hashable], constraints: Constraints, groups: Groups) -> None:
        if self.grid:
            grid_size(constraints._limits(assets, Context(groups=groups)), self.grid)

    def _risk(self, problem: Problem, weights: Array) -> float:
        return self._value(problem.sample, weights)

    def _least_risk(self) -> "MinRisk":
        return MinRisk(**{name: getattr(self, name) for name in Goal.model_fields})

    def _is_quick(self, problem: Problem) -> bool:
        return False

    def _choose(self, problem: Problem) -> Choice:
        if self.grid:
            return Choice(best_on_grid(problem, self._score, self.grid))
        if self._is_convex:
            most_solves = QUICK_SOLVES if self._is_quick(problem) else SLOW_SOLVES
            return Choice(search(problem, self._optimum, self._score, most_solves))
        start = min(self._starts(problem), key=lambda weights: self._score(problem, weights))
        caveat = f'perhaps a local optimum: "{self.risk}" is not convex'
        return Choice(improved(problem, self._score, start), caveat)

    def _starts(self, problem: Problem) -> list[Array]:
        """The optima of convex relatives."""
        starts = []
        for goal in (self, self._least_risk()):
            for risk in ("cvar", "normal-es"):
                relative = goal.model_copy(update={"risk": risk})
                with contextlib.suppress(SolverError):
                    starts.append(relative._choose(relative._pose(problem)).weights)
        if allowed := [weights for weights in starts if not problem.breach(weights)]:
            return allowed
        raise SolverError(f'No portfolio was found to start the search for "{self.risk}" from.')


@register
class MinRisk(Goal):
    """The least risk, plus any costs."""

    kind: Literal["min-risk"] = "min-risk"

    def _score(self, problem: Problem, weights: Array) -> float:
        return self._size(problem.sample, weights) + problem.cost(weights)

    def _is_quick(self, problem: Problem) -> bool:
        return problem.is_plain and self._is_volatility

    def _optimum(self, problem: Problem) -> Array:
        if not problem.has_direct_costs:
            return self._general(problem)
        try:
            safest = self._least_volatile(problem)
        except SolverError:
            if problem.is_linear and not any(problem.charges):  # then nothing is feasible
                raise
            return self._general(problem)
        with contextlib.suppress(SolverError):
            if (weights := self._direct(problem, safest)) is not None:
                return weights
        return self._general(problem)

    def _least_volatile(self, problem: Problem) -> Array:
        """Costs are weighed only roughly if it is no more than the start for another measure."""
        sample, limits, price = problem.sample, problem.limits, problem.charges.proportional
        if self._is_volatility:
            return min_volatility(sample.covariance, limits, price)
        return min_with_trading(sample.covariance, limits, 0 * limits.held, price * sample.unit / 4)

    def _weighed(self, problem: Problem, stated: Charges) -> Charges:
        """In units of the measure, by its ratio to the volatility of equal weights."""
        sample, multiple = problem.sample, 1.0
        if not self._is_volatility and sample.in_play.any():
            even = sample.in_play / sample.in_play.sum()
            multiple = max(self._size(sample, even) / Measure()._size(sample, even), 0.1)
        return spread(stated, FORECAST_DAYS, multiple / PRICE_OF_RISK)

    def _general(self, problem: Problem) -> Array:
        programme = Programme(problem)
        return programme.minimise(self._expression(programme) + programme.cost())

    def _direct(self, problem: Problem, safest: Array) -> Array | None:
        """From the weights of least variance; None if this measure has no solver of its own."""
        if self._is_volatility:
            return safest
        sample, limits, price = problem.sample, problem.limits, problem.charges.proportional
        mass = sample.probabilities
        match self.risk:
            case "cvar":
                return min_cvar(sample.scenarios, mass, self.level, limits, safest, price)
            case "max-drawdown" | "average-drawdown" | "cdar":
                gains = self._gains(sample)
                share = {"max-drawdown": 0, "average-drawdown": 1, "cdar": 1 - self.level}[
                    self.risk
                ]
                return min_drawdown(gains, max(share * len(gains), 1), limits, safest, price)
            case "mad" | "semivariance" | "lpm":
                # The MAD is twice the first moment about the mean.
                order, price = (1.0, price / 2) if self.risk == "mad" else (self.order, price)
                if self.threshold == "mean":
                    return min_partial_moment(
                        sample.centred, mass, order, 0.0, limits, safest, price
                    )
                return min_partial_moment(
                    sample.scenarios, mass, order, self.threshold, limits, safest, price
                )
        return None


@register
class MaxReturn(Goal):
    """The most expected return, under a cap on the risk."""

    kind: Literal["max-return"] = "max-return"
    max_risk: float | None = None
    """In the measure's own units, over the forecast's horizon."""

    @model_validator(mode="after")
    def _check_cap(self) -> Self:
        if self.max_risk is None and self.risk != "variance":
            raise ValueError(f'give max_risk, the cap on "{self.risk}"')
        if self.max_risk is not None:
            self._check_ceiling("max_risk", self.max_risk)
        return self

    @property
    def _caps(self) -> list[RiskCap]:
        if self.max_risk is None:
            return []
        measure = {name: getattr(self, name) for name in Measure.model_fields}
        return [RiskCap.model_construct(max=self.max_risk, **measure)]

    def _pose(self, problem: Problem) -> Problem:
        problem = super()._pose(problem)
        if self.max_risk is None:
            return problem
        caps = [*problem.constraints.risk_caps, *self._caps]
        return replace(problem, constraints=problem.constraints._with(risk_caps=caps))

    def _score(self, problem: Problem, weights: Array) -> float:
        return -problem.excess(weights)

    def _optimum(self, problem: Problem) -> Array:
        return most_return(problem)


@register
class MaxUtility(Goal):
    """The most expected return less `aversion` times the risk."""

    kind: Literal["max-utility"] = "max-utility"
    aversion: float = Field(1.0, gt=0)
    """The return given up for one unit of the measure."""

    def _score(self, problem: Problem, weights: Array) -> float:
        return self.aversion * self._value(problem.sample, weights) - problem.excess(weights)

    def _is_quick(self, problem: Problem) -> bool:
        return problem.is_plain and self.risk == "variance"

    def _optimum(self, problem: Problem) -> Array:
        sample = problem.sample
        if self.risk == "variance":
            hessian = 2 * self.aversion * sample.covariance
            return min_quadratic(problem, hessian, np.zeros(len(hessian)), net=True)
        programme = Programme(problem)
        risk = self._expression(programme)
        if self._power == 2:
            risk = sample.unit * programme.cp.square(risk)
        return programme.minimise(self.aversion * risk - programme.excess())


def most_return(problem: Problem) -> Array:
    if problem.has_direct_return:
        rewards = problem.sample.mean - problem.sample.context.risk_free
        return max_linear(rewards, problem.limits, problem.charges.proportional)
    programme = Programme(problem)
    return programme.minimise(-programme.excess())
