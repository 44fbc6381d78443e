"""A marginal model for each asset, then a model of their innovations."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np
import pandas as pd
from pydantic import model_validator

from riskmodels.dependence import AnyDependence, Copula, Dependence, DependenceFit
from riskmodels.dependence.internal import Innovations
from riskmodels.forecasts._fallbacks import (
    FAILURES,
    dependence_stand_in,
    filter_dependence,
    filter_marginal,
    marginal_stand_in,
    rescued,
)
from riskmodels.forecasts._forecast import Forecast, capped_simple
from riskmodels.forecasts._model import Estimates, Model, ModelFit, Params
from riskmodels.forecasts._stacked import StackedLikelihood
from riskmodels.forecasts._window import Window, without_flat_days
from riskmodels.marginals import AnyMarginal, Garch, MarginalFit, Select
from riskmodels.marginals.internal import Candidate
from riskmodels.numerics import Estimate, InputError, Status
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.gaps import fill_gaps, fill_last_day
from riskmodels.numerics.kinds import register
from riskmodels.numerics.results import join_details


@register
class TwoStage(Model):
    """Each asset's own dynamics, joined by a dependence model. Forecasts are simulated paths."""

    kind: Literal["two-stage"] = "two-stage"
    marginal: AnyMarginal = Garch(variance="gjr", distribution="skew-t")
    """The model of each asset."""
    dependence: AnyDependence = Copula(family="t", dynamics="dcc")
    """The model of their innovations."""

    _freezes_halts: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_tails(self) -> Self:
        if any(each.tails == "gpd" for each in self._candidates) and not self.dependence._uses_laws:
            raise ValueError(
                'this dependence would replace the marginal\'s tails = "gpd". Leave those out, or'
                ' use a copula with margins = "parametric"'
            )
        return self

    @property
    def regressor_names(self) -> tuple[str, ...]:
        return self.marginal.regressor_names

    @property
    def _candidates(self) -> tuple[Candidate, ...]:
        return self.marginal.candidates if isinstance(self.marginal, Select) else (self.marginal,)

    @property
    def _dependence(self) -> Dependence:
        normal = all(x.distribution == "normal" and x.tails != "gpd" for x in self._candidates)
        return self.dependence._for_margins(normal)

    def fit(self, returns: Any, regressors: Any = None) -> "TwoStageFit":
        return cast(TwoStageFit, super().fit(returns, regressors))

    def fit_jointly(self, returns: Any, regressors: Any = None) -> "TwoStageFit":
        """Maximum likelihood over the margins and the dependence together, from the two-stage fit.

        It suits a few assets. A correlation matrix keeps its own estimator.
        """
        start = self.fit(returns, regressors)
        marginals, dependence = start._likelihood().maximised()
        return self.restore(start._window, marginals, dependence)._after(start._window)

    def fit_marginals(self, window: Window, last_good: Mapping[Hashable, Params]) -> Estimates:
        series = window._own_returns
        outcomes = self._try_marginals(window, series)
        estimates = {}
        for asset, returns in series.items():
            outcome = outcomes[asset]
            if isinstance(outcome, MarginalFit) and not outcome.fault:
                estimates[asset] = outcome.estimate
                continue
            status: Status = "excluded" if asset in window.excluded else "fallback"
            known = last_good.get(asset), window._own_regressors(asset, self.regressor_names)
            params, fit, source = marginal_stand_in(self.marginal, returns, *known)
            reason = outcome if isinstance(outcome, str) else outcome.detail
            estimates[asset] = Estimate(params, fit.loglik, status, join_details(reason, source))
        return estimates

    def _try_marginals(
        self, window: Window, series: Mapping[Hashable, pd.Series]
    ) -> dict[Hashable, MarginalFit | str]:
        """Each asset's fit, or the reason why there is none."""
        outcomes: dict[Hashable, MarginalFit | str] = dict(window.excluded)
        wanted = {asset: values for asset, values in series.items() if asset not in outcomes}
        if not (names := self.regressor_names):
            with suppress(*FAILURES):
                # Each column starts on row 0, so that its gaps are at the end and are dropped.
                return outcomes | self.marginal.fit_each(pd.DataFrame(wanted))
        for asset, values in wanted.items():
            gap, regressors = (
                window._regressor_gap(asset, names),
                window._own_regressors(asset, names),
            )
            try:
                outcomes[asset] = gap or self.marginal.fit(values, regressors)
            except FAILURES as error:
                outcomes[asset] = str(error)
        return outcomes

    def _filter_marginals(
        self, window: Window, marginals: Estimates
    ) -> tuple[dict[Hashable, MarginalFit], Array, Innovations]:
        """The fits, their innovations with gaps, and those without."""
        fits = {}
        for asset, returns in window._own_returns.items():
            stored, regressors = (
                marginals[asset],
                window._own_regressors(asset, self.regressor_names),
            )
            fit = filter_marginal(self.marginal, returns, stored.params, regressors)
            fits[asset] = replace(fit, status=stored.status, detail=stored.detail)
        values = window.returns.to_numpy().T.copy()
        values[~np.isnan(values)] = np.concatenate([fit._innovations for fit in fits.values()])
        ragged = np.ascontiguousarray(values.T)
        margins = tuple(fit.distribution for fit in fits.values())
        rolling = self._rolling and len(ragged) == self.window
        whole = Innovations(fill_gaps(ragged), window.assets, margins, window._first_day, rolling)
        return fits, ragged, whole

    def fit_dependence(
        self, window: Window, marginals: Estimates, last_good: Params | None
    ) -> Estimate:
        fits, _, innovations = self._filter_marginals(window, marginals)

        def fit_to(values: Array) -> Estimate:
            return self._dependence._fit(replace(innovations, values=values)).estimate

        try:
            estimate = without_flat_days(window, innovations.values, fit_to)
            if estimate.status != "ok":  # it may have seen fewer days than `restore` will
                self._dependence._filter(innovations, estimate.params)
        except FAILURES as error:
            params, fit, source = dependence_stand_in(self._dependence, innovations, last_good)
            detail = join_details(str(error), source)
            estimate = Estimate(params, fit.estimate.loglik, "fallback", detail)
        if estimate.loglik is None:
            return estimate
        return replace(estimate, loglik=estimate.loglik + sum(f.loglik for f in fits.values()))

    def restore(self, window: Window, marginals: Estimates, dependence: Estimate) -> "TwoStageFit":
        fits, ragged, innovations = self._filter_marginals(window, marginals)
        joint = filter_dependence(self._dependence, innovations, dependence.params)
        assets = window.history.columns
        return TwoStageFit(self, assets, marginals, dependence, fits, joint, ragged, window)


