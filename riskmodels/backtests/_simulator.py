"""The one day loop: each close is earned, decided and traded, in order."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.backtests._ledger import LedgerDay, Ruin, close_day
from riskmodels.backtests._ledger_tables import Ledger
from riskmodels.backtests._market import Market
from riskmodels.backtests._quotes import Past, Position, Quotes
from riskmodels.backtests._rolling import Chunk, RollingFit
from riskmodels.backtests._strategy import Strategy
from riskmodels.backtests._workers import Workers, overlap, pieces
from riskmodels.forecasts import Forecast, ModelFit
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arrays import Array
from riskmodels.portfolios import Solution

Due = Mapping[int, Mapping[str, Strategy]]  # by day, the strategies that rebalance
Decide = Callable[[int, Quotes, str, Position], Solution]
Stop = Callable[[str, int, InputError], None]


class _Decision(NamedTuple):
    solution: Solution
    fit_status: Status


def simulate(
    fit: RollingFit,
    strategies: Mapping[str, Strategy],
    *,
    days: Mapping[str, range] | None = None,
    opening: Mapping[str, Position] | None = None,
    workers: Workers | None = None,
    on_stop: Stop | None = None,
) -> Iterator[Ledger]:
    """Trade each named strategy on the fit's forecasts, and yield its ledger a span at a time.

    By default each has all the fit's days, and starts in cash. To go on from an earlier ledger,
    give the later `days` and its closing position as the `opening`: the results are the same.

    A strategy that has lost everything, to the market or to costs, raises an `InputError`. With
    `on_stop` it ends on the day before, the others go on, and that gets its name, day and error.
    """
    workers, spans = workers or Workers(), dict.fromkeys(strategies, fit.days) | dict(days or {})
    positions = _opening(fit, strategies, spans, opening or {})
    rebalances = {name: set(fit.rebalances(s).tolist()) for name, s in strategies.items()}

    def due_in(piece: range, names: list[str]) -> Due:
        by_day = {
            day: {n: strategies[n] for n in names if day in rebalances[n] and day in spans[n]}
            for day in piece
        }
        return {day: due for day, due in by_day.items() if due}

    cuts = pieces(workers, spans.values())
    alone = [name for name, strategy in strategies.items() if not strategy._is_sequential]
    ahead = {piece: due for piece in cuts if (due := due_in(piece, alone))}
    tasks = (_Solver.of(fit, piece, due) for piece, due in ahead.items())
    solved = workers.map(_solve_from_cash, tasks, sum(map(len, ahead)))
    for piece in cuts:
        due = due_in(piece, list(strategies))
        decisions = _Decisions(fit, piece, due, next(solved)[1] if piece in ahead else {})
        own = {name: overlap(span, piece) for name, span in spans.items()}
        closed, errors = _walk(fit.market, strategies, own, due, decisions.decide, positions)
        for name, ledger in closed.items():
            if ledger:
                done = own[name][: len(ledger)]
                yield Ledger(name, done, fit.market, ledger, decisions.fit_statuses)
        for name, error in errors.items():
            if on_stop is None:
                raise error
            on_stop(name, own[name][len(closed[name])], error)
            spans[name] = range(0)


def simulate_equal_weights(
    fit: RollingFit, strategy: Strategy, days: range, opening: Position | None = None
) -> Ledger:
    """Every tradable member in equal parts, on the strategy's own rebalance days and costs.

    It is what the strategy is compared with, and uses no forecast and no constraint.
    """
    name = "equal weights"
    strategies, spans = {name: strategy}, {name: days}
    positions = _opening(fit, strategies, spans, {name: opening} if opening else {})
    due = dict.fromkeys(fit.rebalances(strategy).tolist(), strategies)
    closed, errors = _walk(fit.market, strategies, spans, due, _spread_evenly, positions)
    if errors:
        raise errors[name]
    return Ledger(name, days, fit.market, closed[name], {})


def _opening(
    fit: RollingFit,
    strategies: Mapping[str, Strategy],
    spans: Mapping[str, range],
    given: Mapping[str, Position],
) -> dict[str, Position]:
    if unknown := [name for name in (*spans, *given) if name not in strategies]:
        raise InputError(f"There is no strategy '{unknown[0]}'.")
    for name, days in spans.items():
        if not days or days != overlap(days, fit.days):
            raise InputError(f"The days of {name} must lie in {fit.days}, and not be {days}.")
        fit.market._check_rates(days)
    return {n: s._opening(len(fit.market.assets)) for n, s in strategies.items()} | dict(given)


def _walk(
    market: Market,
    strategies: Mapping[str, Strategy],
    spans: Mapping[str, range],
    due: Due,
    decide: Decide,
    positions: dict[str, Position],
) -> tuple[dict[str, list[LedgerDay]], dict[str, InputError]]:
    """Each strategy's days, and why any stopped. It moves `positions` on to their last close."""
    errors: dict[str, InputError] = {}
    closed: dict[str, list[LedgerDay]] = {name: [] for name, span in spans.items() if span}
    for day in sorted({day for span in spans.values() for day in span}):
        quotes = market._quotes(day)
        for name in (name for name in closed if day in spans[name] and name not in errors):
            choose = partial(decide, day, quotes, name) if name in due.get(day, ()) else None
            try:
                closed[name].append(close_day(strategies[name], positions[name], quotes, choose))
                positions[name] = closed[name][-1].position
            except Ruin as error:
                errors[name] = InputError(
                    f"The portfolio '{name}' stops on {market.date(day)}. {error}"
                )
    return closed, errors


