"""What recursions in the logarithm of the variance share."""

from dataclasses import dataclass

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._lagged import Lagged
from riskmodels.marginals._variance import FirstVariance
from riskmodels.numerics.arrays import Array


@dataclass(frozen=True)
class Logarithmic(Lagged):
    """The state is ln h. The published omega has the mean news added to it."""

    has_state = True
    is_centred = True
    signed_drive = True

    def centring(self, params: Array, distribution: Distribution) -> Array | float:
        return sum(self._mean_news(params, distribution))

    def to_state(self, params: Array, variances: Array) -> Array:
        return np.log(variances)

    def to_variance(self, params: Array, states: Array) -> Array:
        return np.exp(states)

    def state_unit(self, params: Array, scale: Array) -> Array:
        return np.ones_like(scale)

    def _memory(self, params: Array) -> Array:
        """The persistence, which no moment of the law enters."""
        return self.persistence_at(params, np.empty(0))

    def rescale(self, params: Array, scale: Array) -> None:
        params[0] += 2 * np.log(scale) * (1 - self._memory(params))

    def _first_state(
        self, params: Array, level: Array, rule: FirstVariance
    ) -> tuple[Array, Array | float, Array | float]:
        state = np.log(level)
        if rule == "mean-square":
            return state, 0.0, 1 / level
        memory = self._memory(params)
        d_params = np.array(self.persistence_row())[:, None] * state
        d_params[0] = 1.0
        return params[0] + memory * state, d_params, memory / level
