"""A volatility filter with fixed coefficients, for historical simulation."""

import math
from typing import NamedTuple

import numpy as np

from riskmodels.forecasts._forecast import MAX_GAIN
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.growing import Growing
from riskmodels.numerics.jit import kernel

_START_UP_DAYS = 30
# The least volatility, over its long-run level. Without it an EWMA decays towards zero over stale
# prices, and the next move looks infinite.
_FLOOR = 0.03


class LossFilter(NamedTuple):
    """After loss l, the state v becomes anchor m + (shock + asymmetry 1[l > 0]) x + memory v.

    x is l^2 and v a variance, or else x is |l| and v a volatility. m is the mean of x so far.
    """

    anchor: float
    shock: float
    asymmetry: float
    memory: float
    squares: bool = True


@kernel
def _size(weights: LossFilter, loss: float) -> float:
    return loss * loss if weights.squares else abs(loss)


@kernel
def _volatility(weights: LossFilter, state: float) -> float:
    return math.sqrt(state) if weights.squares else state


@kernel
def _next_state(weights: LossFilter, state: float, loss: float, level: float) -> float:
    response = weights.shock + (weights.asymmetry if loss > 0 else 0.0)
    following = weights.anchor * level + response * _size(weights, loss) + weights.memory * state
    return max(following, _size(weights, _FLOOR) * level)


@kernel
def _filter(weights: LossFilter, losses: Array, states: Array, innovations: Array) -> float:
    total, state = 0.0, states[0]
    for t in range(len(losses)):
        innovations[t] = losses[t] / _volatility(weights, state) if state > 0 else 0.0
        total += _size(weights, losses[t])
        states[t + 1] = state = _next_state(weights, state, losses[t], total / (t + 1))
    return total / len(losses)


def standardise(weights: LossFilter, losses: Array) -> tuple[Array, Array, float]:
    """Each loss over the volatility known the day before; each day's v, then tomorrow's; and m.

    v starts at the variance, or the mean size, of the first 30 losses.
    """
    losses, innovations = np.ascontiguousarray(losses), np.empty(len(losses))
    states, first = np.empty(len(losses) + 1), losses[:_START_UP_DAYS]
    states[0] = first.var(ddof=1) if weights.squares else np.abs(first).mean()
    return innovations, states, _filter(weights, losses, states, innovations)


@kernel
def _step(
    weights: LossFilter, losses: Array, states: Array, levels: Array, count: int, innovations: Array
) -> None:
    for i in range(len(losses)):
        innovations[i] = losses[i] / _volatility(weights, states[i]) if states[i] > 0 else 0.0
        levels[i] += (_size(weights, losses[i]) - levels[i]) / count
        states[i] = _next_state(weights, states[i], losses[i], levels[i])


class Filtered(NamedTuple):
    """Several series after a filter, so that a new day costs one step and not all history."""

    weights: LossFilter
    innovations: Growing
    """A row per day."""
    states: Array
    levels: Array

    @staticmethod
    def of(weights: LossFilter, losses: Array) -> "Filtered":
        """`losses` is (days, series)."""
        innovations, states, levels = zip(*(standardise(weights, x) for x in losses.T), strict=True)
        return Filtered(
            weights,
            Growing.of(np.array(innovations).T),
            np.array(states)[:, -1].copy(),
            np.array(levels),
        )

    def update(self, losses: Array) -> "Filtered":
        states, levels, today = self.states.copy(), self.levels.copy(), np.empty(len(losses))
        _step(self.weights, losses, states, levels, len(self.innovations.rows) + 1, today)
        return Filtered(self.weights, self.innovations.with_row(today), states, levels)


@kernel
def compound(weights: LossFilter, innovations: Array, state: float, level: float) -> Array:
    """Each path's simple return over all the days of loss `innovations` (days, paths), which
    become each day's loss."""
    n_paths = innovations.shape[1]
    states, growth = np.full(n_paths, state), np.ones(n_paths)
    for day in range(len(innovations)):
        for path in range(n_paths):
            loss = _volatility(weights, states[path]) * innovations[day, path]
            innovations[day, path] = loss = min(max(loss, -MAX_GAIN), 1.0)
            growth[path] = min(growth[path] * (1.0 - loss), 1.0 + MAX_GAIN)
            states[path] = _next_state(weights, states[path], loss, level)
    for path in range(n_paths):
        growth[path] -= 1.0
    return growth
