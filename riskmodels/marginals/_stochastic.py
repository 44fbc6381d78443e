"""Stochastic volatility as a spec."""

from typing import Literal

from riskmodels.marginals._latent import Latent, LatentProcess
from riskmodels.marginals._law import Law
from riskmodels.marginals._parametric import Parametric
from riskmodels.marginals._space import Space


class StochasticVolatility(Parametric):
    """A log-variance that is autoregressive with shocks of its own, and so never known exactly.
    The likelihood integrates over it on a grid, without simulation."""

    kind: Literal["stochastic-volatility"] = "stochastic-volatility"
    leverage: bool = False
    """Whether a day's innovation is correlated with the next shock to the variance."""

    def _unrestricted(self) -> Space:
        parts = self._mean, Latent(self.leverage), Law(self.distribution), self._outside
        return Space(LatentProcess(*parts, draws_from_mixture=self.tails != "gpd"))
