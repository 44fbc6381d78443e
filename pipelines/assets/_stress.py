"""What past crashes and imagined ones would do to the newest holdings."""

import datetime as dt
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipelines.assets._chunks import fit_on
from pipelines.assets._holdings import by_name, marks, merged, modelled
from pipelines.assets._ledger_rows import read_by_asset
from pipelines.assets._progress import last_valid
from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage
from pipelines.assets._states import MEASURING_STREAM
from pipelines.config import Shock, assets_named, proxies_in
from pipelines.store import Node
from pipelines.text import reverse_stress_name
from riskmodels.forecasts import Forecast, ModelFit
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.results import join_details
from riskmodels.risk import (
    EPISODES,
    Book,
    StressResult,
    apply_shock,
    most_likely_loss,
    replay,
    stressed_expected_shortfall,
)

_SHORTFALL_LEVEL = 0.975
_RESULTS = ["kind", "scenario", "first_date", "last_date", "loss", "status", "detail"]
_PARTS = ["kind", "scenario", "asset", "loss", "proxy"]


class _Trial(NamedTuple):
    """One scenario. Without `returns` it could not be run."""

    kind: str
    name: str
    book: Book
    returns: pd.Series | None
    marked: tuple[Status, str]
    dates: tuple[dt.date | None, dt.date | None] = (None, None)
    proxies: Mapping[Hashable, str] | None = None


def _proxy_marks(proxies: Mapping[Hashable, str]) -> tuple[Status, str]:
    notes = (f"{asset} did not exist, and follows {source}" for asset, source in proxies.items())
    return "fallback" if proxies else "ok", join_details(*notes)


@dataclass(frozen=True, eq=False)
class StressTests:
    """The configured tests, on what a universe knew at one day's close."""

    run: Run
    universe: str
    day: int

    @cached_property
    def _history(self) -> pd.DataFrame:
        return self.run.market(self.universe).without_spikes(self.day)

    @cached_property
    def _proxies(self) -> dict[Hashable, Hashable]:
        return proxies_in(self.run.config, self.universe, self._history.columns)

    @cached_property
    def _replays(self) -> dict[str, StressResult]:
        every, results = np.ones(self._history.shape[1]), {}
        for name, episode in {**EPISODES, **self.run.config.stress.episodes}.items():
            if episode._is_covered_by(self._history.index):
                results[name] = replay(self._history, every, episode, proxies=self._proxies)
        return results

    def _episodes(self, book: Book) -> Iterator[_Trial]:
        own = self.run.config.stress.episodes
        for name, episode in {**EPISODES, **own}.items():
            dates = episode.start, episode.end
            if result := self._replays.get(name):
                used = {a: text for a, text in result.proxies.items() if a in book.exposures.index}
                yield _Trial("episode", name, book, result.returns, _proxy_marks(used), dates, used)
            elif name in own:
                marked: tuple[Status, str] = "excluded", "the prices do not cover it"
                yield _Trial("episode", name, book, None, marked, dates)

    def _moves(self, name: str, shock: Shock) -> dict[Hashable, float]:
        market = self.run.market(self.universe)
        moves: dict[Hashable, float] = {}
        table, groups = f"stress.shocks.{name}", market.assets_by_group
        for key, move in shock.returns.items():
            assets = (
                market.assets if key == "*" else assets_named(key, table, market.assets, groups)
            )
            moves |= dict.fromkeys(assets, move)
        return moves

    def _hypotheticals(self, book: Book, fit: ModelFit, forecast: Forecast) -> Iterator[_Trial]:
        settings, marked = self.run.config.stress, marks(fit, book.exposures.index)
        known = modelled(book, forecast)
        weights = known.exposures / book.value
        for name, shock in settings.shocks.items():
            if shock.universe not in (None, self.universe):
                continue
            moves = self._moves(name, shock)
            drivers = {asset: move for asset, move in moves.items() if asset in forecast.assets}
            if not shock.spread or all(asset in moves for asset in book.exposures.index):
                returns = pd.Series(moves).reindex(self._history.columns, fill_value=0.0)
                yield _Trial("shock", name, book, returns, ("ok", ""))
            elif not drivers:
                yield _Trial("shock", name, book, None, ("excluded", "its assets have no model"))
            else:
                spread = apply_shock(forecast, weights, drivers).returns
                yield _Trial("shock", name, known, spread, marked)
        if any(isinstance(held, tuple) for held in book.positions.values()):
            marked = merged(marked, ("inexact", "found from the exposures, then revalued in full"))
        for loss in settings.losses:
            name = reverse_stress_name(loss)
            try:
                returns = most_likely_loss(forecast, weights, loss).returns
            except InputError as error:
                yield _Trial("reverse", name, book, None, ("excluded", str(error)))
            else:
                yield _Trial("reverse", name, known, returns, marked)

    def _shortfall(self, book: Book) -> tuple[Any, ...]:
        window = self.run.config.stress.window
        key = "stressed-es", f"{100 * _SHORTFALL_LEVEL:g}% ES of the worst {window} days"
        if window > len(self._history):
            return *key, None, None, None, "excluded", "the prices span fewer days"
        worst = stressed_expected_shortfall(
            self._history, book, _SHORTFALL_LEVEL, window=window, proxies=self._proxies
        )
        dates = worst.first.date(), worst.last.date()
        return *key, *dates, worst.es / book.value, *_proxy_marks(worst.proxies)

    def tables(self, book: Book, fit: ModelFit, forecast: Forecast) -> list[pd.DataFrame]:
        """Each scenario's loss, and its parts by position, as fractions of the book's value."""
        results, parts = [], []
        for trial in (*self._episodes(book), *self._hypotheticals(book, fit, forecast)):
            key, total = (trial.kind, trial.name), None
            if trial.returns is not None:
                losses = -trial.book.profits(trial.returns.to_frame().T).iloc[0] / book.value
                total, proxies = float(losses.sum()), trial.proxies or {}
                parts += [
                    (*key, name, loss, proxies.get(name, "")) for name, loss in losses.items()
                ]
            results.append((*key, *trial.dates, total, *trial.marked))
        results.append(self._shortfall(book))
        tables = pd.DataFrame(results, columns=_RESULTS), pd.DataFrame(parts, columns=_PARTS)
        return [table.assign(as_of=self._history.index[-1]) for table in tables]


