"""The least risk within reach, for a day on which a cap on risk cannot be met."""

from contextlib import suppress
from dataclasses import replace

from riskmodels.forecasts import Forecast
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.results import join_details
from riskmodels.portfolios._constraints import Constraints, RiskCap
from riskmodels.portfolios._context import Context
from riskmodels.portfolios._costs import Charges
from riskmodels.portfolios._errors import InfeasibleError, SolverError
from riskmodels.portfolios._measures import Measure
from riskmodels.portfolios._objective import Choice, Objective, Solution
from riskmodels.portfolios._objectives.goals import MaxReturn, MinRisk
from riskmodels.portfolios._objectives.overlays import Cppi, VolatilityTarget
from riskmodels.portfolios._objectives.protection import Protection
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.programme import Programme
from riskmodels.portfolios._solvers.search import search


class _LeastOverrun(Objective):
    """The least excess over several caps, as a share of the cap that is passed furthest."""

    kind: str = "least-overrun"
    caps: list[RiskCap]

    def _overrun(self, problem: Problem, weights: Array) -> float:
        sample = problem.sample
        return max((c._size(sample, weights) - c._most) / _unit(c, problem) for c in self.caps)

    def _optimum(self, problem: Problem) -> Array:
        p, unit = Programme(problem), problem.sample.unit
        gaps = [
            (unit * cap._expression(p) - cap._most) / _unit(cap, problem)
            for cap in self.caps
            if cap._is_convex
        ]
        return p.minimise(p.cp.max(p.cp.hstack(gaps)))

    def _choose(self, problem: Problem) -> Choice:
        return Choice(search(problem, self._optimum, self._overrun))


def _unit(cap: RiskCap, problem: Problem) -> float:
    return abs(cap._most) or problem.sample.unit


def caps_of(objective: Objective, constraints: Constraints) -> list[RiskCap]:
    """Those of the constraints, after any `max_risk` of the objective or of the one underneath."""
    goal = getattr(objective, "of", objective)
    return [*(goal._caps if isinstance(goal, MaxReturn) else ()), *constraints.risk_caps]


def least_risk(
    objective: Objective, forecast: Forecast, constraints: Constraints, context: Context
) -> Solution | None:
    """Whatever the trades cost. None if the caps are not what stands in the objective's way."""
    if not (caps := caps_of(objective, constraints)):
        return None
    safest: Objective = _LeastOverrun.model_construct(caps=caps)
    if len(caps) == 1:
        measure = {name: getattr(caps[0], name) for name in Measure.model_fields}
        safest = MinRisk.model_construct(**measure)
    loose = constraints._with(risk_caps=[], min_return=None, no_trade_band=0.0)
    if isinstance(objective, Cppi | VolatilityTarget | Protection):
        goal = getattr(objective, "of", None)
        if len(caps) > len(constraints.risk_caps):  # the overlay then scales the safest portfolio
            assert isinstance(goal, MaxReturn)
            safest, loose = objective.model_copy(update={"of": goal._least_risk()}), constraints
        else:
            loose = loose._allowing_cash(float(goal is None))
    context, found = replace(context, charges=Charges(), stated=Charges()), None
    for attempt in (loose, loose._with(max_tracking_error=None)):
        with suppress(InfeasibleError, SolverError):
            found = found or safest._solve(forecast, attempt, context)
    if found is None:
        return None
    sample, weights = Problem.of(forecast, loose, context).sample, found.weights.to_numpy()
    passed = [
        f"{cap.risk} is {cap._value(sample, weights):.3g} against a cap of {cap.max:g}"
        for cap in caps
        if cap._size(sample, weights) > cap._most
    ]
    if not passed and not hasattr(safest, "of"):
        return None
    caveat = ": ".join(["a cap is out of reach, so the least risk within reach is held", *passed])
    return replace(found, status="inexact", detail=join_details(caveat, found.detail))
