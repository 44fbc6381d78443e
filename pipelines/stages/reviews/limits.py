"""Which limits were broken, and on which days."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pandas as pd

from pipelines.config import assets_named
from pipelines.engine import MARKET, TRADING_TERMS, Outcome, Run, Table, WholeStage
from pipelines.stages._progress import risk_progress
from pipelines.store import Node
from riskmodels.risk import Limit

_FIGURES = {
    "risk": "SELECT as_of, horizon, level, volatility, var, es FROM portfolio_risk",
    "contributions": "SELECT as_of, horizon, level, asset, es FROM risk_contributions",
    "holdings": "SELECT date AS as_of, asset, weight FROM holdings",
    "performance": "SELECT date AS as_of, net_return FROM performance",
}


def breaches(
    run: Run, universe: str, limits: Sequence[Limit], rows_of: Callable[[str], pd.DataFrame]
) -> pd.DataFrame:
    """`rows_of` gives each `Limit.table`."""
    found = [Limit(measure="gross", max=1).breaches(pd.DataFrame())]  # for the columns
    for limit in limits:
        market = run.trading_market(universe)
        members = assets_named(limit.of, "limits", market.assets, market.groups) if limit.of else []
        found.append(limit.breaches(rows_of(limit.table), members))
    return pd.concat(found).drop_duplicates()


def _store(run: Run, universe: str, name: str) -> None:
    """Only rows that differ are superseded, so each breach keeps the run that first found it."""

    @cache
    def figures(kind: str) -> pd.DataFrame:
        sql = f"{_FIGURES[kind]} WHERE portfolio = $name AND NOT stale ORDER BY as_of"
        return run.store.frame(sql, name=name)

    limits = run.config.portfolios[name].limits
    found = breaches(run, universe, limits, figures)
    same = " AND ".join(f"found.{each} IS NOT DISTINCT FROM kept.{each}" for each in found)
    current = "kept.portfolio = $name AND kept.superseded_by IS NULL"
    with run.store.given(found=found):
        run.store.execute(
            f"""UPDATE store.limit_breaches kept SET superseded_by = $run_id
            WHERE {current} AND NOT EXISTS (FROM found WHERE {same});
            INSERT INTO store.limit_breaches BY NAME
            SELECT *, $universe AS universe, $name AS portfolio, $run_id AS run_id FROM found
            WHERE NOT EXISTS (FROM store.limit_breaches kept WHERE {current} AND {same})""",
            universe=universe, name=name, run_id=run.id,
        )  # fmt: skip


def _inputs(run: Run, universe: str) -> Any:
    names = run.config.portfolios_in(universe)
    limits = {name: run.config.portfolios[name].limits for name in names}
    return limits, risk_progress(run, universe)


def _compute(run: Run, node: Node) -> Outcome:
    listed = "SELECT DISTINCT portfolio FROM limit_breaches"
    breached = {name for (name,) in run.store.rows(listed)}
    for name in run.config.portfolios_in(node.name):
        if run.config.portfolios[name].limits or name in breached:
            _store(run, node.name, name)
    return Outcome()


LIMIT_BREACHES = WholeStage(
    reads=(
        *MARKET,
        *TRADING_TERMS,
        "holdings",
        "performance",
        "portfolio_risk",
        "risk_contributions",
    ),
    writes=(
        Table(
            "limit_breaches",
            "Each day on which a portfolio was over one of its limits. The check warns while"
            " one is on the newest day.",
        ),
    ),
    inputs=_inputs,
    compute=_compute,
    marked="SELECT count(*) FROM store.limit_breaches b JOIN store.nodes n"
    " ON (n.stage, n.name, n.valid_through) = ('portfolio_risk', portfolio, as_of)"
    " WHERE b.universe = $universe AND superseded_by IS NULL",
)
