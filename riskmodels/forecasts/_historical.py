"""Models that replay the window's own days, as they were or rescaled to today's volatility."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from riskmodels.dependence._empirical import resample_days
from riskmodels.forecasts._forecast import Forecast, capped_simple
from riskmodels.forecasts._loss_filter import LossFilter, compound, standardise
from riskmodels.forecasts._losses import Losses
from riskmodels.forecasts._model import Estimates, Model, ModelFit
from riskmodels.forecasts._window import Window
from riskmodels.numerics import Estimate
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._draws import Draws
from riskmodels.numerics._gaps import fill_gaps

# Typical of equities, set once and not tuned.
_ASYMMETRIC = LossFilter(anchor=0.02, shock=0.03, asymmetry=0.16, memory=0.87)


class _Replay(Model):
    def _filter(self) -> LossFilter | None:
        return None

    def _restore(self, window: Window, marginals: Estimates, dependence: Estimate) -> ModelFit:
        history = window.history
        return _ReplayFit(
            self, history.columns, marginals, dependence, self._filter(), history.to_numpy()
        )


class Historical(_Replay):
    """Plain historical simulation: each day of the window is a scenario."""

    kind: Literal["historical"] = "historical"


class FilteredHistorical(_Replay):
    """Historical simulation of a portfolio's own returns, rescaled to its volatility today.

    The filter runs over all history, and the window gives the scenarios. `losses` and `portfolio`
    filter the portfolio itself; the `scenarios` that optimisers see filter each asset.
    """

    kind: Literal["filtered-historical"] = "filtered-historical"
    filter: Literal["asymmetric", "ewma"] = "asymmetric"
    """The volatility filter. "asymmetric" has fixed coefficients and reacts more to losses."""
    decay: float = Field(0.94, gt=0, lt=1)
    """Of the "ewma" filter."""

    def _filter(self) -> LossFilter:
        ewma = LossFilter(0.0, 1 - self.decay, 0.0, self.decay)
        return ewma if self.filter == "ewma" else _ASYMMETRIC


class Recommended(_Replay):
    """The model to use unless you have a reason: `FilteredHistorical` with its defaults."""

    kind: Literal["recommended"] = "recommended"

    def _filter(self) -> LossFilter:
        return _ASYMMETRIC


@dataclass(frozen=True, eq=False, repr=False)
class _ReplayFit(ModelFit):
    _filter: LossFilter | None
    _history: Array

    def _update(self, returns: Array) -> Self:
        return replace(self, _history=np.vstack([self._history, returns]))

    @property
    def _first_day(self) -> int:
        length = self.model.window if self.model._rolling else None
        return max(len(self._history) - length, 0) if length else 0

    @cached_property
    def _simple_returns(self) -> Array:
        return np.expm1(fill_gaps(np.ascontiguousarray(self._history)))

    def _forecast(self, horizon: int, draws: Draws) -> Forecast:
        if self._filter is not None:
            return _FilteredForecast(self, self._filter, horizon, draws)

        def draw() -> Array:
            window = fill_gaps(self._history[self._first_day :])
            return capped_simple(resample_days(window, self._first_day, draws, horizon).sum(0)).T

        return Forecast(self.assets, draw, horizon, excluded=self._excluded)


class _FilteredForecast(Forecast):
    """Over several days, a portfolio's weights are taken as constant."""

    def __init__(self, fit: _ReplayFit, weights: LossFilter, horizon: int, draws: Draws) -> None:
        super().__init__(fit.assets, self._filter_assets, horizon, excluded=fit._excluded)
        self._history, self._first_day = fit._simple_returns, fit._first_day
        self._weights = weights
        n_days = len(self._history) - self._first_day
        days = np.arange(n_days, dtype=float)[:, None]
        self._days = resample_days(days, self._first_day, draws, horizon)[:, 0].astype(np.intp)

    def _rescale(self, simple_returns: Array) -> Array:
        innovations, variance, mean_square = standardise(self._weights, -simple_returns)
        paths = innovations[self._first_day :].take(self._days)
        return compound(self._weights, paths, variance, mean_square)

    def _filter_assets(self) -> Array:
        return np.array([self._rescale(column) for column in self._history.T]).T

    def losses(self, weights: Any) -> Losses:
        return Losses(-self._rescale(self._history @ self._align(weights)))
