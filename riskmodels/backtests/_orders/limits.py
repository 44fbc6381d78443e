"""A book's limits as figures that trades move: where each stands, and its slope by each asset."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskmodels.backtests._market import Market
from riskmodels.numerics.arrays import Array
from riskmodels.portfolios import Constraints, Group
from riskmodels.risk import Assessment, Book, Limit, StressSuite
from riskmodels.risk.internal import Stresser, modelled

ROOM = 0.02  # of a limit. Orders stop this far inside it, or the next day's drift would break it
_LINEAR = ("weight", "cash", "stress")


class Figure(NamedTuple):
    """`value` may be at `most` that, as fractions of the book's value. A minimum is negated."""

    name: str
    value: float
    most: float
    slope: Array
    is_linear: bool


@dataclass(frozen=True, eq=False)
class BookLimits:
    """On one day. `basis` measures any holding as the book's risk is reported."""

    limits: Sequence[Limit]
    basis: Assessment
    market: Market
    day: int
    stress: StressSuite

    def tighten(self, given: Constraints, worth: float, free: float) -> Constraints:
        """With the limits on weights and cash, for weights that are fractions of `free` money."""
        for number, limit in enumerate(self.limits):
            scale = (1.0 if limit.unit == "money" else worth) / free
            most = None if limit.max is None else scale * limit.max * (1 - ROOM)
            least = None if limit.min is None else scale * (limit.min + ROOM * abs(limit.min))
            if limit.measure == "cash" and least is not None:
                low, high = (min(each, 1 - least) for each in given._budget)
                given = given._with(budget=(low, high))
            elif limit.measure == "weight" and limit.of:
                names = [str(each) for each in self.market.named(limit.of)]
                group = Group(assets=names, min_weight=least, max_weight=most)
                given = given._with(groups=given.groups | {f"limit {number + 1}": group})
            elif limit.measure == "weight" and most is not None:
                bounds = {a: tuple(np.clip(own, -most, most)) for a, own in given.bounds.items()}
                given = given._with(bounds=bounds, min_weight=max(given.min_weight, -most))
                if most < (given.max_weight or np.inf):
                    given = given._with(max_weight=most, max_weight_room=None)
        return given

    def figures(self, book: Book) -> dict[Hashable, Figure]:
        found: dict[Hashable, Figure] = {}
        assessed = replace(self.basis, _holding=book, _beside=None)
        for number, limit in enumerate(self.limits):
            scale = 1 / book.value if limit.unit == "money" else 1.0
            for subject, value, slope in self._measured(limit, book, assessed):
                sides = [] if limit.max is None else [(1, limit.max)]
                sides += [(-1, limit.max)] if limit.max and limit.measure == "weight" else []
                sides += [] if limit.min is None else [(-1, -limit.min)]
                name = f"{limit.measure} of {subject}" if subject else limit.measure
                for side, (sign, most) in enumerate(sides):
                    found[number, subject, side] = Figure(
                        name, sign * value, scale * most, sign * slope, limit.measure in _LINEAR
                    )
        return found

    def _measured(
        self, limit: Limit, book: Book, assessed: Assessment
    ) -> Iterator[tuple[Hashable, float, Array]]:
        market, basis = self.market, assessed._basis
        weights = self._aligned(book.exposures / book.value)
        level, horizon = limit.level or basis.levels[-1], limit.horizon or basis.horizons[0]
        match limit.measure:
            case "weight":
                for subject, members in self._subjects(limit, market.assets).items():
                    yield subject, float(weights @ members), members
            case "gross":
                signs = np.sign(weights) * market.assets.isin(market.named("*"))
                yield "", weights @ signs, signs
            case "cash":
                yield "", book.cash_by_currency.sum() / book.value, -np.ones(len(weights))
            case "tracking-error":
                matrix, offset = market._tracking(self.day)
                error = float(np.linalg.norm(gaps := matrix @ weights - offset))
                if not np.isnan(error):
                    yield "", error, gaps @ matrix / (error or 1.0)
            case "stress":
                for trial in (*self._stresser._episodes(book), *self._stresser._shocks(assessed)):
                    if trial.returns is not None and limit.of in (None, trial.name):
                        gain = trial.book.profits(trial.returns.to_frame().T).to_numpy().sum()
                        yield trial.name, -gain / book.value, -self._aligned(trial.returns)
            case "risk-share":
                yield from self._risk_shares(limit, level, weights, assessed)
            case "var" | "es" | "volatility":
                risk = assessed.risk.set_index(["horizon", "level"])[limit.measure].to_dict()
                value = risk[horizon, level]
                yield "", value, value * self._growth(limit.measure, horizon, level, book)

    def _aligned(self, values: pd.Series) -> Array:
        return values.reindex(self.market.assets).fillna(0.0).to_numpy(float)

    def _subjects(self, limit: Limit, assets: Collection[Any]) -> Mapping[Hashable, Array]:
        every = self.market.assets
        if limit.of:
            return {limit.of: 1.0 * every.isin(self.market.named(limit.of))}
        return {a: 1.0 * (every == a) for a in assets if a not in self.market.drivers}

    @cached_property
    def _stresser(self) -> Stresser:
        groups = {name: self.market.named(name) for name in ("*", *self.market.groups)}
        return Stresser(self.stress, self.market.history(self.day), groups)

    def _growth(self, measure: str, horizon: int, level: float, book: Book) -> Array:
        """Of the figure's log. A VaR's own slope is too rough, so it has that of the ES."""
        forecast = self.basis._basis.at(horizon).forecast
        returns, mass = forecast.scenarios, forecast.probabilities
        losses = -modelled(book, forecast).profits(returns).to_numpy().sum(axis=1) / book.value
        if measure == "volatility":
            pull = mass * (losses - mass @ losses)
        else:
            order = np.argsort(-losses)
            pull = np.zeros(len(mass))
            pull[order] = np.diff(np.minimum(np.cumsum(mass[order]), 1 - level), prepend=0.0)
        total = pull @ losses
        return self._aligned(-(returns.T @ pull) / (total if total > 0 else np.inf))

    def _risk_shares(
        self, limit: Limit, level: float, weights: Array, assessed: Assessment
    ) -> Iterator[tuple[Hashable, float, Array]]:
        """The slopes are those of the shares of the variance."""
        rows, assets = assessed.contributions, self.market.assets
        rows = rows[rows["level"] == level]
        parts = rows["es"].groupby(rows["underlying"].fillna(rows["asset"])).sum()
        covariance = assessed._forecast.covariance.reindex(assets, columns=assets).fillna(0.0)
        pull = (matrix := covariance.to_numpy()) @ weights
        if min(parts.sum(), variance := weights @ pull) <= 0:
            return
        for subject, own in self._subjects(limit, assets[assets.isin(parts.index)]).items():
            share = self._aligned(parts) @ own / parts.sum()
            slope = own * pull + matrix @ (own * weights) - 2 * share * pull
            yield subject, share, slope / variance
