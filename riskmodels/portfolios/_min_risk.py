"""The portfolio of least risk."""

from typing import Literal

import numpy as np

from riskmodels.forecasts import Forecast, Losses
from riskmodels.numerics import InputError
from riskmodels.numerics._matrices import repaired
from riskmodels.numerics._spec import Level
from riskmodels.portfolios._constraints import Limits
from riskmodels.portfolios._min_cvar import min_cvar
from riskmodels.portfolios._min_variance import min_variance
from riskmodels.portfolios._objective import Choice, Objective


class MinRisk(Objective):
    """Minimise a risk measure of the forecast's scenarios."""

    kind: Literal["min-risk"] = "min-risk"
    risk: Literal["variance", "cvar"] = "variance"
    """The measure. "cvar" is expected shortfall."""
    level: Level = 0.95
    """The confidence of "cvar"."""

    def _choose(self, forecast: Forecast, limits: Limits) -> Choice:
        flat = np.diag(forecast._covariance) <= 1e-24
        if flat.any():
            raise InputError(
                f"{forecast.assets[flat][0]} has the same return in every scenario, and would"
                " look riskless. Drop it, or hold cash with a budget below 1."
            )
        covariance, repair = repaired(forecast._covariance)
        weights = min_variance(covariance, limits)
        if self.risk == "variance":
            return Choice(weights, float(weights @ covariance @ weights), repair)
        scenarios = forecast._matrix
        weights = min_cvar(scenarios, forecast.probabilities, self.level, limits, weights)
        risk = Losses(-(scenarios @ weights), forecast._probabilities).expected_shortfall(
            self.level
        )
        caveat = (
            "duplicate assets or too few scenarios: the risk may look too low" if repair else ""
        )
        return Choice(weights, risk, caveat)
