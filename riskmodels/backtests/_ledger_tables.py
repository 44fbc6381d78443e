"""Days of the ledger as rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.backtests._ledger import LedgerDay
from riskmodels.backtests._quotes import Quotes
from riskmodels.numerics.arrays import Flags


def ledger_tables(
    dates: pd.Index, quotes: Sequence[Quotes], ledger: Sequence[LedgerDay]
) -> dict[str, pd.DataFrame]:
    """Weights and holdings have a row for each listed asset, orders one for each trade."""
    assets = quotes[0].assets
    listed, prices = ~np.array([q.gone for q in quotes]), np.array([q.prices for q in quotes])

    def by_asset(keep: Flags, **columns: Any) -> pd.DataFrame:
        day, asset = np.nonzero(keep)
        values = {name: np.asarray(matrix)[keep] for name, matrix in columns.items()}
        return pd.DataFrame({"as_of": dates[day], "asset": assets[asset], **values})

    targets = [day.target for day in ledger]
    rebalanced = np.array([[day.solution is not None] for day in ledger])
    statuses, details = zip(*(_marks(day, assets) for day in ledger), strict=True)
    shares = np.array([day.orders for day in ledger]).astype(np.int64)
    performance = [(d.gross_return, d.net_return, d.turnover, d.position.wealth) for d in ledger]
    return {
        "weights": by_asset(listed & rebalanced, weight=targets, status=statuses, detail=details),
        "orders": by_asset(shares != 0, shares=shares, price=prices, value=shares * prices),
        "holdings": by_asset(
            listed,
            weight=[day.position.weights for day in ledger],
            weight_before_trades=[day.drifted for day in ledger],
        ),
        "performance": pd.DataFrame(
            performance, columns=["gross_return", "net_return", "turnover", "wealth"]
        ).assign(as_of=dates),
    }


def by_period(performance: pd.DataFrame) -> pd.DataFrame:
    """No time has passed by the first close, so its costs and trades count with the next day's."""
    opening, periods = performance.iloc[0], performance.iloc[1:].copy()
    second = periods.index[:1]
    periods.loc[second, "net_return"] += opening["net_return"] * (1 + periods["net_return"])
    if "turnover" in periods:
        periods.loc[second, "turnover"] += opening["turnover"]
    return periods


def _marks(day: LedgerDay, assets: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Each asset's status and detail."""
    status, detail = np.full((2, len(assets)), "", dtype=object)
    if solution := day.solution:
        status[:], detail[:] = solution.status, solution.detail
        if not solution.excluded and solution.weights.index.equals(assets):
            return status, detail
        barred = assets.isin(solution.excluded) | ~assets.isin(solution.weights.index)
        status[barred], detail[barred] = (
            "excluded",
            "cannot be bought: see marginal_fits and data_issues",
        )
    return status, detail
