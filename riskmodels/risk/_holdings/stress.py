"""What past crashes and imagined ones would do to a holding."""

import datetime as dt
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from riskmodels.numerics import InputError, Spec
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.results import join_details
from riskmodels.numerics.spec import suggestion
from riskmodels.risk._books import Book
from riskmodels.risk._episodes import EPISODES, Episode, replay, stressed_expected_shortfall
from riskmodels.risk._holdings.assessment import Assessment
from riskmodels.risk._holdings.stand_ins import Mark, mark_of_fits, merged, modelled
from riskmodels.risk._shocks import StressResult, apply_shock, most_likely_loss

_SHORTFALL_LEVEL = 0.975
_RESULTS = ["kind", "scenario", "first_date", "last_date", "loss", "status", "detail"]
_PARTS = ["kind", "scenario", "asset", "loss", "proxy"]


class PriceShock(Spec):
    """A hypothetical move of some assets."""

    returns: dict[str, Annotated[float, Field(ge=-1, le=4)]] = Field(min_length=1)
    """Decimal simple returns by asset or group, or "*" for all. A later name overrides."""
    spread: bool = True
    """Whether the other assets follow, as the portfolio's model expects them to."""


@dataclass(frozen=True, eq=False)
class StressTables(Displayed):
    """What a suite finds of one holding. Losses are fractions of its value."""

    results: pd.DataFrame
    """By `kind` and `scenario`: the `loss`, any days that it replays, `status` and `detail`."""
    losses: pd.DataFrame
    """The same by `asset`, with the `proxy` of one that did not exist then."""


class StressSuite(Spec):
    """Episodes, shocks, the likeliest ways to lose given amounts, and the stressed ES."""

    episodes: dict[str, Episode] = Field({}, max_length=1000)
    """By name, stretches of history to replay beside the built-in ones."""
    shocks: Mapping[str, PriceShock] = Field({}, max_length=1000)
    """By name."""
    losses: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field((0.1,), max_length=100)
    """Fractions of value, for each of which the most likely scenario is found."""
    proxies: dict[str, str] = {}  # noqa: RUF012
    """By asset, another that stands in before it existed. By default its beta to the rest does."""
    window: int = Field(250, ge=40, le=100_000)
    """Days in the stretch from which the stressed ES is taken."""

    def run(
        self,
        assessments: Iterable[Assessment],
        log_returns: pd.DataFrame,
        groups: Mapping[str, Collection[Any]] | None = None,
    ) -> list[StressTables]:
        """Stress each holding. `log_returns` (dates, assets) end at the close that it was held on.

        `groups` lists the assets of each group that a shock names, and may narrow "*".
        """
        return list(map(Stresser(self, log_returns, groups or {}).tables, assessments))

    @staticmethod
    def reverse_name(loss: float) -> str:
        """The `scenario` of the likeliest way to lose that fraction."""
        return f"lose {100 * loss:g}%"


class _Trial(NamedTuple):
    """One scenario. Without `returns` it could not be run."""

    kind: str
    name: str
    book: Book
    returns: pd.Series | None
    mark: Mark
    dates: tuple[dt.date | None, dt.date | None] = (None, None)
    proxies: Mapping[Hashable, str] | None = None


def _mark_of_proxies(proxies: Mapping[Hashable, str]) -> Mark:
    notes = (f"{asset} did not exist, and follows {source}" for asset, source in proxies.items())
    return "fallback" if proxies else "ok", join_details(*notes)


