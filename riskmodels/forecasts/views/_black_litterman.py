"""Black and Litterman's blend of views with a prior mean."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from riskmodels.forecasts._forecast import Forecast
from riskmodels.forecasts.views._views import View, Views, with_scenarios
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.matrices import symmetric_root


def implied_returns(forecast: Forecast, weights: Any, *, aversion: float = 2.5) -> pd.Series:
    """The returns above cash at which an investor of that risk `aversion` would hold `weights`."""
    return pd.Series(aversion * forecast._covariance @ forecast._align(weights), forecast.assets)


class BlackLitterman(Views):
    """Moves and stretches the scenarios to the posterior mean and the predictive covariance.

    A view's error variance is (1 - confidence) / confidence times the prior's for that portfolio.
    """

    kind: Literal["black-litterman"] = "black-litterman"
    tau: float = Field(0.05, gt=0)
    """The uncertainty of the prior mean, as a multiple of the covariance."""
    market: dict[str, float] | None = None
    """Weights or sizes whose implied returns, plus that of cash, become the prior mean."""
    aversion: float = Field(2.5, gt=0)
    """The market's, for the implied returns."""
    correlated: bool = False
    """Whether the views' errors are correlated as their returns are, or independent."""

    @model_validator(mode="after")
    def _check_aversion(self) -> Self:
        if self.market is None and self.aversion != BlackLitterman.model_fields["aversion"].default:
            raise ValueError("aversion does nothing without a `market`")
        return self

    def check(self, assets: Collection[Hashable]) -> None:
        super().check(assets)
        if unknown := set(self.market or ()) - set(map(str, assets)):
            raise InputError(f"The market weights name {min(unknown)}, which is no asset.")

    def check_view(self, view: View) -> None:
        super().check_view(view)
        if view.volatility is not None:
            raise ValueError("Black-Litterman takes views on means only; use a pooling method")

    def _blend(
        self, forecast: Forecast, picks: Array, views: Sequence[View], risk_free: float
    ) -> Forecast:
        covariance, own_mean = forecast._covariance, forecast.mean.to_numpy()
        mean = own_mean if self.market is None else risk_free + self._implied(forecast, self.market)
        uncertainty = self.tau * covariance
        prior = picks @ uncertainty @ picks.T
        doubt = np.sqrt([1 / view.confidence - 1 for view in views])
        errors = (prior if self.correlated else np.diag(np.diag(prior))) * np.outer(doubt, doubt)
        surprise = np.array([view.mean for view in views], dtype=float) - picks @ mean
        inverse = np.linalg.pinv(prior + errors, 1e-10, hermitian=True)
        if not np.allclose((prior + errors) @ inverse @ surprise, surprise, atol=1e-9):
            raise InputError("The views contradict each other. Lower their confidence.")
        gain = uncertainty @ picks.T @ inverse
        predictive = covariance + uncertainty - gain @ picks @ uncertainty
        whiten = np.linalg.pinv(symmetric_root(covariance), 1e-6, hermitian=True)
        spread = (forecast._matrix - own_mean) @ whiten @ symmetric_root(predictive)
        return with_scenarios(forecast, mean + gain @ surprise + spread, forecast._probabilities)

    def _implied(self, forecast: Forecast, market: Mapping[str, float]) -> Array:
        sizes = np.array([market.get(str(asset), 0.0) for asset in forecast.assets])
        if not sizes.sum() > 0:
            raise InputError("The market weights of the listed assets must have a positive sum.")
        return implied_returns(forecast, sizes / sizes.sum(), aversion=self.aversion).to_numpy()
