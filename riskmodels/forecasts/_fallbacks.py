"""What stands in for a fit that failed: the last good parameters, then EWMA."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from riskmodels.dependence import Copula, Dependence, DependenceFit, ResidualFit
from riskmodels.dependence.internal import Elliptical, Innovations, Structure, covariance_fit
from riskmodels.marginals import Garch, Marginal, MarginalFit
from riskmodels.numerics import Estimate, InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.results import join_details, worst_status

FAILURES = (InputError, np.linalg.LinAlgError, FloatingPointError)
JointFilter = Callable[[tuple[Hashable, ...], Array, Mapping[str, float]], ResidualFit]

# Both EWMAs put 1% of their weight on the window's average, so that a run of stale prices cannot
# take the variance to zero, nor a wide universe make the correlations singular. Both have t tails.
_ANCHOR = 0.01
_MARGINAL = Garch(mean="zero", distribution="t")
_DEPENDENCE = Copula(family="t", dynamics="dcc")
_MARK = "ewma_decay"

MARGINAL_EWMA = {_MARK: 0.93, "shape": 5.0}
DEPENDENCE_EWMA = {_MARK: 0.97, "shape": 8.0}


def filter_marginal(
    spec: Marginal,
    returns: pd.Series,
    params: Mapping[str, float],
    regressors: pd.DataFrame | None = None,
) -> MarginalFit:
    """Filter with stored `params`, which may be those of the EWMA."""
    if _MARK not in params:
        return spec.filter(returns, params, regressors)
    decay, omega = params[_MARK], _ANCHOR * float((returns**2).mean())
    garch = {"omega": omega, "alpha1": 1 - _ANCHOR - decay, "beta1": decay}
    return _MARGINAL.filter(returns, garch | {"shape": params["shape"]})


def filter_dependence(
    spec: Dependence, innovations: Innovations, params: Mapping[str, float]
) -> DependenceFit:
    """As `filter_marginal`."""
    if _MARK not in params:
        return spec._filter(innovations, params)
    return _DEPENDENCE._filter(innovations, _weights(params))


def filter_joint(
    own: JointFilter, assets: tuple[Hashable, ...], residuals: Array, params: Mapping[str, float]
) -> ResidualFit:
    """As `filter_marginal`."""
    if _MARK not in params:
        return own(assets, residuals, params)
    model = Elliptical(Structure("t", dynamic=True, role="covariance"), assets, residuals)
    return covariance_fit(model, _weights(params))


def _weights(params: Mapping[str, float]) -> dict[str, float]:
    return {"a": 1 - _ANCHOR - params[_MARK], "b": params[_MARK], "shape": params["shape"]}


def marginal_stand_in(
    spec: Marginal,
    returns: pd.Series,
    last_good: Mapping[str, float] | None,
    regressors: pd.DataFrame | None = None,
) -> tuple[Mapping[str, float], MarginalFit, str]:
    """The first parameters that give a believable volatility, their fit, and what they are."""
    if last_good is not None:
        try:
            fit = spec.filter(returns, last_good, regressors)
            if not fit.fault:
                return last_good, fit, "using the last good parameters"
        except FAILURES:
            pass
    return MARGINAL_EWMA, filter_marginal(spec, returns, MARGINAL_EWMA), "using EWMA"


def rescued(fit: MarginalFit, estimate: Estimate, prefix: str = "") -> tuple[MarginalFit, Estimate]:
    """The EWMA in place of a fit whose volatility has collapsed or exploded since it was made,
    and the `estimate` that it belongs to, marked."""
    returns = pd.Series(fit._path.returns[:, 0], name=fit.name)
    detail = join_details(prefix + fit._state_fault, "using EWMA")
    stand_in = filter_marginal(_MARGINAL, returns, MARGINAL_EWMA)
    status = worst_status([estimate.status, "fallback"])
    marked = replace(estimate, status=status, detail=join_details(estimate.detail, detail))
    return replace(stand_in, status="fallback", detail=detail), marked


def dependence_stand_in(
    spec: Dependence, innovations: Innovations, last_good: Mapping[str, float] | None
) -> tuple[Mapping[str, float], DependenceFit, str]:
    """As `marginal_stand_in`."""
    if last_good is not None:
        try:
            return last_good, spec._filter(innovations, last_good), "using the last good parameters"
        except FAILURES:
            pass
    return DEPENDENCE_EWMA, filter_dependence(spec, innovations, DEPENDENCE_EWMA), "using EWMA"


def joint_stand_in(
    own: JointFilter,
    assets: tuple[Hashable, ...],
    residuals: Array,
    last_good: Mapping[str, float] | None,
) -> tuple[Mapping[str, float], ResidualFit, str]:
    """As `marginal_stand_in`."""
    if last_good is not None:
        try:
            return last_good, own(assets, residuals, last_good), "using the last good parameters"
        except FAILURES:
            pass
    return DEPENDENCE_EWMA, filter_joint(own, assets, residuals, DEPENDENCE_EWMA), "using EWMA"
