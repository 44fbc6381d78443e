"""Each portfolio's targets, and the ledger that trades them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from pipelines.assets._chunks import Chunk, chunks, covering, overlap
from pipelines.assets._ledger_rows import ledger_tables, read_position
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage
from riskmodels.backtests import Quotes, Strategy
from riskmodels.numerics._arrays import Array
from riskmodels.portfolios import Solution


@dataclass(frozen=True, eq=False)
class _Task:
    chunk: Chunk
    quotes: Mapping[int, Quotes]
    due: Mapping[int, Mapping[str, Strategy]]
    """By day, the portfolios that rebalance."""


def _solve(task: _Task) -> dict[tuple[int, str], Solution]:
    """Solve every day without its holdings, which only the ledger will know."""
    solutions = {}
    for day, fit in task.chunk.fits(task.due):
        forecast = fit.forecast()
        for name, strategy in task.due[day].items():
            solutions[day, name] = strategy.decide(forecast, task.quotes[day], None)
    return solutions


def _settle(task: _Task, day: int, name: str, blind: Solution, holdings: Array) -> Solution:
    """Solve again on the few days when the holdings matter."""
    strategy, quotes = task.due[day][name], task.quotes[day]
    if not strategy.needs_holdings(blind, quotes, holdings):
        return blind
    _, fit = next(task.chunk.fits([day]))
    return strategy.decide(fit.forecast(), quotes, holdings)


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
        yield _Task(chunk, {day: market.quotes(day) for day in chunk.days}, due)


def _compute(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[Batch]:
    positions = {name: read_position(run, name, span[0] - 1) for name, span in spans.items()}
    n_days = len(covering(spans.values()))
    for task, blind in run.workers.map(_solve, _tasks(run, model, spans), n_days):
        for name, span in spans.items():
            days, ledger = overlap(span, task.chunk.days), []
            for day in days:
                solution = blind.get((day, name))
                decide = None if solution is None else partial(_settle, task, day, name, solution)
                ledger.append(
                    run.config.portfolios[name].close(positions[name], task.quotes[day], decide)
                )
                positions[name] = ledger[-1].position
            if days:
                yield Batch(name, days, ledger_tables(run.market_of(model), days, ledger))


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
    settings=lambda config, name: config.portfolios[name],
)
