"""The ledger as rows, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipelines.assets._market import Market
from pipelines.assets._run import Run
from riskmodels.backtests import LedgerDay, Position
from riskmodels.numerics._arrays import Array, Flags


def ledger_tables(
    market: Market, days: range, ledger: Sequence[LedgerDay]
) -> dict[str, pd.DataFrame]:
    """Weights and holdings have a row for each listed asset, orders one for each trade."""
    span = slice(days.start, days.stop)
    dates, listed, prices = market.days[span], market.listed[span], market.prices[span]

    def by_asset(keep: Flags, **columns: Any) -> pd.DataFrame:
        day, asset = np.nonzero(keep)
        values = {name: np.asarray(matrix)[keep] for name, matrix in columns.items()}
        return pd.DataFrame({"as_of": dates[day], "asset": market.assets[asset], **values})

    positions = [day.position for day in ledger]
    targets = [each.weights if each.pending is None else each.pending for each in positions]
    rebalanced = np.array([[day.solution is not None] for day in ledger])
    statuses, details = zip(*(_marks(day, market.assets) for day in ledger), strict=True)
    shares = np.array([day.orders for day in ledger]).astype(np.int64)
    performance = [(d.gross_return, d.net_return, d.turnover, d.position.wealth) for d in ledger]
    return {
        "weights": by_asset(listed & rebalanced, weight=targets, status=statuses, detail=details),
        "orders": by_asset(shares != 0, shares=shares, price=prices, value=shares * prices),
        "holdings": by_asset(
            listed,
            weight=[each.weights for each in positions],
            weight_before_trades=[day.drifted for day in ledger],
        ),
        "performance": pd.DataFrame(
            performance, columns=["gross_return", "net_return", "turnover", "wealth"]
        ).assign(as_of=dates),
    }


def _marks(day: LedgerDay, assets: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Each asset's status and detail."""
    status, detail = np.full((2, len(assets)), "", dtype=object)
    if solution := day.solution:
        barred = assets.isin(solution.excluded) | ~assets.isin(solution.weights.index)
        status[:], detail[:] = solution.status, solution.detail
        status[barred], detail[barred] = (
            "excluded",
            "cannot be bought: see marginal_fits and data_issues",
        )
    return status, detail


def read_by_asset(run: Run, portfolio: str, table: str, column: str, days: range) -> Array:
    """One stored column as (days, assets), zero where there is no row."""
    market = run.market_of(run.config.portfolios[portfolio].model)
    rows = run.store.frame(
        f"SELECT as_of, asset, {column} FROM store.{table} WHERE portfolio = $portfolio"
        " AND as_of BETWEEN $first AND $last AND superseded_by IS NULL",
        portfolio=portfolio,
        first=market.date(days[0]),
        last=market.date(days[-1]),
    )
    matrix = np.zeros((len(days), len(market.assets)))
    day = market.days.get_indexer(rows["as_of"]) - days[0]
    matrix[day, market.assets.get_indexer(rows["asset"])] = rows[column]
    return matrix


def read_position(run: Run, portfolio: str, day: int) -> Position:
    """The ledger after `day`, which is valid; all cash before the first day."""
    strategy = run.config.portfolios[portfolio]
    market, days = run.market_of(strategy.model), range(day, day + 1)
    if day < run.first_day(strategy.model):
        return strategy.opening(len(market.assets))
    wealth, ordered = run.store.rows(
        "SELECT wealth, EXISTS (FROM weights WHERE portfolio = $portfolio AND as_of = $date"
        " AND status != 'fallback') FROM performance WHERE portfolio = $portfolio AND date = $date",
        portfolio=portfolio,
        date=market.date(day),
    )[0]
    weights, pending = read_by_asset(run, portfolio, "holdings", "weight", days)[0], None
    if strategy.trade_lag and ordered:
        pending = read_by_asset(run, portfolio, "weights", "weight", days)[0]
    return Position(wealth, weights, pending)
