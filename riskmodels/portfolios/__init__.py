"""From a `Forecast` and constraints to weights."""

from typing import Annotated

from pydantic import Field

from riskmodels.portfolios._constraints import Constraints, InfeasibleError
from riskmodels.portfolios._min_risk import MinRisk
from riskmodels.portfolios._objective import Objective, Solution, SolverError
from riskmodels.portfolios._rules import Equal, Fixed

AnyObjective = Annotated[MinRisk | Equal | Fixed, Field(discriminator="kind")]

__all__ = [
    "AnyObjective",
    "Constraints",
    "Equal",
    "Fixed",
    "InfeasibleError",
    "MinRisk",
    "Objective",
    "Solution",
    "SolverError",
]
