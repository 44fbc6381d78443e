"""The dynamics of one series: a mean, a variance and a distribution of innovations."""

from typing import Annotated

from pydantic import Field

from riskmodels.marginals._ewma import Ewma
from riskmodels.marginals._fit import MarginalFit, MarginalForecast
from riskmodels.marginals._garch import Garch
from riskmodels.marginals._marginal import Marginal
from riskmodels.marginals._moving_average import MovingAverage
from riskmodels.marginals._select import Select
from riskmodels.marginals._stochastic import StochasticVolatility

AnyMarginal = Annotated[
    Garch | Ewma | MovingAverage | StochasticVolatility | Select, Field(discriminator="kind")
]

__all__ = [
    "AnyMarginal",
    "Ewma",
    "Garch",
    "Marginal",
    "MarginalFit",
    "MarginalForecast",
    "MovingAverage",
    "Select",
    "StochasticVolatility",
]
