"""One-day VaR and ES of many portfolios on every day: arrays of (days, levels, 2, portfolios)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskmodels.forecasts import FilteredHistorical, Model, ModelFit
from riskmodels.forecasts._forecast import MAX_GAIN
from riskmodels.forecasts._loss_filter import standardise
from riskmodels.numerics.jit import kernel

LEVELS = (0.975, 0.99)
WINDOW = 1000
REFIT_DAYS = 63


def _tails(losses: np.ndarray) -> np.ndarray:
    """Of equally likely `losses` (portfolios, scenarios)."""
    n = losses.shape[1]
    most = int(n * (1 - min(LEVELS)) + 1e-9)
    worst = -np.sort(np.partition(-losses, most, axis=1)[:, : most + 1], axis=1)
    figures = []
    for level in LEVELS:
        beyond = int(n * (1 - level) + 1e-9)
        var = worst[:, beyond]
        figures.append((var, var + (worst[:, :beyond] - var[:, None]).sum(1) / (n * (1 - level))))
    return np.array(figures)


def fits(model: Model, returns: pd.DataFrame, every: int = 1) -> Iterator[tuple[int, ModelFit]]:
    """The model before each day from the first full window on, refitted quarterly."""
    for refit in range(WINDOW, len(returns), REFIT_DAYS):
        fit, seen = model.fit(returns[:refit]), refit
        for day in range(refit, min(refit + REFIT_DAYS, len(returns))):
            if day % every == 0:
                if day > seen:
                    fit, seen = fit.update(returns.to_numpy()[seen:day]), day
                yield day, fit


def from_scenarios(model: Model, returns: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
    """For a model whose scenarios are equally likely and give every portfolio's loss."""
    scenarios = (fit.forecast().scenarios.to_numpy() for _, fit in fits(model, returns))
    return np.array([_tails(-weights @ each.T) for each in scenarios])


def from_filter(
    model: FilteredHistorical, returns: pd.DataFrame, weights: np.ndarray
) -> np.ndarray:
    """What the model's `portfolio` gives, without running its filter again for every day."""
    losses, loss_filter = -np.expm1(returns.to_numpy()).T, model._filter()
    if model.apply_to == "portfolio":
        losses = weights @ losses
    innovations, states, _ = map(
        np.array, zip(*(standardise(loss_filter, x) for x in losses), strict=True)
    )
    volatility = np.sqrt(states) if loss_filter.squares else states
    length = len(returns) if model.expanding else WINDOW
    if model.apply_to == "portfolio":
        rolling = [_rolling_tails(each, length, np.array(LEVELS)) for each in innovations]
        return np.stack(rolling, axis=-1) * volatility.T[WINDOW:-1, None, None]
    scenarios = (
        volatility[:, [day]] * innovations[:, max(day - length, 0) : day]
        for day in range(WINDOW, len(returns))
    )
    return np.array([_tails(weights @ np.clip(each, -MAX_GAIN, 1)) for each in scenarios])


@kernel
def _rolling_tails(values: np.ndarray, length: int, levels: np.ndarray) -> np.ndarray:
    figures, gains, n = np.empty((len(values) - WINDOW, len(levels), 2)), np.empty(length + 1), 0
    for day in range(len(values)):
        for i in range(len(levels) if day >= WINDOW else 0):
            beyond = int(n * (1 - levels[i]) + 1e-9)
            excess = (gains[beyond] - gains[:beyond]).sum() / (n * (1 - levels[i]))
            figures[day - WINDOW, i] = -gains[beyond], excess - gains[beyond]
        place = np.searchsorted(gains[:n], -values[day])
        for j in range(n, place, -1):
            gains[j] = gains[j - 1]
        gains[place], n = -values[day], n + 1
        if n > length:
            n -= 1
            for j in range(np.searchsorted(gains[:n], -values[day - length]), n):
                gains[j] = gains[j + 1]
    return figures
