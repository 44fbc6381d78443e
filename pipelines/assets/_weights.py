"""Each portfolio's targets, and the ledger that trades them."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from pipelines.assets._chunks import Chunk, chunks, covering, overlap
from pipelines.assets._ledger_rows import read_position
from pipelines.assets._order_files import OrderFiles
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage
from pipelines.errors import UserError
from riskmodels.backtests import LedgerDay, Past, Position, Quotes, Strategy
from riskmodels.backtests._ledger_tables import ledger_tables
from riskmodels.forecasts import Forecast
from riskmodels.numerics._arrays import Array
from riskmodels.portfolios import Solution

Solutions = Mapping[tuple[int, str], Solution]


@dataclass(frozen=True, eq=False)
class _Task:
    chunk: Chunk
    quotes: Mapping[int, Quotes]
    due: Mapping[int, Mapping[str, Strategy]]
    """By day, the portfolios that rebalance."""
    benchmark_returns: Array | None

    def past(self, day: int) -> Past:
        return Past(self.chunk.history(day), self.chunk.model, self.benchmark_returns)


def _solve(task: _Task) -> Solutions:
    """Solve every day that can be solved without its holdings, which only the ledger will know."""
    blind = {
        day: names
        for day, due in task.due.items()
        if (names := [name for name in due if not due[name].is_sequential])
    }
    solutions = {}
    for day, fit in task.chunk.fits(blind):
        forecast, quotes, past = fit.forecast(), task.quotes[day], task.past(day)
        for name in blind[day]:
            strategy = task.due[day][name]
            opening = strategy.opening(len(quotes.assets))
            solutions[day, name] = strategy.decide(forecast, quotes, past, opening)
    return solutions


class _Decisions:
    """The workers' solutions where they stand, and new ones where the holdings matter.

    Ask in order of day: the fit then steps forward once for all the portfolios.
    """

    def __init__(self, task: _Task, blind: Solutions) -> None:
        self.task, self.blind = task, blind
        self._fits, self._day = task.chunk.fits(task.due), -1
        self._forecast: Forecast

    def decide(self, day: int, name: str, position: Position) -> Solution:
        strategy, quotes = self.task.due[day][name], self.task.quotes[day]
        blind = self.blind.get((day, name))
        if blind is not None and not strategy.needs_holdings(blind, quotes, position.weights):
            return blind
        if self._day != day:
            fit = next(fit for reached, fit in self._fits if reached == day)
            self._day, self._forecast = day, fit.forecast()
        return strategy.decide(self._forecast, quotes, self.task.past(day), position)


def _tasks(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[_Task]:
    market, strategies = run.market_of(model), run.config.portfolios
    rebalances = {
        name: set(np.intersect1d(run.scheduled(model, strategies[name].rebalance), span).tolist())
        for name, span in spans.items()
    }
    for chunk in chunks(run, model, covering(spans.values())):
        due = {
            day: today
            for day in chunk.days
            if (today := {name: strategies[name] for name in spans if day in rebalances[name]})
        }
        quotes = {day: market.quotes(day) for day in chunk.days}
        yield _Task(chunk, quotes, due, market.benchmark_returns)


def _current_through(run: Run, portfolio: str) -> dt.date | None:
    return run.store.value(
        "SELECT max(valid_through) FROM store.nodes WHERE stage = 'weights' AND name = $name",
        name=portfolio,
    )


def _compute(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[Batch]:
    market, strategies = run.market_of(model), run.config.portfolios
    files = {name: OrderFiles(run.paths.root, name) for name in spans}
    for name in spans:
        files[name].remove(after=_current_through(run, name))
        if strategies[name].constraints._tracks_index and market.benchmark_returns is None:
            raise UserError(
                f"portfolios.{name}: max_tracking_error has nothing to track. Give the universe a"
                " `benchmark`, or the constraints `benchmark` weights."
            )
    positions = {name: read_position(run, name, span[0] - 1) for name, span in spans.items()}
    n_days = len(covering(spans.values()))
    for task, blind in run.workers.map(_solve, _tasks(run, model, spans), n_days):
        decisions = _Decisions(task, blind)
        ledgers: dict[str, list[LedgerDay]] = {name: [] for name in spans}
        for day in task.chunk.days:
            for name in (name for name, span in spans.items() if day in span):
                due = name in task.due.get(day, ())
                decide = partial(decisions.decide, day, name) if due else None
                ledgers[name].append(
                    strategies[name].close(positions[name], task.quotes[day], decide)
                )
                positions[name] = ledgers[name][-1].position
        for name, span in spans.items():
            if days := overlap(span, task.chunk.days):
                quotes, last = [task.quotes[day] for day in days], market.date(days[-1])
                tables = ledger_tables(market.days[days.start : days.stop], quotes, ledgers[name])
                files[name].remove(market.date(days[0] - 1) if days[0] else None, last)
                yield Batch(name, days, tables)
                # Only a batch that was stored without a fault gets here.
                files[name].remove(after=_current_through(run, name))
                files[name].write(tables)


WEIGHTS = DailyStage(
    name="weights",
    scope="portfolio",
    upstream="risk_forecasts",
    description="Target weights on rebalance days. The same step writes `orders`, and each day's"
    " `holdings` and `performance`.",
    code_version="1",
    compute=_compute,
    faults={
        "weights": "NOT coalesce(isfinite(weight), false)",
        "performance": "NOT coalesce(isfinite(net_return + turnover) AND wealth > 0, false)",
    },
    settings=lambda config, name: config.portfolios[name].without_limits,
)
