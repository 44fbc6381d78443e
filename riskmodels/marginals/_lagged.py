"""What GARCH, GJR, EGARCH and APARCH share: a state that is linear in its past and in news."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.marginals._path import Path
from riskmodels.marginals._variance import Variance
from riskmodels.numerics.arrays import Array


@dataclass(frozen=True)
class Lagged(Variance):
    """s[t] = omega + sum of news[i](e[t-i]) + sum of beta[j] s[t-j].

    The parameters are omega, the alphas, the betas, the gammas, then any others.
    """

    n_alpha: int = 1
    n_beta: int = 1

    @property
    def _n_gamma(self) -> int:
        return self.n_alpha

    @property
    def lags(self) -> int:
        return max(self.n_alpha, self.n_beta)

    def _row(self, omega: float, alpha: float, beta: float, gamma: float) -> list[float]:
        return [omega, *[alpha] * self.n_alpha, *[beta] * self.n_beta, *[gamma] * self._n_gamma]

    def _split(self, params: Array) -> tuple[Array, Array, Array]:
        first_gamma = 1 + self.n_alpha + self.n_beta
        alpha = params[1 : 1 + self.n_alpha]
        gamma = params[first_gamma : first_gamma + self._n_gamma] if self._n_gamma else 0 * alpha
        return alpha, params[1 + self.n_alpha : first_gamma], gamma

    @abstractmethod
    def _news(self, params: Array, residuals: Array, variances: Array) -> Array:
        """The news that one day makes at each lag. `params` is flat."""

    def moments(self, params: Array, distribution: Distribution) -> Array:
        """What the expected news needs of the law, a row each."""
        return np.empty(0)

    @abstractmethod
    def _responses(self, params: Array, moments: Array) -> Array:
        """For each lag, the expected news per unit of that day's state."""

    def _mean_news(self, params: Array, distribution: Distribution) -> Array:
        """For each lag, the part of the expected news that does not scale with the state."""
        return np.zeros(self.n_alpha)

    def persistence(self, params: Array, distribution: Distribution) -> Array:
        return self.persistence_at(params, self.moments(params, distribution))

    def persistence_at(self, params: Array, moments: Array) -> Array:
        return np.asarray(sum(self._responses(params, moments)) + sum(self._split(params)[1]))

    def expected(
        self, params: Array, distribution: Distribution, path: Path, drive: Array
    ) -> Array:
        states = list(path.states[-self.lags - 1 :, 0])
        if len(drive) == 1:
            return path.variances[-1]
        responses = self._responses(params, self.moments(params, distribution))
        beta, mean_news = self._split(params)[1], self._mean_news(params, distribution)
        news = [
            self._news(params, path.residuals[-day], path.variances[-day - 1])
            for day in range(self.n_alpha, 0, -1)
        ]
        for outside in drive[1:]:
            news.append(mean_news + responses * states[-1])
            shocks = sum(news[-1 - i][i] for i in range(self.n_alpha))
            states.append(params[0] + outside + shocks + beta @ states[: -len(beta) - 1 : -1])
        return self.to_variance(params, np.array(states[-len(drive) :]))
