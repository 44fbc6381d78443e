"""Models whose state is one covariance matrix: BEKK, EWMA, and a static estimate."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from riskmodels.dependence import CovarianceEstimator, ResidualFit, estimate_covariance
from riskmodels.dependence.internal import (
    Elliptical,
    LawName,
    Structure,
    covariance_fit,
    estimate,
    estimate_shape,
    require,
)
from riskmodels.forecasts._joint import Assets, Joint, JointWithMeans
from riskmodels.forecasts._model import Params
from riskmodels.numerics import Estimate
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.numerics.results import join_details, worst_status

SymmetricLaw = Literal["normal", "t", "laplace"]


@register
class Bekk(JointWithMeans):
    """BEKK with targeting: a covariance that follows shocks and reverts to the window's own."""

    kind: Literal["bekk"] = "bekk"
    form: Literal["scalar", "diagonal"] = "scalar"
    """With "diagonal", each asset has its own weights."""
    distribution: LawName = "normal"
    """The joint law of the residuals."""

    def _likelihood(self, assets: Assets, residuals: Array) -> Elliptical:
        diagonal = self.form == "diagonal"
        structure = Structure(self.distribution, True, diagonal=diagonal, role="covariance")
        return Elliptical(structure, assets, residuals)

    def _estimate(self, assets: Assets, residuals: Array) -> Estimate:
        return estimate(self._likelihood(assets, residuals)).estimate

    def _filter(self, assets: Assets, residuals: Array, params: Params) -> ResidualFit:
        return covariance_fit(self._likelihood(assets, residuals), params)


@register
class EwmaCovariance(JointWithMeans):
    """H[t] = decay H[t-1] + (1 - decay) e[t-1] e[t-1]', started at the window's mean square."""

    kind: Literal["ewma-covariance"] = "ewma-covariance"
    mean: Literal["zero", "constant"] = "zero"
    """The long-run mean return."""
    decay: float = Field(0.94, ge=0.5, lt=1)
    """The weight of yesterday's covariance."""
    distribution: SymmetricLaw = "normal"
    """The joint law of the residuals."""

    def _likelihood(self, assets: Assets, residuals: Array) -> Elliptical:
        return Elliptical(Structure(self.distribution, True, role="covariance"), assets, residuals)

    def _estimate(self, assets: Assets, residuals: Array) -> Estimate:
        model, memory = self._likelihood(assets, residuals), (1 + self.decay) / (1 - self.decay)
        share, fault = 0.0, ""
        if len(assets) > memory:
            share = 1 - memory / len(assets)
        if model.variates({}).target_and_repair[1] or len(assets) > memory:
            share = max(share, 0.1)
            fault = f"{share:.0%} is the window's covariance: the decay recalls {memory:.0f} days"
        weights = {"a": (1 - self.decay) * (1 - share), "b": self.decay}
        return estimate_shape(model, weights, fault).estimate

    def _filter(self, assets: Assets, residuals: Array, params: Params) -> ResidualFit:
        return covariance_fit(self._likelihood(assets, residuals), params)


@register
class StaticCovariance(Joint):
    """One location and covariance for the window, which hold until the next refit.

    A robust estimator sets crashes aside, so it suits choosing weights better than measuring risk.
    """

    kind: Literal["static-covariance"] = "static-covariance"
    estimator: CovarianceEstimator = "ledoit-wolf"
    """Classical, shrunk or robust. Robust ones are scaled to be right for normal returns."""
    trim: float = Field(0.1, ge=0, le=0.4)
    """The share that "trimmed" and "winsorised" treat at each end."""
    mean: Literal["zero", "constant"] = "constant"
    """Whether forecasts are centred on zero or on the estimator's location."""
    distribution: SymmetricLaw = "normal"
    """The joint law of the returns."""

    @model_validator(mode="after")
    def _check_trim(self) -> Self:
        usual = StaticCovariance.model_fields["trim"].default
        if self.trim != usual and self.estimator not in ("trimmed", "winsorised"):
            raise ValueError('trim applies only with the estimator "trimmed" or "winsorised"')
        return self

    def _likelihood(self, assets: Assets, residuals: Array, covariance: Array) -> Elliptical:
        structure = Structure(self.distribution, dynamic=False, role="covariance")
        return Elliptical(structure, assets, residuals, target=covariance)

    def _estimate(self, assets: Assets, residuals: Array) -> Estimate:
        returns = pd.DataFrame(residuals, columns=pd.Index(assets))
        found = estimate_covariance(returns, self.estimator, trim=self.trim, seed=self.seed)
        location = found.location.to_numpy() * (self.mean == "constant")
        covariance = found.covariance.to_numpy()
        result = estimate_shape(self._likelihood(assets, residuals - location, covariance), {})
        values = np.append(location, covariance[np.triu_indices(len(assets))]).tolist()
        return replace(
            result.estimate,
            params={**result.estimate.params, **dict(zip(_names(assets), values, strict=True))},
            status=worst_status([found.status, result.estimate.status]),
            detail=join_details(found.detail, result.estimate.detail),
        )

    def _filter(self, assets: Assets, residuals: Array, params: Params) -> ResidualFit:
        n, own = len(assets), require(params, _names(assets))
        values, upper = np.array(list(own.values())), np.zeros((n, n))
        upper[np.triu_indices(n)] = values[n:]
        model = self._likelihood(assets, residuals - values[:n], upper + np.triu(upper, 1).T)
        fit = covariance_fit(model, params, values[:n])
        return replace(fit, estimate=replace(fit.estimate, params={**fit.params, **own}))


def _names(assets: Assets) -> list[str]:
    pairs = [f"cov[{a},{b}]" for i, a in enumerate(assets) for b in assets[i:]]
    return [f"mu[{asset}]" for asset in assets] + pairs
