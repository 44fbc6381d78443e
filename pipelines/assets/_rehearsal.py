"""Portfolios played through while a model's states are at hand, for the stages that follow.

Rebuilding the states and drawing their scenarios is most of what `weights` and `portfolio_risk`
would cost. So the workers of `risk_forecasts` also solve each portfolio that needs no holdings,
guess its ledger from its last rebalance, and measure that. Both stages still do their own work
wherever the shelf has nothing for them: risk is found there only under the ledger really stored.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pipelines.assets._ledger_rows import read_position
from pipelines.assets._portfolio_risk import Ledger, RiskRows, day_of, risk_key
from pipelines.assets._run import Run
from pipelines.assets._states import State
from pipelines.assets._weights import solutions_key
from pipelines.config import RiskConfig
from riskmodels.backtests import Strategy
from riskmodels.backtests._ledger import LedgerDay, close_day
from riskmodels.backtests._quotes import Past, Position, Quotes
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.portfolios import Solution


class _Role(NamedTuple):
    """One portfolio, from the day `begin`, with the `position` that is taken to precede it."""

    strategy: Strategy
    begin: int
    position: Position
    due: frozenset[int]
    has_ledger: bool
    """Whether its holdings can be guessed. If not, only its solutions are of use."""


@dataclass(frozen=True, eq=False)
class Script:
    """What a worker needs to rehearse some days."""

    days: range
    roles: Mapping[str, _Role]
    quotes: Mapping[int, Quotes]
    benchmark_returns: Array | None
    lead_in: list[int]
    """The earlier days whose states it needs."""


def scripts(run: Run, model: str, pieces: list[range]) -> Iterator[Script]:
    """For the portfolios whose weights this run will compute on just these days."""
    market, span = run.market_of(model), range(pieces[0].start, pieces[-1].stop)
    strategies = {
        name: run.config.portfolios[name]
        for name in run.config.portfolios_of(model)
        if run.upcoming.get(("weights", name)) == span
        and not run.config.portfolios[name]._is_sequential
    }
    known = {name: read_position(run, name, span.start - 1) for name in strategies}
    schedules = {name: run.scheduled(model, each.rebalance) for name, each in strategies.items()}
    for days in pieces:
        roles = {
            name: _role(strategy, schedules[name], days, span.start, known[name])
            for name, strategy in strategies.items()
        }
        lead_in = {day for role in roles.values() for day in role.due if day < days.start}
        if roles and days.start > run.first_day(model):
            lead_in.add(days.start - 1)
        begin = min((role.begin for role in roles.values()), default=days.stop)
        quotes = {day: market.quotes(day) for day in range(begin, days.stop)}
        yield Script(days, roles, quotes, market.benchmark_returns, sorted(lead_in))


def _role(strategy: Strategy, due: Indices, days: range, first: int, known: Position) -> _Role:
    """A rebalance leaves the same weights whatever was held, so the last one is a fresh start.

    That is not so with a lag, where the old holdings earn while the orders wait.
    """
    begin = days.start if strategy.trade_lag else int(due[due < days.start].max(initial=first))
    position = known if begin == first else strategy._opening(len(known.weights))
    own = due[(begin <= due) & (due < days.stop)]
    return _Role(
        strategy, begin, position, frozenset(own.tolist()), begin == first or not strategy.trade_lag
    )


class _Player:
    def __init__(self, script: Script, role: _Role, risk: RiskConfig) -> None:
        self._script, self._role = script, role
        self._position, self._next_day = role.position, role.begin
        self._opening = role.strategy._opening(len(role.position.weights))
        self._held: list[Array] = []
        self._ledger: list[LedgerDay] = []
        self.has_ledger = role.has_ledger
        self.solutions: dict[int, Solution] = {}
        self.risk = RiskRows(risk)

    def play(self, state: State, assets: list[Hashable]) -> None:
        for day in range(self._next_day, state.day + 1):
            held, quotes = self._position.weights, self._script.quotes[day]
            decide = partial(self._decide, state) if day in self._role.due else None
            closed = close_day(self._role.strategy, self._position, quotes, decide)
            self._position, self._next_day = closed.position, day + 1
            if self.has_ledger and day in self._script.days:
                self._held.append(held)
                self._ledger.append(closed)
                weights = held, closed.drifted, closed.position.weights
                self.risk.add(state, day_of(assets, weights, -closed.gross_return))

    def _decide(self, state: State, position: Position) -> Solution:
        strategy, quotes = self._role.strategy, self._script.quotes[state.day]
        chunk, benchmark = state.chunk, self._script.benchmark_returns
        past = Past(chunk.history(state.day), chunk.model, benchmark)
        blind = strategy._decide(state.forecast, quotes, past, self._opening)
        self.solutions[state.day] = blind
        if strategy._needs_holdings(blind, quotes, position.weights):
            return strategy._decide(state.forecast, quotes, past, position)
        return blind

    def guess(self) -> Ledger:
        return Ledger(
            self._script.days,
            np.array([*self._held, self._position.weights]),
            np.array([day.drifted for day in self._ledger]),
            np.array([-day.gross_return for day in self._ledger]),
        )


class Rehearsal:
    """Give it the state of each day of the lead-in and of the script, in order."""

    def __init__(self, script: Script, risk: RiskConfig, assets: list[Hashable]) -> None:
        self._days, self._assets = script.days, assets
        self._players = {name: _Player(script, role, risk) for name, role in script.roles.items()}

    def play(self, state: State) -> None:
        for name, player in list(self._players.items()):
            try:
                player.play(state, self._assets)
            except InputError:  # if the real ledger meets it too, its own stage will say so
                del self._players[name]

    def results(self) -> dict[Hashable, Any]:
        """By the keys under which the later stages look on the shelf."""
        found: dict[Hashable, Any] = {}
        for name, player in self._players.items():
            found[solutions_key(name, self._days)] = player.solutions
            if player.has_ledger:
                found[risk_key(name, player.guess())] = player.risk.tables()
        return found
