"""Models that replay the window's own days, as they were or rescaled to today's volatility."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self, cast

import numpy as np
from pydantic import Field, model_validator

from riskmodels.dependence.internal import resample_days
from riskmodels.forecasts._forecast import MAX_GAIN, Forecast, capped_simple
from riskmodels.forecasts._loss_filter import Filtered, LossFilter, compound, standardise
from riskmodels.forecasts._losses import Losses
from riskmodels.forecasts._model import Estimates, Model, ModelFit
from riskmodels.forecasts._window import Window
from riskmodels.numerics import Estimate
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.gaps import fill_last_day
from riskmodels.numerics.growing import Growing
from riskmodels.numerics.kinds import register

# Round values that are typical of daily returns. None is fitted.
_FILTERS = {
    "asymmetric": LossFilter(anchor=0.02, shock=0.03, asymmetry=0.16, memory=0.87),
    "threshold": LossFilter(anchor=0.02, shock=0.02, asymmetry=0.12, memory=0.90, squares=False),
    "symmetric": LossFilter(anchor=0.01, shock=0.06, asymmetry=0.0, memory=0.93),
}
_DAYS_TO_FILL_FROM = 250


class _Replay(Model):
    def _filter(self) -> LossFilter | None:
        return None

    def restore(self, window: Window, marginals: Estimates, dependence: Estimate) -> ModelFit:
        # A filter wants all history, but plain replay only its window.
        weights = self._filter()
        simple = window._simple_returns(filled_from=0 if weights else window._first_day)
        filtered = Filtered.of(weights, -simple) if weights else None
        return _ReplayFit(
            self, window.history.columns, marginals, dependence, Growing.of(simple), filtered
        )


@register
class Historical(_Replay):
    """Plain historical simulation: each day of the window is a scenario."""

    kind: Literal["historical"] = "historical"


@register
class FilteredHistorical(_Replay):
    """Historical simulation of returns that are rescaled to today's volatility. It fits nothing.

    The filter runs over all history, and the window gives the scenarios.
    """

    kind: Literal["filtered-historical"] = "filtered-historical"
    filter: Literal["asymmetric", "threshold", "symmetric", "ewma"] = "asymmetric"
    """The first two react more to losses than to gains, "threshold" by their size rather than
    its square. All but "ewma" revert to the long-run level."""
    decay: float = Field(0.94, gt=0, lt=1)
    """Of the "ewma" filter."""
    apply_to: Literal["portfolio", "assets"] = "portfolio"
    """Whose returns are filtered to measure a portfolio. Optimisers always see the assets'."""

    @model_validator(mode="after")
    def _check_decay(self) -> Self:
        if self.filter != "ewma" and self.decay != FilteredHistorical.model_fields["decay"].default:
            raise ValueError('decay applies only with filter = "ewma"')
        return self

    def _filter(self) -> LossFilter:
        return _FILTERS.get(self.filter, LossFilter(0.0, 1 - self.decay, 0.0, self.decay))


@dataclass(frozen=True, eq=False, repr=False)
class _ReplayFit(ModelFit):
    _simple_returns: Growing
    """All history, with the gaps filled on the days that are used."""
    _filtered: Filtered | None

    def step(self, returns: Array, regressors: Mapping[str, Array]) -> Self:
        today = np.expm1(returns)
        if np.isnan(today).any():
            recent = self._simple_returns.rows[self._first_day :][-_DAYS_TO_FILL_FROM:]
            today = np.maximum(fill_last_day(np.vstack([recent, today])), -1)
        filtered = self._filtered.update(-today) if self._filtered else None
        return replace(
            self, _simple_returns=self._simple_returns.with_row(today), _filtered=filtered
        )

    @property
    def _first_day(self) -> int:
        length = self.model.window if self.model._rolling else None
        return max(len(self._simple_returns.rows) - length, 0) if length else 0

    def simulate(self, horizon: int, draws: Draws) -> Forecast:
        if self._filtered:
            return _FilteredForecast(self, self._filtered, horizon, draws)

        def draw() -> Array:
            window = np.log1p(self._simple_returns.rows[self._first_day :])
            return capped_simple(resample_days(window, self._first_day, draws, horizon).sum(0)).T

        return Forecast(self.assets, draw, horizon, excluded=self._excluded)


class _FilteredForecast(Forecast):
    """Over several days, a filtered portfolio keeps its mix, and trades nothing against cash."""

    def __init__(self, fit: _ReplayFit, filtered: Filtered, horizon: int, draws: Draws) -> None:
        super().__init__(fit.assets, self._draw, horizon, excluded=fit._excluded)
        del self._draw  # the cycle would keep the scenarios until the next garbage collection
        self._history, self._first_day, self._draws = (
            fit._simple_returns.rows,
            fit._first_day,
            draws,
        )
        self._filtered = filtered
        self._whole = cast(FilteredHistorical, fit.model).apply_to == "portfolio"

    @cached_property
    def _days(self) -> Indices:
        """The row of history behind each day of each path."""
        rows = np.arange(self._first_day, len(self._history))
        if self.horizon == 1:
            return rows[None]
        steps = range(self.horizon)
        return rows[np.array([self._draws._days(len(rows), rows[0], step) for step in steps])]

    def _rescale(self, innovations: Array, state: float, level: float) -> Array:
        return compound(self._filtered.weights, innovations.take(self._days), state, level)

    def _draw(self) -> Array:
        _, innovations, states, levels = self._filtered
        return np.array(list(map(self._rescale, innovations.rows.T, states, levels))).T

    def losses(self, weights: Any) -> Losses:
        if not self._whole:
            return super().losses(weights)
        aligned = self._align(weights)
        gross = float(np.abs(aligned).sum())
        mix = aligned / (gross or 1.0)
        if mix.min() < 0:
            return Losses(gross * self._with_shorts(mix))
        innovations, states, level = standardise(self._filtered.weights, -(self._history @ mix))
        return Losses(-gross * self._rescale(innovations, states[-1], level))

    def _with_shorts(self, mix: Array) -> Array:
        """Each path's loss. Volatility rises when the assets fall, whoever gains by it, so the
        filter sees each day's result with the sign that it has if all are held long."""
        weights, past = self._filtered.weights, -(self._history @ mix)
        sides = np.where(past * (self._history @ np.abs(mix)) > 0, -1.0, 1.0)
        innovations, states, level = standardise(weights, sides * past)
        daily = innovations.take(self._days)
        compound(weights, daily, states[-1], level)
        total = np.zeros(daily.shape[1])
        for loss in daily * sides.take(self._days):
            total += np.maximum(1 - mix.sum() * total, 0) * loss  # a short grows as it loses
        return np.clip(total, -MAX_GAIN, MAX_GAIN)
