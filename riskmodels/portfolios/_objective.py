"""What every objective offers, and the check that every solution passes."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from riskmodels.forecasts import Forecast
from riskmodels.forecasts.internal import too_few_days
from riskmodels.numerics import InputError, Spec, Status
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.kind_fields import KindTable
from riskmodels.numerics.results import join_details
from riskmodels.numerics.spec import suggestion
from riskmodels.portfolios._annual import annual_figures
from riskmodels.portfolios._constraints import Constraints
from riskmodels.portfolios._context import Context, Groups, as_context
from riskmodels.portfolios._costs import NO_TRADE, Charges, Costs
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.conflict import refuse_conflict
from riskmodels.portfolios._solvers.search import within_band
from riskmodels.portfolios._worth import FORECAST_DAYS, at_rest, spread, towards


@dataclass(frozen=True, eq=False)
class Solution(Displayed):
    """Target weights by asset, as fractions of portfolio value."""

    weights: pd.Series
    status: Status = "ok"
    detail: str = ""
    risk: float | None = None
    """The objective's own measure at these weights, on the scenarios that chose them."""
    excluded: frozenset[Hashable] = frozenset()
    """Assets that could not be bought."""

    def _contents(self) -> dict[str, Any]:
        held = self.weights[self.weights.abs() > 1e-7].sort_values(ascending=False)
        count = f"{len(held)} of {len(self.weights)} assets"
        return super()._contents() | {"held": count, "weights": held}


class Choice(NamedTuple):
    """An objective's answer before it is checked."""

    weights: Array
    caveat: str = ""
    """Why this is not exactly what was asked for."""
    problem: Problem | None = None
    """The one that the weights answer, if they leave budget in cash on purpose."""


