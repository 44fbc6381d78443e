"""Residuals as fixed loadings on independent factors, each with a marginal model."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from riskmodels.dependence._base import ResidualFit
from riskmodels.dependence._factor_distribution import FactorDistribution
from riskmodels.dependence._unmixing import long_run_covariance, unmixing
from riskmodels.distributions import Normal
from riskmodels.distributions.internal import Transport
from riskmodels.marginals import MarginalFit
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.matrices import symmetric_root


@dataclass(frozen=True, eq=False)
class Mixing:
    """The parts of a factor model that stay fixed between refits.

    What the factors leave out is normal with the window's covariance, so no portfolio is riskless.
    """

    loadings: Array
    residuals: Array
    transports: list[Transport] = field(default_factory=list)

    @cached_property
    def covariance_and_repair(self) -> tuple[Array, str]:
        return long_run_covariance(self.residuals)

    @cached_property
    def inverse(self) -> Array:
        return unmixing(self.loadings, self.covariance_and_repair[0])

    @cached_property
    def remainder(self) -> Array:
        n, n_factors = self.loadings.shape
        left = np.eye(n) - self.loadings @ self.inverse
        return left @ self.covariance_and_repair[0] @ left.T if n_factors < n else np.zeros((n, n))

    @cached_property
    def remainder_root(self) -> Array:
        return symmetric_root(self.remainder)

    @property
    def factors(self) -> Array:
        """(days, factors)."""
        return self.residuals @ self.inverse.T

    @property
    def loglik(self) -> float:
        """What the joint log-likelihood has beyond the sum of the factors' own."""
        covariance, (n, n_factors) = self.covariance_and_repair[0], self.loadings.shape
        left = self.residuals - self.factors @ self.loadings.T
        distance = np.sum(left.T * np.linalg.solve(covariance, left.T))
        volume = np.linalg.slogdet(covariance)[1]
        volume -= np.linalg.slogdet(self.inverse @ covariance @ self.inverse.T)[1]
        return -0.5 * (len(left) * (volume + (n - n_factors) * math.log(2 * math.pi)) + distance)


@dataclass(frozen=True, eq=False)
class FactorFit(ResidualFit):
    """Loadings, and each factor's own fit."""

    factors: tuple[MarginalFit, ...]
    _mixing: Mixing

    @property
    def loadings(self) -> pd.DataFrame:
        """Each asset's log return for a unit of each factor, which are numbered from 1."""
        numbers = pd.RangeIndex(1, len(self.factors) + 1, name="factor")
        return pd.DataFrame(self._mixing.loadings, index=pd.Index(self.assets), columns=numbers)

    def _variances(self, day: int) -> Array:
        return np.array([fit.forecast(day).volatility[-1] for fit in self.factors]) ** 2

    def _covariance(self, day: int) -> Array:
        loadings = self._mixing.loadings
        return (loadings * self._variances(day)) @ loadings.T + self._mixing.remainder

    def _next_day(self, mean: Array) -> FactorDistribution:
        mean = mean + self._mixing.loadings @ [fit.forecast(1).mean[0] for fit in self.factors]
        laws = [fit.next_distribution for fit in self.factors]
        parts = mean, self.loadings, self._variances(1), laws
        return FactorDistribution(*parts, remainder=self._mixing.remainder)

    def _update(self, innovations: Array) -> Self:
        new = zip(self.factors, self._mixing.inverse @ innovations.T, strict=True)
        return replace(self, factors=tuple(fit.update(values) for fit, values in new))

    def _simulate(self, draws: Draws, horizon: int) -> Array:
        mixing, names = self._mixing, [f"<factor {i + 1}>" for i in range(len(self.factors))]
        if not mixing.transports:
            mixing.transports.extend(Transport(Normal(), fit.distribution) for fit in self.factors)
        paths = np.array([draws.normal(names, step) for step in range(horizon)])
        for i, (fit, transport) in enumerate(zip(self.factors, mixing.transports, strict=True)):
            paths[:, i] = fit.simulate(transport(paths[:, i]))
        residuals = mixing.loadings @ paths
        if len(self.factors) < len(self.assets):
            for step in range(horizon):
                residuals[step] += mixing.remainder_root @ draws.normal(self.assets, step)
        return residuals
