"""Marginal risk: from a forecast's scenarios, and for a hedge from the reported figure itself."""

from functools import cached_property

import numpy as np

from riskmodels.forecasts import Forecast, LossDistribution, Losses
from riskmodels.forecasts.internal import Sloped, as_measured, is_linear, slopes
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.risk._measures import Measure, measured

# From where a holding begins to count as hedged to where it does so fully.
_SHORT_SHARES, _OPPOSED_SHARES = (0.0, 0.02), (0.25, 0.35)
_SCENARIOS_TO_JUDGE = 1000
_STEP = 1e-6


class EulerSplit:
    """Each column's marginal risk in scenarios of simple returns (scenarios, columns).

    It is the column's mean loss in the scenarios that make the figure. What those leave of the
    total is spread by beta to the portfolio: that corrects the VaR's smoothing, and meets a model
    that knows the portfolio better than its scenarios do.
    """

    def __init__(self, returns: Array, probabilities: Array, weights: Array) -> None:
        self._returns, self._weights = returns, weights
        equal = probabilities.min() == probabilities.max()
        self._losses = Losses(-(returns @ weights), None if equal else probabilities)
        pull = probabilities * (self._losses.mean() - self._losses.values)
        self.betas = pull @ returns
        variance, size = self.betas @ weights, weights @ weights
        if variance > 1e-24 * size:
            self.betas /= variance
        else:  # a perfect hedge, or all cash
            self.betas = weights / (size or 1.0)

    def marginal(self, measure: Measure, level: float, total: float) -> Array:
        if measure == "volatility":
            return total * self.betas
        mass = self._around(level) if measure == "var" else loss_slopes(self._losses, "es", level)
        rows = np.flatnonzero(mass)
        means = -(mass[rows] @ self._returns[rows]) / mass[rows].sum()
        return means + (total - means @ self._weights) * self.betas

    def _around(self, level: float) -> Array:
        """A triangular kernel. The one scenario at the VaR would be mostly noise."""
        losses, var = self._losses, self._losses.value_at_risk(level)
        tail = min(level, 1 - level)
        reach = tail * min(1.5 * (tail * len(losses)) ** -0.2, 0.9)
        width = (losses.quantile(level + reach) - losses.quantile(level - reach)) / 2
        if width == 0:
            return losses.probabilities * (losses.values == var)
        return losses.probabilities * np.maximum(1 - np.abs(losses.values - var) / width, 0)


def loss_slopes(losses: Losses, measure: Measure, level: float) -> Array:
    """How the figure moves with each scenario's loss."""
    if measure == "volatility":
        return losses.probabilities * (losses.values - losses.mean()) / (losses.volatility or 1.0)
    var = losses.value_at_risk(level)
    tied = losses.probabilities * (losses.values == var)
    if measure == "var":
        return tied / tied.sum()
    above = losses.probabilities * (losses.values > var)
    return (above + tied * max(1 - level - above.sum(), 0) / tied.sum()) / (1 - level)


def hedged_share(exposures: Array, gains: Array) -> float:
    """From 0 for positions that all face one way to 1 for a hedge, without a jump between.

    A hedge is short, or moves against the riskiest position in the `gains` (scenarios, positions).
    """
    if not exposures.any():
        return 0.0
    short = np.interp(-exposures.clip(max=0).sum() / np.abs(exposures).sum(), _SHORT_SHARES, (0, 1))
    moves = gains - gains.mean(axis=0)
    links = moves[:, np.square(moves).sum(axis=0).argmax()] @ moves
    opposed = -links.clip(max=0).sum() / (np.abs(links).sum() or 1.0)
    return float(max(short, np.interp(opposed, _OPPOSED_SHARES, (0, 1))))


def thinned(scenarios: Array) -> Array:
    """Enough of the rows for `hedged_share`."""
    return scenarios[:: max(len(scenarios) // _SCENARIOS_TO_JUDGE, 1)]


class Marginals:
    """The marginal risk of those `columns` of a forecast, which include all that are held.

    A model that filters the portfolio's own returns can see a hedge quite unlike its scenarios do.
    """

    def __init__(self, forecast: Forecast, weights: Array, columns: Indices) -> None:
        self._forecast, self._weights, self.columns = as_measured(forecast), weights, columns

    def of(self, measure: Measure, level: float, total: float) -> Array:
        """Weight times these adds up to `total`."""
        found = self._split.marginal(measure, level, total)[self.columns]
        if self._hedged:
            found += self._hedged * (self.gradient(measure, level) - found)
            left = total - found @ self._weights[self.columns]  # beyond one day, by compounding
            found += left * self._split.betas[self.columns]
        return found

    def gradient(self, measure: Measure, level: float) -> Array:
        """Of the figure that `forecast.portfolio` reports."""
        if self._parts is not None:
            each = (
                p.share * loss_slopes(p.losses, measure, level) @ p.returns for p in self._parts
            )
            return -np.sum(list(each), axis=0)
        size, here, nearby = self._neighbours
        steps = [[measured(each, measure, level) for each in pair] for pair in nearby]
        up, down = ((np.array(steps) - measured(here, measure, level)) / [size, -size]).T
        # The figure jumps a little where a past day changes sides, which is no part of its slope.
        return np.where(np.abs(up) < np.abs(down), up, down)

    @cached_property
    def _split(self) -> EulerSplit:
        return EulerSplit(self._forecast._matrix, self._forecast.probabilities, self._weights)

    @cached_property
    def _hedged(self) -> float:
        if is_linear(self._forecast):
            return 0.0
        held = self._weights[self.columns]
        return hedged_share(held, thinned(self._forecast._matrix)[:, self.columns] * held)

    @cached_property
    def _parts(self) -> list[Sloped] | None:
        return slopes(self._forecast, self._weights, self.columns)

    @cached_property
    def _neighbours(self) -> tuple[float, LossDistribution, list[list[LossDistribution]]]:
        """A small weight, the loss, and for each column the losses with that much more and less."""
        size, loss = _STEP * (np.abs(self._weights).sum() or 1.0), self._forecast.portfolio
        steps = size * np.eye(len(self._weights))[self.columns]
        nearby = [[loss(self._weights + step), loss(self._weights - step)] for step in steps]
        return size, loss(self._weights), nearby
