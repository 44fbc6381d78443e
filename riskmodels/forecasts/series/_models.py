"""Time-series models of levels, such as prices or their logarithms, as specs."""

import warnings
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.linalg import null_space

from riskmodels.forecasts.series._autoregression import (
    AutoregressionFit,
    LevelForecast,
    as_joint_levels,
    as_levels,
)
from riskmodels.forecasts.series._unit_roots import johansen_test
from riskmodels.numerics import InputError, Spec, Status
from riskmodels.numerics.arrays import check_horizon
from riskmodels.numerics.display import Displayed

_Order = Annotated[int, Field(ge=0, le=20)]


@dataclass(frozen=True, eq=False)
class ArimaFit(Displayed):
    """A separate model of each series."""

    status: Status
    """Inexact if any optimiser stopped short."""
    criteria: pd.DataFrame
    """By series: `loglik`, `aic`, `bic` and `hqic`, of its standardised levels."""
    _scales: pd.Series = field(repr=False)
    _results: list[Any] = field(repr=False)

    def forecast(self, horizon: int = 1) -> LevelForecast:
        """The coming levels."""
        check_horizon(horizon)
        ahead = [each.get_forecast(horizon) for each in self._results]
        labels = pd.RangeIndex(1, horizon + 1, name="step"), self._scales.index
        means = pd.DataFrame(np.column_stack([each.predicted_mean for each in ahead]), *labels)
        errors = pd.DataFrame(np.column_stack([each.se_mean for each in ahead]), *labels)
        return LevelForecast(means * self._scales, errors * self._scales)


class Arima(Spec):
    """Each series on its own, by maximum likelihood."""

    kind: Literal["arima"] = "arima"
    order: tuple[_Order, Annotated[int, Field(ge=0, le=2)], _Order] = (1, 1, 0)
    """Autoregressive lags, differences, and moving-average lags."""
    drift: bool = True
    """Whether the differenced series has a mean."""

    def fit(self, levels: Any) -> ArimaFit:
        """`levels` is (observations, series), oldest first."""
        from statsmodels.tsa.arima.model import ARIMA

        frame = as_levels(levels, 5 * sum(self.order) + 10)
        scales = frame.diff().std()
        if not (scales > 0).all():
            raise InputError(f"{scales.idxmin()} moves by the same amount every time.")
        trend = [0] * self.order[1] + [1] if self.drift else "n"
        with warnings.catch_warnings(action="ignore"):  # convergence is read from the results
            fits = [
                ARIMA(column, order=self.order, trend=trend).fit(cov_type="none")
                for column in (frame / scales).to_numpy().T
            ]
        converged = all(fit.mle_retvals["converged"] for fit in fits)
        rows = [(fit.llf, fit.aic, fit.bic, fit.hqic) for fit in fits]
        criteria = pd.DataFrame(rows, frame.columns, ["loglik", "aic", "bic", "hqic"])
        return ArimaFit("ok" if converged else "inexact", criteria, scales, fits)


class Var(Spec):
    """A vector autoregression with a constant, by least squares."""

    kind: Literal["var"] = "var"
    lags: int = Field(2, ge=1, le=20)
    """Of the levels; with a `criterion`, the most."""
    criterion: Literal["aic", "bic", "hqic"] | None = None
    """Chooses the number of lags."""

    def fit(self, levels: Any) -> AutoregressionFit:
        """`levels` is (observations, series), oldest first."""
        from statsmodels.tsa.api import VAR

        frame = _several(levels, self.lags)
        model, lags = VAR(frame.to_numpy()), self.lags
        if self.criterion:
            lags = max(model.select_order(lags).selected_orders[self.criterion], 1)
        fit = model.fit(lags)
        long_run = np.linalg.inv(np.eye(frame.shape[1]) - fit.coefs.sum(axis=0))
        return AutoregressionFit(
            frame, fit.coefs, fit.intercept, fit.sigma_u, long_run, fit.llf, None, fit
        )


class Vecm(Spec):
    """A vector error-correction model with an unrestricted constant, by Johansen's method."""

    kind: Literal["vecm"] = "vecm"
    lags: int = Field(1, ge=1, le=20)
    """Of the differences."""
    rank: int | None = Field(None, ge=0)
    """The number of cointegrating relations; by default, as Johansen's test finds."""

    def fit(self, levels: Any) -> AutoregressionFit:
        """`levels` is (observations, series), oldest first."""
        from statsmodels.tsa.vector_ar.vecm import VECM

        frame = _several(levels, self.lags + 1)
        n = frame.shape[1]
        rank = johansen_test(frame, self.lags).rank if self.rank is None else self.rank
        if rank > n:
            raise InputError(f"{n} series cannot have {rank} cointegrating relations.")
        model = VECM(frame.to_numpy(), k_ar_diff=self.lags, coint_rank=rank, deterministic="co")
        fit = model.fit()
        trends, pushes = (
            null_space(each.T) if rank else np.eye(n) for each in (fit.beta, fit.alpha)
        )
        drag = np.eye(n) - fit.gamma.reshape(n, self.lags, n).sum(axis=1)
        long_run = trends @ np.linalg.solve(pushes.T @ drag @ trends, pushes.T)
        relations = pd.DataFrame(fit.beta, frame.columns)
        loglik = float(fit.llf.real)  # NumPy 2.5 types even real eigenvalues as complex
        return AutoregressionFit(
            frame, fit.var_rep, fit.det_coef[:, 0], fit.sigma_u, long_run, loglik, relations, fit
        )


def _several(levels: Any, lags: int) -> pd.DataFrame:
    frame = as_levels(levels, 1)
    if frame.shape[1] < 2:
        raise InputError("This model needs at least two series. For one, use Arima.")
    return as_joint_levels(frame, frame.shape[1] * (lags + 1) + lags + 10)
