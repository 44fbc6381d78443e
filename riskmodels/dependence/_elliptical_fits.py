"""A fitted recursion as a correlation, a copula or a covariance."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from scipy import linalg, special

from riskmodels.dependence._base import DependenceFit, ResidualFit
from riskmodels.dependence._copula_base import CopulaFit
from riskmodels.dependence._elliptical import Elliptical, Params, State
from riskmodels.dependence._likelihood import SkewLaplace
from riskmodels.dependence._margins import Margins, transport
from riskmodels.dependence._radial import Gaussian, Student
from riskmodels.distributions import Distribution, Normal
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws

_FLOOR = 1e-3  # of the long-run variance, for every portfolio


def _advanced(state: State, variates: Array) -> State:
    if state.days:
        state = state._replace(days=state.days.after(state.recursion, state.matrix, variates))
    if not state.recursion.weights.any():
        return state
    return state._replace(matrix=state.recursion.advance(state.matrix, variates))


def _paths(state: State, assets: tuple[Hashable, ...], draws: Draws, horizon: int) -> Array:
    if state.days:
        return state.days.simulate(state.recursion, state.matrix, draws, horizon)
    drift = state.law.drift if isinstance(state.law, SkewLaplace) else None
    scale = partial(state.law.scale, draws)
    return state.recursion.simulate(state.matrix, draws, assets, horizon, scale, drift)


@dataclass(frozen=True, eq=False)
class CorrelationFit(DependenceFit):
    """It filters the innovations themselves. Its draws, whose margins are all `_source`, are
    taken to each asset's own law at equal probability."""

    _state: State
    _source: Distribution
    _margins: Margins

    def _correlation(self, day: int) -> Array:
        return self._state.recursion.expected(self._state.matrix, day)

    def _update(self, innovations: Array) -> Self:
        return replace(self, _state=_advanced(self._state, innovations))

    def _simulate(self, draws: Draws, horizon: int) -> Array:
        variates = _paths(self._state, self.assets, draws, horizon)
        return (
            variates if self._state.days else self._margins.to_innovations(variates, self._source)
        )


@dataclass(frozen=True, eq=False)
class EllipticalCopulaFit(CopulaFit):
    """The variates have the margins of the copula's own law."""

    _state: State
    _margins: Margins

    @property
    def _radial(self) -> Gaussian | Student:
        return self._state.law if isinstance(self._state.law, Student) else Gaussian()

    def _correlation(self, day: int) -> Array:
        return self._state.recursion.expected(self._state.matrix, day)

    def _update(self, innovations: Array) -> Self:
        if not self._state.recursion.weights.any():
            return self
        variates = self._margins.to_scores(innovations)
        if isinstance(self._radial, Student):
            variates = transport(Normal(), self._radial.margin)(variates)
        return replace(self, _state=_advanced(self._state, variates))

    def _simulate(self, draws: Draws, horizon: int) -> Array:
        variates = _paths(self._state, self.assets, draws, horizon)
        return self._margins.to_innovations(variates, self._radial.margin)

    def _logpdf(self, uniforms: Array) -> Array:
        margin, factor = self._radial.margin, np.linalg.cholesky(self._correlation(1))
        variates = margin.quantile(np.clip(uniforms, 1e-15, 1 - 1e-15))
        white = linalg.solve_triangular(factor, variates.T, lower=True)
        joint = self._radial.logpdf((white**2).sum(axis=0), len(factor))
        return joint - np.log(np.diag(factor)).sum() - margin.logpdf(variates).sum(axis=1)

    def _uniforms(self, draws: Draws, step: int) -> Array:
        return self._radial.margin.cdf(_paths(self._state, self.assets, draws, step + 1)[step])

    def _tails(self) -> Array:
        if not isinstance(self._radial, Student):
            return np.zeros(1)
        rho, freedom = np.minimum(self._correlation(1), 1.0), self._radial.shape + 1
        return 2 * special.stdtr(freedom, -np.sqrt(freedom * (1 - rho) / (1 + rho)))


@dataclass(frozen=True, eq=False)
class CovarianceFit(ResidualFit):
    """The variates are residuals, less any `_location`."""

    _state: State
    _location: Array

    @property
    def _floored(self) -> State:
        """A stale price or a short memory must not make any portfolio riskless."""
        matrix, target = self._state.matrix, self._state.recursion.target
        if not linalg.lapack.dpotrf(matrix - _FLOOR * target)[1]:
            return self._state
        ratios, vectors = linalg.eigh(matrix, target)
        vectors = target @ vectors
        return self._state._replace(matrix=(vectors * np.maximum(ratios, _FLOOR)) @ vectors.T)

    def _covariance(self, day: int) -> Array:
        return self._state.recursion.expected(self._floored.matrix, day)

    def _update(self, innovations: Array) -> Self:
        return replace(self, _state=_advanced(self._state, innovations - self._location))

    def _simulate(self, draws: Draws, horizon: int) -> Array:
        return _paths(self._floored, self.assets, draws, horizon) + self._location[:, None]


def covariance_fit(model: Elliptical, params: Params, location: Array | None = None) -> ResidualFit:
    """Filter the residuals of `model`, from which `location` has been taken."""
    state = model.filter(params)
    location = np.zeros(len(model.assets)) if location is None else location
    return CovarianceFit(model.assets, state.estimate, state, location)
