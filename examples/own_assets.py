"""A Dagster asset of your own, downstream of Tailrace's: a VaR history for the fund's board.

Copy this file into a warehouse, and name it in tailrace.toml:

    [extensions]
    assets = ["own_assets.py"]
"""

import dagster as dg

from pipelines.downstream import Warehouse, asset_key

PORTFOLIO = "min_es"


@dg.asset(deps=[asset_key("portfolio_risk", PORTFOLIO)], group_name="board", kinds={"csv"})
def monthly_var(warehouse: Warehouse) -> dg.MaterializeResult[None]:
    """board/monthly_var.csv: each month's mean and highest one-day 99% VaR."""
    months = warehouse.query(
        """
        SELECT strftime(as_of, '%Y-%m') AS month, avg(var) AS mean_var, max(var) AS highest_var
        FROM portfolio_risk
        WHERE portfolio = $name AND horizon = 1 AND level = 0.99 AND NOT stale
        GROUP BY month ORDER BY month
        """,
        name=PORTFOLIO,
    )
    path = warehouse.root / "board" / "monthly_var.csv"
    path.parent.mkdir(exist_ok=True)
    months.to_csv(path, index=False)
    return dg.MaterializeResult(metadata={"dagster/row_count": len(months)})
