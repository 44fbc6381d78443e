"""Models of all the variances and covariances at once. Their first stage fits only means."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, cast

import numpy as np
from pydantic import Field

from riskmodels.dependence import FactorDistribution, FactorFit, ResidualFit
from riskmodels.forecasts._fallbacks import FAILURES, filter_joint, joint_stand_in, rescued
from riskmodels.forecasts._forecast import Forecast, capped_simple
from riskmodels.forecasts._means import Means, fit_mean
from riskmodels.forecasts._model import Estimates, Model, ModelFit, Params
from riskmodels.forecasts._window import FEWEST_RETURNS, Window, without_flat_days
from riskmodels.numerics import Estimate, InputError
from riskmodels.numerics.arrays import Array, Flags
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.gaps import fill_gaps, fill_last_day
from riskmodels.numerics.results import join_details

Assets = tuple[Hashable, ...]


class Joint(Model):
    """A subclass says how residuals (days, assets) with no gaps are fitted and filtered."""

    def fit(self, returns: Any, regressors: Any = None) -> "JointFit":
        return cast(JointFit, super().fit(returns, regressors))

    @abstractmethod
    def _estimate(self, assets: Assets, residuals: Array) -> Estimate: ...

    @abstractmethod
    def _filter(self, assets: Assets, residuals: Array, params: Params) -> ResidualFit: ...

    @property
    def _lags(self) -> int:
        return 0

    def _residuals(self, window: Window, marginals: Estimates) -> tuple[Means, Array, Flags]:
        """With gaps. The flags mark excluded assets, whose unchanged prices count as gaps: as
        returns of zero they would make a stale asset look safe."""
        returns = np.ascontiguousarray(window.returns.to_numpy())
        doubted = np.array([asset in window.excluded for asset in window.assets])
        doubted &= (np.abs(returns) > 0).sum(axis=0) >= FEWEST_RETURNS
        returns = np.where(doubted & (returns == 0), np.nan, returns)
        params = [marginals[asset].params for asset in window.assets]
        return *Means.filter(returns, params, self._lags), doubted

    def fit_dependence(
        self, window: Window, marginals: Estimates, last_good: Params | None
    ) -> Estimate:
        residuals = fill_gaps(self._residuals(window, marginals)[1])
        try:
            estimate = without_flat_days(
                window, residuals, lambda values: self._estimate(window.assets, values)
            )
            self._filter(window.assets, residuals, estimate.params)  # so that `restore` can
        except FAILURES as error:
            params, fit, source = joint_stand_in(self._filter, window.assets, residuals, last_good)
            detail = join_details(str(error), source)
            return Estimate(params, fit.estimate.loglik, "fallback", detail)
        return estimate

    def restore(self, window: Window, marginals: Estimates, dependence: Estimate) -> "JointFit":
        means, ragged, doubted = self._residuals(window, marginals)
        joint = filter_joint(self._filter, window.assets, fill_gaps(ragged), dependence.params)
        assets = window.history.columns
        return JointFit(self, assets, marginals, dependence, joint, means, ragged, doubted)


class JointWithMeans(Joint):
    """One whose means are fitted asset by asset. An excluded asset's mean is zero."""

    mean: Literal["zero", "constant"] = "constant"
    """The long-run mean return."""
    ar: int = Field(0, ge=0, le=50)
    """Autoregressive lags of each mean, by least squares."""

    @property
    def _lags(self) -> int:
        return self.ar

    def fit_marginals(self, window: Window, last_good: Mapping[Hashable, Params]) -> Estimates:
        estimates = dict(super().fit_marginals(window, last_good))
        for asset, returns in zip(window.assets, window.returns.to_numpy().T, strict=True):
            if asset not in window.excluded:
                seen = returns[~np.isnan(returns)]
                estimates[asset] = Estimate(fit_mean(seen, self.mean == "constant", self.ar))
        return estimates


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(ModelFit):
    """A fitted covariance or factor model."""

    dependence: ResidualFit
    """The model of the residuals: a `FactorFit` for a factor model that did not fall back."""
    _means: Means
    _residuals: Array
    _doubted: Flags

    def next_log_returns(self) -> FactorDistribution:
        """A factor model's exact law of the next day's log returns, with no simulation."""
        if not isinstance(self.dependence, FactorFit):
            raise InputError(join_details("This fit has no factors", self.detail))
        return self.dependence._next_day(self._means.next_mean)

    def step(self, returns: Array, regressors: Mapping[str, Array]) -> Self:
        returns = np.where(self._doubted & (returns == 0), np.nan, returns)
        today = returns - self._means.next_mean
        residuals = np.vstack([self._residuals, today])
        dependence = self.dependence._update(fill_last_day(residuals)[None])
        means = self._means.update(returns)
        fit = replace(self, dependence=dependence, _means=means, _residuals=residuals)
        return fit._with_sound_factors(dependence) if isinstance(dependence, FactorFit) else fit

    def _with_sound_factors(self, joint: FactorFit) -> Self:
        factors, estimate = list(joint.factors), self.dependence_estimate
        for i, factor in enumerate(joint.factors):
            if factor._state_fault:
                factors[i], estimate = rescued(factor, estimate, f"{factor.name}: ")
        if estimate is self.dependence_estimate:
            return self
        mixing = replace(joint._mixing, transports=[])  # they lead to the old factors' laws
        joint = replace(joint, factors=tuple(factors), _mixing=mixing)
        return replace(self, dependence=joint, dependence_estimate=estimate)

    def simulate(self, horizon: int, draws: Draws) -> Forecast:
        def draw() -> Array:
            paths = self._means.simulate(self.dependence._simulate(draws, horizon))
            return capped_simple(paths.sum(axis=0)).T

        return Forecast(self.assets, draw, horizon, excluded=self._excluded)
