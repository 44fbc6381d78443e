"""Which limits were broken, and on which days."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import pandas as pd

from pipelines.engine import MARKET, TRADING_TERMS, Outcome, Run, Table, WholeStage
from pipelines.errors import UserError
from pipelines.stages._progress import risk_progress
from pipelines.store import Node
from riskmodels.backtests import Market
from riskmodels.numerics import InputError
from riskmodels.risk import Limit

_FIGURES = {
    "risk": "SELECT as_of, horizon, level, volatility, var, es FROM portfolio_risk",
    "contributions": "SELECT as_of, horizon, level, asset, es FROM risk_contributions",
    "holdings": "SELECT date AS as_of, asset, weight FROM holdings",
    "performance": "SELECT date AS as_of, net_return FROM performance",
    "values": """
        SELECT date AS as_of, wealth AS value, wealth * (1 - coalesce(invested, 0)) AS cash
        FROM performance LEFT JOIN (
            SELECT portfolio, date, sum(weight) AS invested FROM holdings GROUP BY ALL
        ) USING (portfolio, date)""",
    "stress": "SELECT as_of, kind, scenario, loss FROM stress_results",
}


def breaches(
    run: Run, universe: str, limits: Sequence[Limit], rows_of: Callable[[str], pd.DataFrame]
) -> pd.DataFrame:
    """`rows_of` gives each `Limit.table` but for the tracking, which follows from the holdings."""
    found = [Limit(measure="gross", max=1).breaches(pd.DataFrame())]  # for the columns
    for limit in limits:
        market, members = run.trading_market(universe), list[str]()
        try:
            if limit.table == "tracking":
                rows = _tracking(market, rows_of("holdings"), rows_of("values"))
            else:
                rows = rows_of(limit.table)
            if limit.measure == "gross":
                rows = rows[~rows["asset"].isin(market.assets.difference(market.named("*")))]
            elif limit.of and limit.measure != "stress":
                members = market.named(limit.of)
            needs_values = limit.unit == "money" or limit.min is not None
            own = limit.breaches(rows, members, rows_of("values") if needs_values else None)
        except InputError as error:
            raise UserError(f"limits: {error}") from None
        found.append(own if limit.of else own[~own["subject"].isin(list(market.drivers))])
    return pd.concat(found).drop_duplicates()


def _tracking(market: Market, holdings: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    days = market.days.get_indexer(values["as_of"])
    weights = holdings.pivot(index="as_of", columns="asset", values="weight")
    weights = weights.reindex(values["as_of"], columns=market.assets).fillna(0.0).to_numpy(float)
    errors = [market.tracking_error(*each) for each in zip(days, weights, strict=True)]
    return values.assign(tracking_error=errors)[days >= 0]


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
        "stress_results",
    ),
    writes=(
        Table(
            "limit_breaches",
            "Each day on which a portfolio was beyond one of its limits. The check warns while"
            " one is on the newest day.",
        ),
    ),
    inputs=_inputs,
    compute=_compute,
    marked="SELECT count(*) FROM store.limit_breaches b JOIN store.nodes n"
    " ON (n.stage, n.name, n.valid_through) = ('portfolio_risk', portfolio, as_of)"
    " WHERE b.universe = $universe AND superseded_by IS NULL",
)
