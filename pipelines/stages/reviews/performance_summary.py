"""How each portfolio has done after costs, beside equal weights and the benchmark."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from pipelines.config import digest
from pipelines.engine import MARKET, TRADING_TERMS, Outcome, Run, Table, WholeStage
from pipelines.stages._estimates import rolling_fit
from pipelines.store import Node
from riskmodels.backtests import Market, Position, compare_ledgers, simulate_equal_weights

_FEWEST_DAYS = 10
_LEDGER = ["gross_return", "net_return", "turnover"]


def _inputs(run: Run, universe: str) -> Any:
    return run.store.rows(
        "SELECT portfolio, count(*), max(date), list(DISTINCT run_id ORDER BY run_id)"
        " FROM performance WHERE portfolio IN $names AND NOT stale GROUP BY ALL ORDER BY portfolio",
        names=run.config.portfolios_in(universe),
    )


def _inputs_of_ledger(run: Run, market: Market, name: str, days: range) -> str:
    """A digest of all that the equal-weight ledger of those days rests on."""
    strategy = run.config.portfolios[name]
    rules = digest(PERFORMANCE_SUMMARY.code_version, strategy.without_limits, list(market.assets))
    found = hashlib.sha256(rules.encode())
    matrices = market.simple_returns, market.prices, market.listed, market.members
    for matrix in (market.days.to_numpy(), *matrices, market.risk_free):
        if matrix is not None:
            found.update(matrix[days.start : days.stop].tobytes())
    return found.hexdigest()


def _equal_weights(run: Run, market: Market, name: str, days: range) -> pd.DataFrame:
    """It goes on from where the last run stopped, if that was on the first of these very days."""
    strategy, position, table = (
        run.config.portfolios[name],
        None,
        pd.DataFrame(columns=_LEDGER, dtype=float),
    )
    for inputs, wealth, weights, pending, peak, *columns in run.store.rows(
        f"SELECT inputs, wealth, weights, pending, peak, {', '.join(_LEDGER)}"
        " FROM store.equal_ledgers WHERE portfolio = $name",
        name=name,
    ):
        if inputs == _inputs_of_ledger(run, market, name, days[: len(columns[0])]):
            position = Position(wealth, np.array(weights), pending and np.array(pending), peak)
            table = pd.DataFrame(np.transpose(columns), columns=_LEDGER)
    if later := days[len(table) :]:
        fit = rolling_fit(run, strategy.model, market)
        ledger = simulate_equal_weights(fit, strategy, later, position)
        table = pd.concat([table, ledger.performance[_LEDGER]])
        state = ledger.closing._asdict() | {column: table[column].to_numpy() for column in _LEDGER}
        run.store.execute("DELETE FROM store.equal_ledgers WHERE portfolio = $name", name=name)
        inputs = _inputs_of_ledger(run, market, name, days)
        run.store.insert("equal_ledgers", pd.DataFrame([state]), portfolio=name, inputs=inputs)
    return table


def _compute(run: Run, node: Node) -> Outcome:
    store, sql = run.store, f"SELECT {', '.join(_LEDGER)} FROM performance WHERE portfolio = $name"
    for name in run.config.portfolios_in(node.name):
        store.execute("DELETE FROM store.performance_summary WHERE portfolio = $name", name=name)
        if len(own := store.frame(f"{sql} AND NOT stale ORDER BY date", name=name)) >= _FEWEST_DAYS:
            market, first = (
                run.trading_market(node.name),
                run.first_day(run.config.portfolios[name].model),
            )
            days = range(first, first + len(own))
            others = {"equal weights": _equal_weights(run, market, name, days)}
            rows = compare_ledgers(market, days, own, others).assign(as_of=market.days[days[-1]])
            store.insert("performance_summary", rows, portfolio=name, run_id=run.id)
    return Outcome()


PERFORMANCE_SUMMARY = WholeStage(
    reads=(*MARKET, *TRADING_TERMS, "performance"),
    writes=(
        Table(
            "performance_summary",
            "Each portfolio's return, risk and ratios since its start, after costs,"
            " beside equal weights under the same rules and the benchmark.",
            figures_of_each={
                "annual return": "max(annual_return) FILTER (series = 'portfolio')",
                "Sharpe ratio": "max(sharpe) FILTER (series = 'portfolio')",
            },
        ),
    ),
    also_touches=("equal_ledgers",),
    inputs=_inputs,
    replays=True,
    code_version="2",
    correction="a benchmark counted as flat on the days that its file does not reach",
    compute=_compute,
)
