"""A model through time: estimated on refit days, and filtered in between."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskmodels.backtests._market import Market, without_spikes
from riskmodels.backtests._strategy import Strategy
from riskmodels.backtests._workers import Workers, pieces
from riskmodels.forecasts import Frequency, Model, ModelFit
from riskmodels.forecasts.internal import AssetTerms, Weekday, scheduled_days
from riskmodels.numerics import Estimate, InputError
from riskmodels.numerics.arrays import Indices
from riskmodels.numerics.display import Displayed

Part = Literal["marginal", "dependence"]
# By day, then by asset. The dependence has one estimate a day, under None.
ByDay = Mapping[int, Mapping[Hashable, Estimate]]
LastGood = Mapping[Hashable, Mapping[str, float]]
_BOTH: tuple[Part, ...] = ("marginal", "dependence")


@dataclass(frozen=True, eq=False)
class RollingFit(Displayed):
    """A model on a market, from `first_day` on. No day's state sees a later day."""

    model: Model
    market: Market
    first_day: int
    refit: Frequency = "weekly"
    stored: Callable[[Part, range], ByDay] | None = None
    """Gives back what `estimate` found on those days. Without it, all is estimated at first use."""

    def __post_init__(self) -> None:
        if not 0 <= self.first_day < len(self.market.days):
            raise InputError(f"first_day must be one of the market's {len(self.market.days)} days.")

    @property
    def days(self) -> range:
        """From the first to the market's last."""
        return range(self.first_day, len(self.market.days))

    def estimate(
        self,
        part: Part,
        days: range,
        last_good: LastGood | None = None,
        workers: Workers | None = None,
    ) -> Iterator[tuple[range, ByDay]]:
        """Consecutive spans of `days`, each with its refits' estimates: by asset, or under None.

        A failed fit falls back on the latest good parameters, which before `days` are `last_good`.
        """
        workers, good = workers or Workers(), dict(last_good or {})
        needed = _BOTH[: _BOTH.index(part)]
        tasks = (self._chunk(piece, parts=needed) for piece in pieces(workers, [days]))
        # Workers fit each window alone. The rare failure is redone here, where the past is known.
        for chunk, found in workers.map(partial(_estimate_each, part), tasks, len(days)):
            for day, first_try in found.items():
                failed = (k for k, e in first_try.items() if e.status in ("fallback", "excluded"))
                if any(key in good for key in failed):
                    found[day] = chunk.estimate(part, day, good)
                for key, each in found[day].items():
                    if each.params and each.status in ("ok", "inexact"):
                        good[key] = each.params
            yield chunk.days, found

    def on(self, day: int) -> ModelFit:
        """The model's state after the close of `day`."""
        return next(self._chunk(range(day, day + 1)).fits([day]))[1]

    def estimated_on(self, day: int) -> ModelFit:
        """As `on`, from estimates made on that very day and stored nowhere."""
        found: dict[Part, ByDay] = {}
        alone = RollingFit(self.model, self.market, day, stored=lambda part, _: found[part])
        for part in _BOTH:
            [(_, found[part])] = alone.estimate(part, range(day, day + 1))
        return alone.on(day)

    def rebalances(self, strategy: Strategy) -> Indices:
        """The days on which it chooses weights."""
        due = self._scheduled(strategy.rebalance)
        if not strategy.wait_for_markets or self.market.shut is None:
            return due
        days = np.flatnonzero(~self.market.shut)
        later = np.searchsorted(days, due)
        return np.unique(days[later[later < len(days)]])

    def _scheduled(self, frequency: Frequency | Weekday) -> Indices:
        """The first day, and those of the schedule, which unless daily waits out any off day."""
        days = np.asarray(self.days)
        days = days if frequency == "daily" else days[~self.market.off_days[days]]
        due = scheduled_days(self.market.days[days].tz_localize(None), frequency)
        return np.union1d(days[due], [self.first_day])

    @cached_property
    def _refits(self) -> Indices:
        return self._scheduled(self.refit)

    @cached_property
    def _kept(self) -> dict[Part, ByDay]:
        return {}

    def _estimates(self, part: Part, refits: list[int]) -> ByDay:
        if self.stored:
            return self.stored(part, range(refits[0], refits[-1] + 1))
        if part not in self._kept:
            spans = self.estimate(part, self.days)
            self._kept[part] = {day: found[day] for _, found in spans for day in found}
        return {day: self._kept[part][day] for day in refits}

    def _chunk(
        self, days: range, earlier: Iterable[int] = (), parts: Sequence[Part] = _BOTH
    ) -> "Chunk":
        """With the estimates of those `parts`, for `days` and for any `earlier` ones."""
        market, wanted = self.market, [*earlier, *days]
        if min(wanted) < self.first_day or days.stop > len(market.days):
            raise InputError(f"The fit has the days {self.first_day} to {len(market.days) - 1}.")
        in_force = self._refits[np.searchsorted(self._refits, wanted, "right") - 1]
        refits, unknown = np.unique(in_force).tolist(), pd.Series(np.nan, market.days)
        return Chunk(
            self.model,
            days,
            refits,
            market._seen(days[-1]),
            market._spikes,
            AssetTerms(market.cash_like, market.proxies),
            {name: market.regressors.get(name, unknown) for name in self.model.regressor_names},
            {part: self._estimates(part, refits) for part in parts},
        )

    def _contents(self) -> dict[str, Any]:
        span = {"first day": self.market.days[self.first_day], "last day": self.market.days[-1]}
        return {"model": type(self.model).__name__, "refit": self.refit} | span


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive days of a rolling fit, with all that a worker needs to rebuild their states."""

    model: Model
    days: range
    refits: list[int]
    """Those in force on its days, and on any earlier ones that it was made to serve."""
    returns: pd.DataFrame
    spikes: Indices
    terms: AssetTerms
    regressors: Mapping[str, pd.Series | pd.DataFrame]
    estimates: Mapping[Part, ByDay]

    def history(self, day: int) -> pd.DataFrame:
        return without_spikes(self.returns, self.spikes, day)

    @property
    def _beside(self) -> dict[str, Any]:
        return {"regressors": self.regressors or None, "terms": self.terms}

    def estimate(self, part: Part, day: int, last_good: LastGood) -> Mapping[Hashable, Estimate]:
        history = self.history(day)
        if part == "dependence":
            known = history, self.estimates["marginal"][day], last_good.get(None)
            return {None: self.model._estimate_dependence(*known, **self._beside)}
        try:
            return self.model._estimate_marginals(history, last_good, **self._beside)
        except InputError as error:
            raise InputError(f"on {self.returns.index[day]:%Y-%m-%d}: {error}") from None

    def fits(self, wanted: Iterable[int]) -> Iterator[tuple[int, ModelFit]]:
        """The model's state after each of the ascending `wanted` days.

        It always starts from the refit and takes one day at a time, so that it does not matter
        where a chunk begins. It starts again on a day that shows an earlier return to be a spike.
        """
        refit, reached, known = -1, -1, self.spikes[:, 2]
        for day in wanted:
            in_force = max(each for each in self.refits if each <= day)
            if refit != in_force or ((reached < known) & (known <= day)).any():
                refit = reached = in_force
                marginals, dependence = (self.estimates[part][refit] for part in _BOTH)
                stored = self.history(refit), marginals, dependence[None]
                fit = self.model._rebuild(*stored, **self._beside)
            if day > reached:
                fit, reached = self.updated(fit, reached + 1, day), day
            yield day, fit

    def updated(self, fit: ModelFit, first: int, last: int) -> ModelFit:
        """`fit` after the returns of those days."""
        rows = without_spikes(self.returns, self.spikes, last, first).to_numpy()
        known = {name: each.iloc[first : last + 1] for name, each in self.regressors.items()}
        return fit._advance(rows[:, self.returns.columns.get_indexer(fit.assets)], known or None)


def _estimate_each(part: Part, chunk: Chunk) -> dict[int, Mapping[Hashable, Estimate]]:
    return {day: chunk.estimate(part, day, {}) for day in chunk.refits if day in chunk.days}
