"""Each portfolio's targets, and the ledger that trades them."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pipelines.assets._chunks import Chunk, chunk_of, covering, overlap, pieces
from pipelines.assets._ledger_rows import read_position
from pipelines.assets._order_files import OrderFiles, current_through, owing_order_files
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage
from pipelines.assets._states import State, states
from riskmodels.backtests import Strategy
from riskmodels.backtests._ledger import LedgerDay, close_day
from riskmodels.backtests._ledger_tables import ledger_tables
from riskmodels.backtests._quotes import Past, Position, Quotes
from riskmodels.numerics.arrays import Array
from riskmodels.portfolios import Solution

Solutions = dict[str, dict[int, Solution]]
Due = Mapping[int, Mapping[str, Strategy]]  # by day, the portfolios that rebalance


def solutions_key(portfolio: str, days: range) -> Hashable:
    return "weights", portfolio, days


@dataclass(frozen=True, eq=False)
class _Task:
    chunk: Chunk
    quotes: Mapping[int, Quotes]
    due: Due
    benchmark_returns: Array | None

    def decide(self, state: State, name: str, position: Position) -> Solution:
        day = state.day
        past = Past(self.chunk.history(day), self.chunk.model, self.benchmark_returns)
        return self.due[day][name]._decide(state.forecast, self.quotes[day], past, position)


def _task(run: Run, model: str, days: range, due: Due) -> _Task:
    market = run.market_of(model)
    quotes = {day: market.quotes(day) for day in due}
    return _Task(chunk_of(run, model, days), quotes, due, market.benchmark_returns)


def _solve(task: _Task) -> Solutions:
    """Solve each day without its holdings, which only the ledger will know."""
    solutions: Solutions = {}
    for state in states(task.chunk, task.due):
        for name, strategy in task.due[state.day].items():
            opening = strategy._opening(len(task.quotes[state.day].assets))
            solutions.setdefault(name, {})[state.day] = task.decide(state, name, opening)
    return solutions


class _Decisions:
    """The workers' solutions where they stand, and new ones where the holdings matter.

    Ask in order of day: the fit then steps forward once for all the portfolios.
    """

    def __init__(self, make_task: Callable[[], _Task], due: Due, blind: Solutions) -> None:
        self._make_task, self._due, self._blind = make_task, due, blind
        self._state: State | None = None

    @cached_property
    def _task(self) -> _Task:
        return self._make_task()

    @cached_property
    def _states(self) -> Iterator[State]:
        return states(self._task.chunk, self._due)

    def decide(self, day: int, quotes: Quotes, name: str, position: Position) -> Solution:
        strategy, blind = self._due[day][name], self._blind.get(name, {}).get(day)
        if blind is not None and not strategy._needs_holdings(blind, quotes, position.weights):
            return blind
        if self._state is None or self._state.day != day:
            self._state = next(state for state in self._states if state.day == day)
        return self._task.decide(self._state, name, position)


def _decisions(
    run: Run, model: str, spans: Mapping[str, range]
) -> Iterator[tuple[range, Due, _Decisions]]:
    strategies, cuts = run.config.portfolios, pieces(run, covering(spans.values()))
    rebalances = {
        name: set(np.intersect1d(run.scheduled(model, strategies[name].rebalance), span).tolist())
        for name, span in spans.items()
    }

    def due_on(days: range, names: list[str]) -> Due:
        by_day = ({n: strategies[n] for n in names if day in rebalances[n]} for day in days)
        return {day: due for day, due in zip(days, by_day, strict=True) if due}

    blind = [name for name in spans if not strategies[name]._is_sequential]
    unrehearsed = {
        days: due
        for days in cuts
        if (due := due_on(days, [n for n in blind if solutions_key(n, days) not in run.shelf]))
    }
    tasks = (_task(run, model, days, due) for days, due in unrehearsed.items())
    results = run.workers.map(_solve, tasks, sum(map(len, unrehearsed)))
    for days in cuts:
        solutions = next(results)[1] if days in unrehearsed else {}
        for name in blind:
            if (key := solutions_key(name, days)) in run.shelf:
                solutions[name] = run.shelf.take(key)
        due = due_on(days, list(spans))
        yield days, due, _Decisions(partial(_task, run, model, days, due), due, solutions)


def _compute(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[Batch]:
    market, strategies = run.market_of(model), run.config.portfolios
    files = {name: OrderFiles(run.paths.root, name) for name in spans}
    for name in spans:
        files[name].remove(after=current_through(run, name))
    positions = {name: read_position(run, name, span[0] - 1) for name, span in spans.items()}
    for piece, due, decisions in _decisions(run, model, spans):
        ledgers: dict[str, list[LedgerDay]] = {name: [] for name in spans}
        quotes = {day: market.quotes(day) for day in piece}
        for day, today in quotes.items():
            for name in (name for name, span in spans.items() if day in span):
                rebalances = name in due.get(day, ())
                decide = partial(decisions.decide, day, today, name) if rebalances else None
                ledgers[name].append(close_day(strategies[name], positions[name], today, decide))
                positions[name] = ledgers[name][-1].position
        for name, span in spans.items():
            if days := overlap(span, piece):
                dates, last = market.days[days.start : days.stop], market.date(days[-1])
                tables = ledger_tables(dates, [quotes[day] for day in days], ledgers[name])
                with owing_order_files(run, name, market.date(days[0]), last):
                    files[name].remove(market.date(days[0] - 1) if days[0] else None, last)
                    yield Batch(name, days, tables)
                    # Only a batch that was stored without a fault gets here.
                    files[name].remove(after=current_through(run, name))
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
