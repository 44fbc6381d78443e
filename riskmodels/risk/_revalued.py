"""A book's loss under a forecast, and each position's part of it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskmodels.forecasts import Forecast, LossDistribution, Losses
from riskmodels.forecasts.internal import as_measured, is_linear
from riskmodels.numerics.arrays import Array
from riskmodels.risk._contributions import Contributions
from riskmodels.risk._expiries import Bridges
from riskmodels.risk._marginals import EulerSplit, Marginals, hedged_share, loss_slopes, thinned
from riskmodels.risk._measures import LOWEST_TAIL_LEVEL, Measure, measured

if TYPE_CHECKING:
    from riskmodels.risk._books import Book, Method

TRADING_DAYS = 252
_STEP = 1e-6


class Revalued(LossDistribution):
    """What `Book.losses` gives."""

    def __init__(
        self, book: Book, forecast: Forecast, method: Method = "full", years: float | None = None
    ) -> None:
        forecast = as_measured(forecast)
        self._book, self._forecast, self._method = book, forecast, method
        years = forecast.horizon / TRADING_DAYS if years is None else years
        self._paths = Bridges(forecast.horizon, years, forecast.probabilities)
        weights = forecast._align(book.exposures)
        self._reported = forecast.portfolio(weights)
        self._linear = Losses(-(forecast._matrix @ weights), forecast._probabilities)
        columns = np.array(forecast._positions(self._returns.columns.tolist()))
        self._marginals = Marginals(forecast, weights, columns)
        self._by_scale: dict[float, tuple[Array, Losses]] = {}

    @cached_property
    def _returns(self) -> pd.DataFrame:
        assets = self._book.exposures.index if self._book.positions else self._forecast.assets
        columns = self._forecast._matrix[:, self._forecast._positions(assets.tolist())]
        return pd.DataFrame(columns, columns=assets)

    @cached_property
    def _bends(self) -> dict[Hashable, dict[int, Array]]:
        """By asset, each instrument on it: its place, and its gains beyond those of its delta."""
        bends = defaultdict[Hashable, dict[int, Array]](dict)
        for place, alone in self._book._curved():
            full, delta = (
                alone._gains(self._returns, m, self._paths) for m in (self._method, "delta")
            )
            bend = (full - delta)[:, 0]
            if np.ptp(bend) <= 1e-12 * np.abs(delta).max():  # a future has only its carry
                continue
            for asset in alone.exposures.index:
                bends[asset][place] = bend - self._forecast.probabilities @ bend
        return bends

    @cached_property
    def _straightness(self) -> tuple[Array, Array]:
        """By asset, the part of the variance of its positions that their exposure makes, and its
        slope by each position's log size (positions, assets).

        What the model says of a leftover delta tells nothing of the gamma beside it.
        """
        mass, deltas = self._forecast.probabilities, self._book._deltas
        shares, growth = np.ones(self._returns.shape[1]), np.zeros(deltas.shape)
        for asset, bends in self._bends.items():
            i, bend = self._returns.columns.get_loc(asset), sum(bends.values())
            variance = Losses(self._returns[asset], self._forecast._probabilities).volatility ** 2
            line, curve = deltas[:, i].sum() ** 2 * variance, mass @ bend**2
            if curve > 0:
                shares[i] = line / (line + curve)
                growth[:, i] = curve * deltas[:, i].sum() * variance * deltas[:, i]
                growth[list(bends), i] -= [line * mass @ (bend * own) for own in bends.values()]
                growth[:, i] *= 2 / (line + curve) / (line + curve)
        return shares, growth

    def _scaled_for(self, measure: Measure, level: float) -> Measure:
        """The measure in which the exposures are given the model's risk, for this figure."""
        is_tail = level >= (LOWEST_TAIL_LEVEL if self._bends else 0.5)
        return measure if is_tail else "volatility"

    def _scale(self, measure: Measure, level: float) -> float:
        by = self._scaled_for(measure, level)
        reported, linear = (measured(each, by, level) for each in (self._reported, self._linear))
        return reported / linear if min(reported, linear) > 0 else 1.0

    def _gains(self, scales: Array) -> Array:
        return self._book._gains((scales * self._returns).clip(lower=-1), self._method, self._paths)

    def _scaled(self, measure: Measure, level: float) -> tuple[Array, Losses]:
        if (scale := self._scale(measure, level)) not in self._by_scale:
            gains = self._gains(1 + (scale - 1) * self._straightness[0])
            self._by_scale[scale] = gains, Losses(-gains.sum(axis=1), self._forecast._probabilities)
        return self._by_scale[scale]

    @property
    def volatility(self) -> float:
        return self._scaled("volatility", 0.5)[1].volatility

    def cdf(self, loss: float) -> float:
        return self._scaled("volatility", 0.5)[1].cdf(loss)

    def _quantile(self, level: float) -> float:
        return self._scaled("var", level)[1]._quantile(level)

    def _tail_mean(self, level: float) -> float:
        shortfall = self._scaled("es", level)[1]._tail_mean(level)
        return max(shortfall, self._quantile(level))

    def contributions(self, measure: Measure, level: float) -> Contributions:
        total, gains = measured(self, measure, level), self._scaled(measure, level)[0]
        split = EulerSplit(gains, self._forecast.probabilities, np.ones(gains.shape[1]))
        held = pd.Series([each for each, _ in self._book._holdings()], self._book.values.index)
        parts, exposures = split.marginal(measure, level, total), self._book._deltas.sum(axis=1)
        if not is_linear(self._forecast) and (hedged := hedged_share(exposures, thinned(gains))):
            parts += hedged * (self._slopes(measure, level) - parts)
            parts += (total - parts.sum()) * split.betas
        return Contributions(total, held, parts / held.where(held != 0, np.inf))

    def _slopes(self, measure: Measure, level: float) -> Array:
        """Of the figure by each position's log size: through its gains, and through the scales."""
        (gains, losses), (straight, straighter) = self._scaled(measure, level), self._straightness
        pull, scale = loss_slopes(losses, measure, level), self._scale(measure, level)
        by, columns = self._scaled_for(measure, level), self._marginals.columns
        if min(measured(each, by, level) for each in (self._reported, self._linear)) <= 0:
            return -pull @ gains

        def response(direction: Array) -> float:
            moved = self._gains(1 + (scale - 1) * straight + _STEP * direction)
            return -pull @ (moved - gains).sum(axis=1) / _STEP

        linear = -loss_slopes(self._linear, by, level) @ self._forecast._matrix[:, columns]
        gap = self._marginals.gradient(by, level) - scale * linear
        found = response(straight) * self._book._deltas @ gap / measured(self._linear, by, level)
        for asset in self._bends:
            is_own = self._returns.columns == asset
            found += response(1.0 * is_own) * (scale - 1) * straighter[:, is_own.argmax()]
        return found - pull @ gains