@dataclass(frozen=True, eq=False)
class Stresser:
    """A suite on one history, whose episodes are replayed once for all the holdings."""

    suite: StressSuite
    history: pd.DataFrame
    groups: Mapping[str, Collection[Hashable]]

    def tables(self, assessment: Assessment) -> StressTables:
        book, results, parts = assessment._book, [], []
        for trial in (*self._episodes(book), *self._shocks(assessment), *self._reverse(assessment)):
            key, total = (trial.kind, trial.name), None
            if trial.returns is not None:
                losses = -trial.book.profits(trial.returns.to_frame().T).iloc[0] / book.value
                total, proxies = float(losses.sum()), trial.proxies or {}
                parts += [(*key, name, x, proxies.get(name, "")) for name, x in losses.items()]
            results.append((*key, *trial.dates, total, *trial.mark))
        results.append(self._shortfall(book))
        return StressTables(
            pd.DataFrame(results, columns=_RESULTS), pd.DataFrame(parts, columns=_PARTS)
        )

    @cached_property
    def _proxies(self) -> dict[Hashable, Hashable]:
        return dict(self.suite.proxies.items())

    @cached_property
    def _replays(self) -> dict[str, StressResult]:
        every = np.ones(self.history.shape[1])
        return {
            name: replay(self.history, every, episode, proxies=self._proxies)
            for name, episode in {**EPISODES, **self.suite.episodes}.items()
            if episode._is_covered_by(self.history.index)
        }

    def _episodes(self, book: Book) -> Iterator[_Trial]:
        for name, episode in {**EPISODES, **self.suite.episodes}.items():
            dates = episode.start, episode.end
            if result := self._replays.get(name):
                used = {a: text for a, text in result.proxies.items() if a in book.exposures.index}
                mark = _mark_of_proxies(used)
                yield _Trial("episode", name, book, result.returns, mark, dates, used)
            elif name in self.suite.episodes:
                mark = "excluded", "the prices do not cover it"
                yield _Trial("episode", name, book, None, mark, dates)

    def _moves(self, shock: PriceShock) -> dict[Hashable, float]:
        assets = self.history.columns
        moves: dict[Hashable, float] = {}
        for key, move in shock.returns.items():
            if key != "*" and key not in assets and key not in self.groups:
                known = suggestion(key, [*assets, *self.groups])
                raise InputError(f"A shock names '{key}', which is no asset or group. {known}")
            named = [key] if key in assets else self.groups.get(key, assets)
            moves |= dict.fromkeys(named, move)
        return moves

    def _shocks(self, assessment: Assessment) -> Iterator[_Trial]:
        book, forecast = assessment._book, assessment._forecast
        mark = mark_of_fits(assessment._basis.fit, book.exposures.index)
        known = modelled(book, forecast)
        weights = known.exposures / book.value
        for name, shock in self.suite.shocks.items():
            moves = self._moves(shock)
            drivers = {asset: move for asset, move in moves.items() if asset in forecast.assets}
            if not shock.spread or all(asset in moves for asset in book.exposures.index):
                returns = pd.Series(moves).reindex(self.history.columns, fill_value=0.0)
                yield _Trial("shock", name, book, returns, ("ok", ""))
            elif not drivers:
                yield _Trial("shock", name, book, None, ("excluded", "its assets have no model"))
            else:
                spread = apply_shock(forecast, weights, drivers).returns
                yield _Trial("shock", name, known, spread, mark)

    def _reverse(self, assessment: Assessment) -> Iterator[_Trial]:
        book, forecast = assessment._book, assessment._forecast
        mark = mark_of_fits(assessment._basis.fit, book.exposures.index)
        known = modelled(book, forecast)
        weights = known.exposures / book.value
        if any(isinstance(held, tuple) for held in book.positions.values()):
            mark = merged(mark, ("inexact", "found from the exposures, then revalued in full"))
        for loss in self.suite.losses:
            name = self.suite.reverse_name(loss)
            try:
                returns = most_likely_loss(forecast, weights, loss).returns
            except InputError as error:
                yield _Trial("reverse", name, book, None, ("excluded", str(error)))
            else:
                yield _Trial("reverse", name, known, returns, mark)

    def _shortfall(self, book: Book) -> tuple[Any, ...]:
        window = self.suite.window
        key = "stressed-es", f"{100 * _SHORTFALL_LEVEL:g}% ES of the worst {window} days"
        if window > len(self.history):
            return *key, None, None, None, "excluded", "the prices span fewer days"
        worst = stressed_expected_shortfall(
            self.history, book, _SHORTFALL_LEVEL, window=window, proxies=self._proxies
        )
        dates = worst.first.date(), worst.last.date()
        return *key, *dates, worst.es / book.value, *_mark_of_proxies(worst.proxies)
