"""A forecast for assets on several calendars, with some halted or cash-like."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from riskmodels.forecasts._days.states import OwnDays
from riskmodels.forecasts._forecast import Forecast
from riskmodels.forecasts._losses import LossDistribution, Losses, averaged
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws

_HELD_LEVELS = (0.95, 0.975, 0.99)


def own_forecast(days: OwnDays, main: Forecast, draws: Draws) -> Forecast:
    """`main` itself, unless some asset needs more."""
    table, is_halted = days.timetable, not days.origin.model._freezes_halts and days.halted
    if table.cash_like or table.calendar_of.any() or is_halted:
        return OwnForecast(days, main, draws)
    return main


class OwnForecast(Forecast):
    """Scenarios are the main calendar's. A holding is measured on its own calendars, in proportion.

    A halted asset is scaled up until it is no safer than before its halt. Cash-like ones come last.
    """

    def __init__(self, days: OwnDays, main: Forecast, draws: Draws) -> None:
        assets = [*main.assets.tolist(), *days.timetable.cash_like]
        super().__init__(assets, self._draw, main.horizon, excluded=main.excluded)
        del self._draw, self._probabilities
        self._window_days, self._cash_like = main._window_days, days.timetable.cash_like
        self._days, self._main, self._draws, self._by_calendar = days, main, draws, {0: main}

    def _on(self, calendar: int) -> Forecast:
        if calendar not in self._by_calendar:
            fit = self._days.state(calendar)
            self._by_calendar[calendar] = fit._simulated(self.horizon, self._draws)
        return self._by_calendar[calendar]

    @cached_property
    def _scales(self) -> Array:
        scales = np.ones(len(self._main.assets))
        halted = {} if self._days.origin.model._freezes_halts else self._days.halted
        for (calendar, stop), columns in halted.items():
            before = self._days.state(calendar, stop)._simulated(self.horizon, self._draws)
            for column in columns:
                name = self.assets[column]
                was, now = (_figures(each.asset(name)) for each in (before, self._on(calendar)))
                scales[column] = (was[now > 0] / now[now > 0]).max(initial=1.0)
        return scales

    def _draw(self) -> Array:
        risky = self._main._matrix
        matrix = np.zeros((len(risky), len(self.assets)), order="F")
        matrix[:, : risky.shape[1]] = np.maximum(risky * self._scales, -1)
        return matrix

    @cached_property
    def _probabilities(self) -> Array | None:  # type: ignore[override]
        return self._main._probabilities

    @cached_property
    def _covariance(self) -> Array:
        return self._extended(self._main._covariance)

    @property
    def _raw_covariance(self) -> Array:
        return self._extended(self._main._raw_covariance)

    def _extended(self, covariance: Array) -> Array:
        risky = covariance * np.outer(self._scales, self._scales)
        return np.pad(risky, (0, len(self.assets) - len(risky)))

    def _split(self, weights: Any) -> tuple[Array, Array]:
        """The weights that carry risk, and each calendar's share of them."""
        risky = self._align(weights)[: len(self._scales)] * self._scales
        sizes = np.bincount(self._days.timetable.calendar_of, np.abs(risky))
        return risky, sizes / sizes.sum() if sizes.any() else np.ones(1)

    def losses(self, weights: Any) -> Losses:
        risky, shares = self._split(weights)
        return self._on(int(shares.argmax())).losses(risky)

    def portfolio(self, weights: Any) -> LossDistribution:
        risky, shares = self._split(weights)
        parts = [
            self._on(calendar).portfolio(risky) for calendar in np.flatnonzero(shares).tolist()
        ]
        return parts[0] if len(parts) == 1 else averaged(parts, shares[shares > 0])

    def asset(self, name: Hashable) -> LossDistribution:
        [column] = self._positions([name])
        if column >= len(self._scales) or self._scales[column] > 1:
            return self.portfolio({name: 1.0})
        return self._on(int(self._days.timetable.calendar_of[column])).asset(name)


def _figures(loss: LossDistribution) -> Array:
    tails = (loss.value_at_risk, loss.expected_shortfall)
    return np.array([loss.volatility, *(each(level) for each in tails for level in _HELD_LEVELS)])
