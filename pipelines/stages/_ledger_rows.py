"""The ledger's state, from its stored rows."""

import numpy as np

from pipelines.engine import Run
from riskmodels.backtests import Position


def read_by_asset(run: Run, portfolio: str, table: str, column: str, days: range) -> np.ndarray:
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
        return Position(strategy.capital, np.zeros(len(market.assets)))
    decided = day  # orders for the next close wait out any off days
    while decided > run.first_day(strategy.model) and market.off_days[decided]:
        decided -= 1
    wealth, peak, ordered = run.store.rows(
        "SELECT arg_max(wealth, date), max(wealth), EXISTS (FROM weights"
        " WHERE portfolio = $portfolio AND as_of = $decided AND status != 'fallback')"
        " FROM performance WHERE portfolio = $portfolio AND date <= $date",
        portfolio=portfolio,
        date=market.date(day),
        decided=market.date(decided),
    )[0]
    weights, pending = read_by_asset(run, portfolio, "holdings", "weight", days)[0], None
    if strategy.trade_lag and ordered:
        pending = read_by_asset(run, portfolio, "weights", "weight", range(decided, decided + 1))[0]
    return Position(wealth, weights, pending, peak)
