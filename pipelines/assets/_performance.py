"""How each portfolio has done after costs, beside equal weights and the benchmark."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage, digest
from pipelines.store import Node
from riskmodels.backtests import performance, relative_performance, sharpe_test
from riskmodels.backtests._ledger import close_day
from riskmodels.backtests._ledger_tables import by_period
from riskmodels.backtests._quotes import Position, Quotes
from riskmodels.numerics import InputError
from riskmodels.portfolios import Solution

_FEWEST_DAYS = 10
_LEDGER = ["gross_return", "net_return", "turnover"]


def _inputs(run: Run, universe: str) -> Any:
    return run.store.rows(
        "SELECT portfolio, count(*), max(date), list(DISTINCT run_id ORDER BY run_id)"
        " FROM performance WHERE portfolio IN $names AND NOT stale GROUP BY ALL ORDER BY portfolio",
        names=run.config.portfolios_in(universe),
    )


def _spread_evenly(quotes: Quotes, position: Position) -> Solution:
    halted = np.isnan(quotes.prices)
    open_to_buy = ~halted if quotes.members is None else ~halted & quotes.members
    share = max(1 - position.weights[halted].sum(), 0.0) / max(open_to_buy.sum(), 1)
    return Solution(pd.Series(share * open_to_buy, quotes.assets))


def _replay_inputs(run: Run, name: str, days: range) -> str:
    """A digest of all that the equal-weight ledger of those days rests on."""
    strategy = run.config.portfolios[name]
    market = run.market_of(strategy.model)
    rules = digest(PERFORMANCE_SUMMARY.code_version, strategy.without_limits, list(market.assets))
    found = hashlib.sha256(rules.encode())
    matrices = market.simple_returns, market.prices, market.listed, market.members
    for matrix in (market.days.to_numpy(), *matrices, market.risk_free):
        if matrix is not None:
            found.update(matrix[days.start : days.stop].tobytes())
    return found.hexdigest()


def _replayed(run: Run, name: str, days: range) -> tuple[Position, list[list[float]]]:
    """Where the last replay stopped, and its rows, if it was of the first of these very days."""
    for inputs, wealth, weights, pending, peak, *columns in run.store.rows(
        f"SELECT inputs, wealth, weights, pending, peak, {', '.join(_LEDGER)}"
        " FROM store.equal_ledgers WHERE portfolio = $name",
        name=name,
    ):
        if inputs == _replay_inputs(run, name, days[: len(columns[0])]):
            pending = None if pending is None else np.array(pending)
            return Position(wealth, np.array(weights), pending, peak), np.transpose(
                columns
            ).tolist()
    strategy = run.config.portfolios[name]
    return strategy._opening(len(run.market_of(strategy.model).assets)), []


def _equal_weights(run: Run, name: str, days: range) -> pd.DataFrame:
    """The ledger of every tradable member in equal parts, on the portfolio's own days and costs."""
    strategy = run.config.portfolios[name]
    market = run.market_of(strategy.model)
    due = set(run.scheduled(strategy.model, strategy.rebalance).tolist())
    position, rows = _replayed(run, name, days)
    for day in days[len(rows) :]:
        quotes = market.quotes(day)
        ledger = close_day(
            strategy, position, quotes, partial(_spread_evenly, quotes) if day in due else None
        )
        position = ledger.position
        rows.append([getattr(ledger, column) for column in _LEDGER])
    table = pd.DataFrame(rows, columns=_LEDGER)
    state = position._asdict() | {column: table[column].to_numpy() for column in _LEDGER}
    run.store.execute("DELETE FROM store.equal_ledgers WHERE portfolio = $name", name=name)
    inputs = _replay_inputs(run, name, days)
    run.store.insert("equal_ledgers", pd.DataFrame([state]), portfolio=name, inputs=inputs)
    return table


def _rows(run: Run, name: str) -> Iterator[dict[str, Any]]:
    model = run.config.portfolios[name].model
    own = run.store.frame(
        f"SELECT {', '.join(_LEDGER)} FROM performance WHERE portfolio = $name AND NOT stale"
        " ORDER BY date",
        name=name,
    )
    if len(own) < _FEWEST_DAYS:
        return
    market, first = run.market_of(model), run.first_day(model)
    days = range(first, first + len(own))
    ledgers = {"portfolio": own, "equal weights": _equal_weights(run, name, days)}
    if market.benchmark_returns is not None:
        ledgers["benchmark"] = pd.DataFrame(
            {"net_return": np.nan_to_num(market.benchmark_returns[days])}
        )
        ledgers["benchmark"].iloc[0] = 0.0  # the capital arrives at the first close
    ledgers = {series: by_period(ledger) for series, ledger in ledgers.items()}
    cash = 0.0 if market.risk_free is None else market.risk_free[days[1:]]
    own = ledgers["portfolio"]
    per_year = 365.25 * (len(days) - 1) / (market.date(days[-1]) - market.date(first)).days
    for series, ledger in ledgers.items():
        net, trading = ledger["net_return"], {"turnover": ledger.get("turnover")}
        figures = asdict(
            performance(
                net,
                risk_free=cash,
                periods_per_year=per_year,
                gross_returns=ledger.get("gross_return"),
                **trading,
            )
        )
        if series != "portfolio":
            with suppress(InputError):  # a series that never moved
                figures |= asdict(
                    relative_performance(
                        own["net_return"], net, risk_free=cash, periods_per_year=per_year
                    )
                )
                figures["sharpe_p"] = sharpe_test(own["net_return"], net, risk_free=cash).p_value
        yield figures | {
            "portfolio": name,
            "as_of": market.date(days[-1]),
            "series": series,
            "days": len(days),
        }


def _compute(run: Run, node: Node) -> Outcome:
    names = run.config.portfolios_in(node.name)
    rows = pd.DataFrame([row for name in names for row in _rows(run, name)])
    run.store.execute(
        "DELETE FROM store.performance_summary WHERE portfolio IN $names", names=names
    )
    run.store.insert("performance_summary", rows, run_id=run.id)
    return Outcome({"dagster/row_count": len(rows)})


PERFORMANCE_SUMMARY = WholeStage(
    name="performance_summary",
    upstream="weights",
    description="Each portfolio's return, risk and ratios since its start, after costs, beside"
    " equal weights under the same rules and the benchmark.",
    code_version="1",
    inputs=_inputs,
    compute=_compute,
)