class Objective(Spec, ABC):
    """A way to choose weights. For one of your own, derive from `Rule`."""

    if TYPE_CHECKING:  # each subclass declares it
        kind: str

    _role: ClassVar[str] = "objective"
    _nests: ClassVar[bool] = True
    _weighs_costs: ClassVar[bool] = False
    _uses_wealth: ClassVar[bool] = False
    _spreads_risk: ClassVar[bool] = False
    """Then it buys no cash-like asset, which would take all the weight."""

    def solve(
        self,
        forecast: Forecast,
        constraints: Constraints | None = None,
        *,
        holdings: Mapping[Hashable, float] | pd.Series | None = None,
        halted: Collection[Hashable] = (),
        history: Any = None,
        benchmark: Any = None,
        risk_free: float = 0.0,
        groups: Groups | None = None,
        costs: Costs | None = None,
        capital: float = 1_000_000.0,
        wealth: float | None = None,
        peak_wealth: float | None = None,
    ) -> Solution:
        """The best weights under `constraints`, or an `InfeasibleError` or `SolverError`.

        `holdings` are today's weights before trading. They cap the forecast's excluded assets and
        fix the `halted` ones, which cannot be traded today. `history` (days, assets) and
        `benchmark` are simple returns, oldest first. `risk_free` is the return of cash over the
        forecast's horizon. `groups` lists the assets of each group. `costs` are charged in full
        inside an objective that scores returns or risk; any other trades as far towards its target
        as is worth them. `wealth` is today's value of the opening `capital`, both in money.
        """
        context = as_context(
            forecast, holdings, halted, history, benchmark, risk_free, groups, costs,
            capital, wealth, peak_wealth,
        )  # fmt: skip
        constraints, assets = constraints or Constraints(), forecast.assets.tolist()
        if not isinstance(constraints, Constraints):
            raise InputError("Give the constraints as in Constraints(max_weight=0.2).")
        self._check_combination(constraints)
        self._check_assets(assets, constraints)
        self._check_fit(assets, constraints, context.groups)
        if not self._weighs_costs:
            context = replace(context, charges=Charges(), stated=context.charges)
        return self._solve(forecast, constraints, context)

    def _check_market(
        self, assets: Collection[Hashable], constraints: Constraints, groups: Groups | None = None
    ) -> None:
        """Refuse settings that could not work even if all of `assets` could be bought."""
        self._check_combination(constraints)
        self._check_assets(assets, constraints)
        blank = Forecast(list(assets), lambda: np.zeros((1, len(assets))))
        problem = Problem.of(blank, constraints._without_forecast(), Context(groups=groups or {}))
        if problem.limits.rows or problem.limits.picks_names or not problem.limits.is_linear:
            refuse_conflict(problem)
        self._check_fit(list(assets), constraints, groups or {})

    def _check_combination(self, constraints: Constraints) -> None:
        """Refuse a combination that works on no market."""
        constraints._check_fractions(self._most_exposure)
        self._check_settings(constraints)

    def _check_settings(self, constraints: Constraints) -> None:
        """The part of that which also holds underneath another objective."""

    def _check_assets(self, assets: Collection[Hashable], constraints: Constraints) -> None:
        constraints._check_fractions(self._most_exposure, len(assets))
        for name in [*constraints._named_assets(), *self._named_assets()]:
            if name not in (known := set(map(str, assets))):
                raise InputError(f"There is no asset {name}. {suggestion(name, sorted(known))}")

    def _check_fit(self, assets: list[Hashable], constraints: Constraints, groups: Groups) -> None:
        """Refuse the objective's own settings if they do not suit these assets."""

    def _solve(self, forecast: Forecast, constraints: Constraints, context: Context) -> Solution:
        """As `solve`, but the settings may name assets that are not listed today."""
        problem = self._priced(self._pose(Problem.of(forecast, constraints, context)))
        try:
            weights, caveat, answered = self._choose(problem)
        except SolverError:
            refuse_conflict(problem)
            raise
        problem, held = answered or problem, problem.limits.held
        if (resting := at_rest(problem)) and self._would_keep(resting, weights):
            problem, weights = resting, held.copy()
        elif not self._weighs_costs and any(context.stated):
            nearer = towards(problem, weights, context.stated)
            weights = nearer if self._allows(problem, nearer) else weights
        if constraints.no_trade_band and held.any():
            problem, weights = within_band(problem, weights)
        if breach := problem.breach(weights):
            raise SolverError(f"The solution breaks a constraint: {breach}.")
        weights = np.clip(weights, problem.limits.lower, problem.limits.upper)
        weights = np.where(np.abs(weights - held) < NO_TRADE, held, weights)
        weights[np.abs(weights) < 1e-12] = 0.0
        risk = self._risk(problem, weights)
        doubts = [too_few_days(forecast, weights), *self._annual_figures(problem, weights)]
        detail = join_details(caveat, *problem.sample.notes.values(), *doubts)
        return Solution(
            pd.Series(weights, index=forecast.assets, name="weight"),
            "inexact" if detail else "ok",
            detail,
            risk,
            forecast.excluded.union(context.halted, context.expelled),
        )

    @property
    def _name(self) -> str:
        return str(getattr(self, "kind", type(self).__name__))

    @property
    def _most_exposure(self) -> float:
        """As a multiple of the budget."""
        return 1.0

    @property
    def _uses_history(self) -> bool:
        return False

    def _named_assets(self) -> Collection[str]:
        return ()

    def _pose(self, problem: Problem) -> Problem:
        """With whatever the objective adds to the constraints."""
        limits, riskless = problem.limits, problem.sample.cash_like
        if not (self._spreads_risk and riskless.any()):
            return problem
        least = np.clip(0.0, limits.lower, limits.upper)
        lower, upper = (np.where(riskless, least, each) for each in (limits.lower, limits.upper))
        return problem.within(replace(limits, lower=lower, upper=upper))

    def _priced(self, problem: Problem) -> Problem:
        """With the stated costs, if any, in the objective's score."""
        stated = problem.sample.context.stated
        if not (self._weighs_costs and any(stated)):
            return problem
        return replace(problem, charges=self._weighed(problem, stated))

    def _weighed(self, problem: Problem, stated: Charges) -> Charges:
        """As they count against one day's return."""
        return spread(stated, FORECAST_DAYS)

    def _annual_figures(self, problem: Problem, weights: Array) -> Iterator[str]:
        goal = getattr(self, "of", self)
        returns = dict(getattr(goal, "_returns", {}))
        if goal._weighs_costs:  # the others never look at the return of cash
            returns["risk_free"] = problem.sample.context.risk_free
        caps = [*problem.constraints.risk_caps, *getattr(goal, "_caps", ())]
        return annual_figures(problem, weights, returns, caps)

    def _would_keep(self, problem: Problem, target: Array) -> bool:
        """Whether no trade is worth its stated cost."""
        held, stated = problem.limits.held, problem.sample.context.stated
        best = self._choose(problem)[0] if self._weighs_costs else towards(problem, target, stated)
        return np.abs(best - held).max() < NO_TRADE and self._allows(problem, held)

    def _allows(self, problem: Problem, weights: Array) -> bool:
        """Whether `weights` keep any promise that the objective makes beside the constraints."""
        return True

    def _risk(self, problem: Problem, weights: Array) -> float | None:
        return None

    @abstractmethod
    def _choose(self, problem: Problem) -> Choice: ...


AnyObjective = Annotated[Objective, KindTable(Objective)]
