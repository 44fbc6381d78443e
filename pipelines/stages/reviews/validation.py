"""Whether each portfolio's VaR and ES have been right."""

import pandas as pd

from pipelines.engine import MARKET, Outcome, Run, Table, WholeStage
from pipelines.stages._ledger_rows import read_by_asset
from pipelines.stages._progress import risk_progress
from pipelines.store import Node
from riskmodels.backtests import validate_risk


def _tests(run: Run, universe: str, name: str) -> pd.DataFrame:
    def read(columns: str, view: str) -> pd.DataFrame:
        sql = f"SELECT {columns} FROM {view} WHERE portfolio = $name AND NOT stale ORDER BY 1"
        return run.store.frame(sql, name=name)

    if (risk := read("as_of, horizon, level, volatility, var, es", "portfolio_risk")).empty:
        return risk
    market = run.market(universe)
    days = range(run.first_day(run.config.portfolios[name].model), len(market.days))
    weights = read_by_asset(run, name, "holdings", "weight", days)
    holdings = pd.DataFrame(weights, market.days[days], market.assets)
    earned = read("date, gross_return", "performance").set_index("date")["gross_return"]
    transforms = read("date, probability", "probability_transforms")["probability"]
    return validate_risk(market, risk, earned, holdings, transforms)


def _compute(run: Run, node: Node) -> Outcome:
    for name in run.config.portfolios_in(node.name):
        run.store.execute("DELETE FROM store.validation WHERE portfolio = $name", name=name)
        rows = _tests(run, node.name, name)
        run.store.insert("validation", rows, universe=node.name, portfolio=name, run_id=run.id)
    return Outcome()


VALIDATION = WholeStage(
    reads=(*MARKET, "holdings", "performance", "portfolio_risk", "probability_transforms"),
    writes=(
        Table(
            "validation",
            "Backtests of each portfolio's VaR and ES by horizon and level, the Basel traffic"
            " light of its last 250 days, and its capital charge.",
            figures={
                f"{zone} lights": f"count(*) FILTER (traffic_light = '{zone}')"
                for zone in ("green", "yellow", "red")
            },
            figures_of_each={"violation ratio": "max(violation_ratio) FILTER (headline)"},
        ),
    ),
    inputs=risk_progress,
    replays=True,
    compute=_compute,
    marked="SELECT count(*) FROM store.validation"
    " WHERE universe = $universe AND traffic_light = 'red'",
)
