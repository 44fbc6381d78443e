"""Constant absolute risk aversion, which sees skewness and kurtosis."""

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field

from riskmodels.forecasts import Forecast
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._objectives.goals import Optimiser
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._solvers.programme import min_quadratic


@register
class CaraUtility(Optimiser):
    """The most expected utility -exp(-aversion x return), as in Ghalanos."""

    kind: Literal["cara-utility"] = "cara-utility"
    aversion: float = Field(5.0, gt=0, le=1000)
    """Per unit of decimal return."""
    moments: Literal[2, 4, "all"] = 4
    """The order of the expansion about the mean, or "all" for the exact expectation."""

    def expected_utility(self, forecast: Forecast, weights: Any) -> float:
        """Of holding `weights`, with the rest in cash that earns nothing."""
        losses = forecast.losses(weights)
        spread = losses.probabilities @ self._series(
            self.aversion * (losses.values - losses.mean())
        )
        return -math.exp(self.aversion * losses.mean()) * float(spread)

    def _series(self, x: Array, derivative: int = 0) -> Array:
        """A derivative of exp(x), or of its expansion."""
        if self.moments == "all":
            return np.exp(np.minimum(x, 600.0))
        powers = range(self.moments - derivative, -1, -1)
        return np.polyval([1 / math.factorial(power) for power in powers], x).astype(float)

    def _score(self, problem: Problem, weights: Array) -> float:
        """Minus the certainty equivalent."""
        sample = problem.sample
        spread = sample.probabilities @ self._series(-self.aversion * (sample.centred @ weights))
        return math.log(spread) / self.aversion - problem.excess(weights)

    def _optimum(self, problem: Problem) -> Array:
        """Newton steps from the mean-variance optimum."""
        sample, aversion = problem.sample, self.aversion
        centred, ridge = sample.centred, 1e-7 * aversion * np.diag(sample.volatilities**2)
        weights = min_quadratic(problem, aversion * sample.covariance, 0 * sample.mean, net=True)
        for _ in range(200):
            x = -aversion * (centred @ weights)
            mass = sample.probabilities / (sample.probabilities @ self._series(x))
            gradient = -(mass * self._series(x, 1)) @ centred
            hessian = aversion * (centred.T * (mass * self._series(x, 2))) @ centred + ridge
            step = min_quadratic(problem, hessian, gradient - hessian @ weights, net=True) - weights
            least = self._score(problem, weights) - 1e-11 * sample.unit
            for length in 0.5 ** np.arange(12):
                if self._score(problem, weights + length * step) < least:
                    weights = weights + length * step
                    break
            else:
                return problem.tidied(weights)
        raise SolverError("The utility solver did not converge.")
