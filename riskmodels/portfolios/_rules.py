"""Weights that ignore the forecast: equal and fixed."""

from collections.abc import Collection, Hashable
from typing import Literal

import numpy as np
from pydantic import Field

from riskmodels.forecasts import Forecast
from riskmodels.portfolios._constraints import TOLERANCE, Constraints, InfeasibleError, Limits
from riskmodels.portfolios._min_variance import min_variance
from riskmodels.portfolios._objective import Choice, Objective


class Equal(Objective):
    """The same weight for every asset, or as near to that as the bounds allow."""

    kind: Literal["equal"] = "equal"

    def _choose(self, forecast: Forecast, limits: Limits) -> Choice:
        return Choice(min_variance(np.eye(len(limits.assets)), limits))


class Fixed(Objective):
    """Given weights. The share of an asset that cannot be bought waits in cash."""

    kind: Literal["fixed"] = "fixed"
    weights: dict[str, float] = Field(min_length=1)
    """By asset. They must meet the constraints, the budget included."""

    def check(self, assets: Collection[Hashable], constraints: Constraints) -> None:
        super().check(assets, constraints)
        wanted = np.array([self.weights.get(str(asset), 0.0) for asset in assets])
        if breach := constraints._limits(list(assets)).breach(wanted):
            raise InfeasibleError(f"The fixed weights break the constraints: {breach}.")

    def _named_assets(self) -> Collection[str]:
        return self.weights

    def _choose(self, forecast: Forecast, limits: Limits) -> Choice:
        names = [str(asset) for asset in limits.assets]
        wanted = np.array([self.weights.get(name, 0.0) for name in names])
        weights = np.clip(wanted, limits.lower, limits.upper)
        free = limits.lower < limits.upper
        if (excess := weights.sum() - limits.budget) > TOLERANCE and weights[free].sum() > excess:
            weights[free] *= (
                1 - excess / weights[free].sum()
            )  # a halted asset has outgrown its share
        reached = dict(zip(names, weights, strict=True))
        off = [n for n, w in self.weights.items() if abs(reached.get(n, 0.0) - w) > TOLERANCE]
        caveat = f"could not trade to the fixed weight of {', '.join(off)}" if off else ""
        return Choice(weights, caveat=caveat, cash=max(limits.budget - weights.sum(), 0.0))
