"""Days of the ledger as rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.backtests._ledger import LedgerDay
from riskmodels.backtests._market import Market
from riskmodels.backtests._quotes import Position
from riskmodels.numerics import Status
from riskmodels.numerics.arrays import Flags
from riskmodels.numerics.display import Displayed


@dataclass(frozen=True, eq=False)
class Ledger(Displayed):
    """One strategy's consecutive days. Each table has their dates in `as_of`."""

    name: str
    days: range
    _market: Market
    _closed: Sequence[LedgerDay]
    _fit_statuses: Mapping[int, Status]

    @property
    def closing(self) -> Position:
        """Where it stands after the last day."""
        return self._closed[-1].position

    @property
    def weights(self) -> pd.DataFrame:
        """On rebalance days, each listed `asset`'s target `weight`, `status` and `detail`."""
        rebalanced = np.array([[day.solution is not None] for day in self._closed])
        marks = (_marks(day, self._market.assets) for day in self._closed)
        statuses, details = zip(*marks, strict=True)
        return self._by_asset(
            self._market.listed[self.days] & rebalanced,
            weight=[day.target for day in self._closed],
            status=statuses,
            detail=details,
        )

    @property
    def orders(self) -> pd.DataFrame:
        """Each trade's `asset`, `shares`, `price` and `value`. A sale is negative."""
        shares = np.array([day.orders for day in self._closed]).astype(np.int64)
        prices = self._market.prices[self.days]
        return self._by_asset(shares != 0, shares=shares, price=prices, value=shares * prices)

    @property
    def holdings(self) -> pd.DataFrame:
        """Each listed `asset`'s `weight` after the day's trades, and `weight_before_trades`."""
        return self._by_asset(
            self._market.listed[self.days],
            weight=[day.position.weights for day in self._closed],
            weight_before_trades=[day.drifted for day in self._closed],
        )

    @property
    def performance(self) -> pd.DataFrame:
        """Each day's `gross_return`, `net_return`, `turnover` and `wealth`."""
        rows = [(d.gross_return, d.net_return, d.turnover, d.position.wealth) for d in self._closed]
        table = pd.DataFrame(rows, columns=["gross_return", "net_return", "turnover", "wealth"])
        return table.assign(as_of=self._market.days[self.days])

    def _by_asset(self, keep: Flags, **columns: Any) -> pd.DataFrame:
        day, asset = np.nonzero(keep)
        values = {name: np.asarray(matrix)[keep] for name, matrix in columns.items()}
        dates, assets = self._market.days[self.days.start + day], self._market.assets[asset]
        return pd.DataFrame({"as_of": dates, "asset": assets, **values})

    def _contents(self) -> dict[str, Any]:
        dates = self._market.days[self.days]
        span = {"first day": dates[0], "last day": dates[-1]}
        return {"name": self.name, **span, "closing wealth": self.closing.wealth}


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