def _increments(book: Book, forecast: Forecast, levels: list[float]) -> pd.DataFrame:
    known, rows = modelled(book, forecast), []
    weights = known.exposures
    whole = forecast.portfolio(weights)
    for asset, held in known.positions.items():
        sold = Book(known.prices, {asset: held}).exposures
        rest = forecast.portfolio(weights.sub(sold, fill_value=0.0))
        for level in levels:
            var = whole.value_at_risk(level) - rest.value_at_risk(level)
            es = whole.expected_shortfall(level) - rest.expected_shortfall(level)
            rows.append(
                (forecast.horizon, level, asset, whole.volatility - rest.volatility, var, es)
            )
    return pd.DataFrame(rows, columns=["horizon", "level", "asset", "volatility", "var", "es"])


def stress_settings(run: Run) -> Any:
    """With the order of each shock's names, which matters, and which a digest would sort away."""
    settings = run.config.stress
    return settings, {name: list(shock.returns) for name, shock in settings.shocks.items()}


def _inputs(run: Run, universe: str) -> Any:
    return stress_settings(run), {
        name: last_valid(run, name) for name in run.config.portfolios_in(universe)
    }


def _compute(run: Run, node: Node) -> Outcome:
    outcome, risk = Outcome(), run.config.risk
    tests: dict[int, StressTests] = {}
    for model in run.config.models_of(node.name):
        states: dict[int, tuple[ModelFit, Forecast]] = {}
        for name in run.config.portfolios_of(model):
            if (as_of := last_valid(run, name)[0]) is None:
                continue
            market = run.market(node.name)
            if (day := market.count_before(as_of)) not in states:
                fit = fit_on(run, model, day)
                states[day] = fit, fit.forecast(risk.horizons[0], stream=MEASURING_STREAM)
            weights = read_by_asset(run, name, "holdings", "weight", range(day, day + 1))[0]
            held = by_name(market.assets.tolist(), weights)
            book = Book(dict.fromkeys(held, 1.0), dict(held), 1 - weights.sum())
            results, parts = tests.setdefault(day, StressTests(run, node.name, day)).tables(
                book, *states[day]
            )
            increments = _increments(book, states[day][1], risk.levels).assign(as_of=as_of)
            tables = {
                "stress_results": results,
                "stress_losses": parts,
                "incremental_risk": increments,
            }
            run.store.replace_days(run.id, ("portfolio", name), (as_of, dt.date.max), tables, None)
            outcome.metadata[f"worst loss of {name}"] = float(results["loss"].astype(float).max())
    return outcome


STRESS_RESULTS = WholeStage(
    name="stress_results",
    upstream="portfolio_risk",
    description="The loss of the newest holdings in past episodes and under shocks, the most likely"
    " way to lose given amounts, and the stressed ES. The same step writes `stress_losses` by"
    " asset, and `incremental_risk`.",
    code_version="1",
    inputs=_inputs,
    compute=_compute,
)