def _spread_evenly(day: int, quotes: Quotes, name: str, position: Position) -> Solution:
    halted = np.isnan(quotes.prices)
    open_to_buy = ~halted if quotes.members is None else ~halted & quotes.members
    share = max(1 - position.weights[halted].sum(), 0.0) / max(open_to_buy.sum(), 1)
    return Solution(pd.Series(share * open_to_buy, quotes.assets))


@dataclass(frozen=True, eq=False)
class _Solver:
    """All that the decisions of some days need, but the holdings."""

    chunk: Chunk
    due: Due
    quotes: Mapping[int, Quotes]
    benchmark_returns: Array | None

    @staticmethod
    def of(fit: RollingFit, days: range, due: Due) -> "_Solver":
        quotes = {day: fit.market._quotes(day) for day in due}
        return _Solver(fit._chunk(days), due, quotes, fit.market.benchmark_returns)

    def solve(self, day: int, name: str, forecast: Forecast, position: Position) -> Solution:
        past = Past(self.chunk.history(day), self.chunk.model, self.benchmark_returns)
        return self.due[day][name]._decide(forecast, self.quotes[day], past, position)


def _solve_from_cash(solver: _Solver) -> dict[tuple[int, str], _Decision]:
    """Most decisions do not depend on what is held, so workers can take them ahead of the loop."""
    decisions = {}
    for day, fit in solver.chunk.fits(solver.due):
        forecast = fit.forecast()
        for name, strategy in solver.due[day].items():
            cash = strategy._opening(len(solver.quotes[day].assets))
            decisions[day, name] = _Decision(solver.solve(day, name, forecast, cash), fit.status)
    return decisions


class _Decisions:
    """The workers' decisions where they stand, and new ones where the holdings matter.

    Ask in order of day: the fit then steps forward once for all the strategies.
    """

    def __init__(
        self, fit: RollingFit, days: range, due: Due, ahead: Mapping[tuple[int, str], _Decision]
    ) -> None:
        self._fit, self._days, self._due, self._ahead = fit, days, due, ahead
        self._today: tuple[int, Forecast] | None = None
        self.fit_statuses = {day: each.fit_status for (day, _), each in ahead.items()}

    @cached_property
    def _solver(self) -> _Solver:
        return _Solver.of(self._fit, self._days, self._due)

    @cached_property
    def _states(self) -> Iterator[tuple[int, ModelFit]]:
        return self._solver.chunk.fits(self._due)

    def decide(self, day: int, quotes: Quotes, name: str, position: Position) -> Solution:
        strategy, ahead = self._due[day][name], self._ahead.get((day, name))
        if ahead and not strategy._needs_holdings(ahead.solution, quotes, position.weights):
            return ahead.solution
        if self._today is None or self._today[0] != day:
            fit = next(fit for reached, fit in self._states if reached == day)
            self._today, self.fit_statuses[day] = (day, fit.forecast()), fit.status
        return self._solver.solve(day, name, self._today[1], position)
