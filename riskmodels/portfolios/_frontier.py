"""The efficient frontier of any risk measure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.forecasts import Forecast
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.display import Displayed
from riskmodels.portfolios._constraints import Constraints
from riskmodels.portfolios._context import as_context
from riskmodels.portfolios._objective import Solution
from riskmodels.portfolios._objectives.goals import Goal, MaxReturn, MinRisk
from riskmodels.portfolios._objectives.ratio import MaxRatio
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._resampling import resampled


@dataclass(frozen=True, eq=False)
class Frontier(Displayed):
    """Portfolios from the least risk to the most return, over the forecast's horizon."""

    points: pd.DataFrame
    """The expected return (`mean`), `risk`, `status` and `detail` of each."""
    weights: pd.DataFrame
    """A row per point, and a column per asset."""
    tangency: Solution | None
    """The best ratio of excess return to risk; None if nothing is expected to beat cash."""
    risk_free: float
    slope: float | None
    """Of the capital market line: the tangency's excess return per unit of risk. For a variance
    it is per unit of its root."""
    measure: str
    """What `risk` is: the objective's "variance", "cvar" and so on."""


def efficient_frontier(
    forecast: Forecast,
    objective: MinRisk | None = None,
    constraints: Constraints | None = None,
    *,
    points: int = 20,
    resamples: int = 0,
    observations: int = 250,
    seed: int = 0,
    **context: Any,
) -> Frontier:
    """The least risk, as `objective` measures it, at evenly spaced expected returns.

    With `resamples`, each point is Michaud's average of the points of the same rank on that many
    bootstrap samples of `observations` scenarios. Other keywords, such as `risk_free` and
    `history`, are those of `Objective.solve`. For the line through cash, give `budget=(0, 1)`.
    """
    objective, constraints = objective or MinRisk(), constraints or Constraints()
    if not isinstance(objective, MinRisk):
        raise InputError(
            'A frontier takes its measure from a MinRisk, such as MinRisk(risk="cvar").'
        )
    check_count("points", points, 2)
    check_count("resamples", resamples, 0)
    check_count("observations", observations, 20)
    if resamples and (
        objective._needs_path or constraints.max_holdings or constraints.min_position
    ):
        raise InputError(
            "An average of samples keeps neither the order of time nor a set of names."
        )
    settings = {name: getattr(objective, name) for name in Goal.model_fields}
    problem = _posed(objective, forecast, constraints, context)
    risk_free = problem.sample.context.risk_free

    def sweep(each: Forecast) -> list[Solution]:
        posed = _posed(objective, each, constraints, context)
        safest = objective.solve(each, constraints, **context)
        richest = MaxReturn(uncertainty=objective.uncertainty).solve(each, constraints, **context)
        least, most = (
            posed.excess(end.weights.to_numpy()) + risk_free for end in (safest, richest)
        )
        targets = np.linspace(least, most - 1e-8 * posed.sample.unit, points)[1:]
        floors = (constraints._with(min_return=float(target)) for target in targets)
        return [safest, *(objective.solve(each, floor, **context) for floor in floors)]

    forecasts = resampled(forecast, resamples, observations, seed) if resamples else [forecast]
    ranks = list(zip(*map(sweep, forecasts), strict=True))
    weights: Array = np.mean([[each.weights for each in rank] for rank in ranks], axis=1)
    marks = [max(rank, key=lambda each: each.status != "ok") for rank in ranks]
    table = pd.DataFrame({
        "mean": [problem.excess(row) + risk_free for row in weights],
        "risk": [objective._value(problem.sample, row) for row in weights],
        "status": [each.status for each in marks],
        "detail": [each.detail for each in marks],
    })  # fmt: skip
    tangency = MaxRatio(**settings).solve(forecast, constraints, **context)
    best, frame = tangency.weights.to_numpy(), pd.DataFrame(weights, columns=forecast.assets)
    if (excess := problem.excess(best)) <= 0:
        return Frontier(table, frame, None, risk_free, None, objective.risk)
    size = objective._size(problem.sample, best)
    slope = excess / size if size > 0 else np.inf
    return Frontier(table, frame, tangency, risk_free, slope, objective.risk)


def _posed(
    objective: MinRisk, forecast: Forecast, constraints: Constraints, given: dict[str, Any]
) -> Problem:
    return objective._pose(Problem.of(forecast, constraints, as_context(forecast, **given)))