@dataclass(frozen=True, eq=False, repr=False)
class TwoStageFit(ModelFit):
    """A fitted `TwoStage`, with its parts."""

    marginals: Mapping[Hashable, MarginalFit]
    dependence: DependenceFit
    _innovations: Array
    _window: Window

    def standard_errors(self) -> dict[str, float]:
        """Of the dependence's parameters, by the sandwich that allows for the estimated margins.

        They take the long-run correlations as known, do not hold on a bound, and are NaN where
        the curvature gives none.
        """
        return self._likelihood().standard_errors()

    def _likelihood(self) -> StackedLikelihood:
        if self.status in ("fallback", "excluded"):
            raise InputError(f"Part of this fit was not estimated: {self.detail}.")
        model = cast(TwoStage, self.model)
        stages = self.marginal_estimates, self.dependence_estimate
        return StackedLikelihood(model.marginal, model._dependence, self._window, *stages)

    def step(self, returns: Array, regressors: Mapping[str, Array]) -> Self:
        marginals, today = dict(self.marginals), np.full(len(returns), np.nan)
        estimates = dict(self.marginal_estimates)
        for i, (asset, fit) in enumerate(self.marginals.items()):
            if not np.isnan(returns[i]):
                own = {name: regressors[name][i : i + 1] for name in fit.regressor_names}
                marginals[asset] = fit.update(returns[i], own or None)
                today[i] = marginals[asset]._innovations[-1]
                if marginals[asset]._state_fault:
                    marginals[asset], estimates[asset] = rescued(marginals[asset], estimates[asset])
        innovations = np.vstack([self._innovations, today])
        dependence = self.dependence._update(fill_last_day(innovations)[None])
        return replace(
            self,
            marginal_estimates=estimates,
            marginals=marginals,
            dependence=dependence,
            _innovations=innovations,
        )

    def simulate(self, horizon: int, draws: Draws) -> Forecast:
        def draw() -> Array:
            innovations = self.dependence._simulate(draws, horizon)
            totals = np.empty(innovations.shape[1:])
            for i, fit in enumerate(self.marginals.values()):
                fit.simulate(innovations[:, i]).sum(axis=0, out=totals[i])
            return capped_simple(totals).T

        return Forecast(self.assets, draw, horizon, excluded=self._excluded)
