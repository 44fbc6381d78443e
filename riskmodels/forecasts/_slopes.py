"""How each scenario's loss moves with the weights, where a model filters the portfolio itself."""

from typing import NamedTuple

import numpy as np

from riskmodels.forecasts._days.forecast import OwnForecast
from riskmodels.forecasts._ensemble import _PooledForecast
from riskmodels.forecasts._forecast import Forecast
from riskmodels.forecasts._historical import _FilteredForecast
from riskmodels.forecasts._loss_filter import _FLOOR, _START_UP_DAYS, LossFilter, standardise
from riskmodels.forecasts._losses import Losses
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.jit import kernel


class Sloped(NamedTuple):
    """One member of a forecast, whose figures count for that `share` of a portfolio's."""

    share: float
    losses: Losses
    returns: Array
    """Shape (scenarios, columns): each scenario's gain per unit of a little more weight."""


def as_measured(forecast: Forecast) -> Forecast:
    """The forecast that measures portfolios, where another gives the optimisers their scenarios."""
    return getattr(forecast, "_measured", forecast)


def is_linear(forecast: Forecast) -> bool:
    """Whether a portfolio's loss is just that of its weights in the scenarios."""
    if isinstance(forecast, _FilteredForecast):
        return not forecast._whole
    kind = type(forecast)
    return kind.portfolio is Forecast.portfolio and kind.losses is Forecast.losses


def slopes(forecast: Forecast, weights: Array, columns: Indices) -> list[Sloped] | None:
    """By those `columns`, which include all that are held. None where there is no formula."""
    if is_linear(forecast := as_measured(forecast)):
        return [Sloped(1.0, forecast.losses(weights), forecast._matrix[:, columns])]
    if isinstance(forecast, _PooledForecast):
        parts = []
        for share, member in zip(forecast._shares, forecast._members, strict=True):
            if (own := slopes(member, weights, columns)) is None:
                return None
            parts += [each._replace(share=share * each.share) for each in own]
        return parts
    if isinstance(forecast, OwnForecast) and (columns < len(forecast._scales)).all():
        risky, shares = forecast._split(weights)
        if shares.max() == 1 and (
            own := slopes(forecast._on(int(shares.argmax())), risky, columns)
        ):
            return [each._replace(returns=each.returns * forecast._scales[columns]) for each in own]
    if isinstance(forecast, _FilteredForecast) and forecast.horizon == 1:
        losses, returns = forecast.losses(weights), _rescaled(forecast, weights, columns)
        # They differ where a scenario has met the cap on a loss or a gain.
        if np.allclose(returns @ weights[columns], -losses.values, 1e-6, 1e-9 * losses.volatility):
            return [Sloped(1.0, losses, returns)]
    return None


def _rescaled(forecast: _FilteredForecast, weights: Array, columns: Indices) -> Array:
    """A scenario is a past loss times today's volatility over that day's, and all three move."""
    history, held = np.ascontiguousarray(forecast._history[:, columns]), weights[columns]
    past, settings, first = -(history @ held), forecast._filtered.weights, forecast._first_day
    sides = np.where(past * (history @ np.abs(held)) > 0, -1.0, 1.0)
    states = standardise(settings, sides * past)[1]
    opening = past[:_START_UP_DAYS]
    start = np.sign(opening) / len(opening)
    if settings.squares:
        seen = sides[:_START_UP_DAYS] * opening
        start = 2 * sides[:_START_UP_DAYS] * (seen - seen.mean()) / (len(seen) - 1)
    growth = np.empty((len(states), len(columns)))
    growth[0] = -start @ history[:_START_UP_DAYS]
    _state_slopes(settings, past, sides, history, states, growth)
    power = 0.5 if settings.squares else 1.0
    inverse = np.divide(1, states, out=np.zeros(len(states)), where=states > 0)[first:]
    growth = growth[first:] * (power * inverse)[:, None]  # now of the log volatility
    ratios = (states[-1] * inverse[:-1, None]) ** power
    return ratios * (history[first:] - past[first:, None] * (growth[-1] - growth[:-1]))


@kernel
def _state_slopes(
    settings: LossFilter, past: Array, sides: Array, history: Array, states: Array, out: Array
) -> None:
    """Fill `out` (days + 1, columns) from its first row, with each state's slope by each weight."""
    total, totals = 0.0, np.zeros(history.shape[1])
    floor = _FLOOR**2 if settings.squares else _FLOOR
    for t in range(len(past)):
        total += past[t] ** 2 if settings.squares else abs(past[t])
        by_return = -2 * past[t] if settings.squares else -np.sign(past[t])
        anchor, memory = settings.anchor / (t + 1), settings.memory
        response = settings.shock + (settings.asymmetry if sides[t] * past[t] > 0 else 0.0)
        if states[t + 1] <= floor * total / (t + 1) * (1 + 1e-12):
            anchor, memory, response = floor / (t + 1), 0.0, 0.0
        for i in range(len(totals)):
            size = by_return * history[t, i]
            totals[i] += size
            out[t + 1, i] = anchor * totals[i] + response * size + memory * out[t, i]
