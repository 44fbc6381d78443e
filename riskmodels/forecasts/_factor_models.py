"""Orthogonal and generalised orthogonal GARCH."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from riskmodels.dependence import FactorFit
from riskmodels.dependence.internal import Mixing, find_loadings, require
from riskmodels.forecasts._fallbacks import filter_marginal, marginal_stand_in
from riskmodels.forecasts._joint import Assets, JointWithMeans
from riskmodels.forecasts._model import Params
from riskmodels.marginals import AnyMarginal, Garch
from riskmodels.numerics import Estimate, InputError, Status
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.numerics.results import join_details, worst_status


class _FactorModel(JointWithMeans):
    factor: AnyMarginal = Garch(mean="zero")
    """The marginal model of each factor. Its mean is zero unless it says otherwise."""
    components: int | None = Field(None, ge=1)
    """How many factors: by default one for each asset, and 10 past 50 assets. What fewer leave
    out is normal, with a constant covariance."""

    @field_validator("factor")
    @classmethod
    def _centre(cls, factor: AnyMarginal) -> AnyMarginal:
        if factor.regressor_names:
            raise ValueError("a factor cannot have regressors. A two-stage model's marginal can.")
        unset = "mean" in type(factor).model_fields.keys() - factor.model_fields_set
        return factor.model_copy(update={"mean": "zero"}) if unset else factor

    @property
    def _ica_seed(self) -> int | None:
        return None

    def _estimate(self, assets: Assets, residuals: Array) -> Estimate:
        loadings, fault = find_loadings(residuals, self.components, self._ica_seed)
        mixing = Mixing(loadings, residuals)
        names = _loading_names(assets, loadings.shape[1])
        params = dict(zip(names, loadings.ravel().tolist(), strict=True))
        factors, loglik = _labelled(mixing.factors), mixing.loglik
        details = [join_details(mixing.covariance_and_repair[1], fault)]
        statuses: list[Status] = ["inexact" if details[0] else "ok"]
        fits = self.factor.fit_each(factors)
        for number, name in enumerate(factors.columns, 1):
            own, fit = fits[name].estimate, fits[name]
            if fit.fault:
                stand_in, fit, source = marginal_stand_in(self.factor, factors[name], None)
                own = Estimate(stand_in, None, "fallback", join_details(own.detail, source))
            params |= {f"{key}[{number}]": value for key, value in own.params.items()}
            loglik += fit.loglik
            statuses.append(own.status)
            details.append(f"{name}: {own.detail}" * (own.status != "ok"))
        return Estimate(params, loglik, worst_status(statuses), join_details(*details))

    def _filter(self, assets: Assets, residuals: Array, params: Params) -> FactorFit:
        n_factors, spare = divmod(sum(key.startswith("loading[") for key in params), len(assets))
        if spare or not 1 <= n_factors <= len(assets):
            raise InputError("The loadings are not those of these assets.")
        values = list(require(params, _loading_names(assets, n_factors)).values())
        mixing, fits = Mixing(np.reshape(values, (-1, n_factors)), residuals), []
        others = [(key, value) for key, value in params.items() if not key.startswith("loading[")]
        for number, (_, factor) in enumerate(_labelled(mixing.factors).items(), 1):
            suffix = f"[{number}]"
            own = {key.removesuffix(suffix): x for key, x in others if key.endswith(suffix)}
            fits.append(filter_marginal(self.factor, factor, own))
        loglik = mixing.loglik + sum(fit.loglik for fit in fits)
        return FactorFit(assets, Estimate(params, loglik), tuple(fits), mixing)


@register
class OGarch(_FactorModel):
    """Orthogonal GARCH: the factors are principal components of the correlation matrix."""

    kind: Literal["o-garch"] = "o-garch"


@register
class GoGarch(_FactorModel):
    """GO-GARCH: the factors are independent components, found by FastICA from `seed`.

    With NIG or GH factors it is CHICAGO, and if their skew and shape also move, IFACD.
    """

    kind: Literal["go-garch"] = "go-garch"

    @property
    def _ica_seed(self) -> int:
        return self.seed


def _loading_names(assets: Assets, n_factors: int) -> list[str]:
    return [f"loading[{asset},{i + 1}]" for asset in assets for i in range(n_factors)]


def _labelled(factors: Array) -> pd.DataFrame:
    return pd.DataFrame(factors, columns=[f"factor {i + 1}" for i in range(factors.shape[1])])
