"""Which limits were broken, and on which days."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import pandas as pd

from pipelines.assets._progress import risk_progress
from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage
from pipelines.config import Limit, RiskConfig, assets_named
from pipelines.store import Node
from riskmodels.risk import drawdowns

_ROUNDING = 1e-8  # so that a weight which an optimiser put on its cap is no breach
_FIGURES = {
    "risk": "SELECT as_of, horizon, level, volatility, var, es FROM portfolio_risk",
    "parts": "SELECT as_of, level, asset, es FROM risk_contributions",
    "weights": "SELECT date AS as_of, asset, weight FROM holdings",
    "returns": "SELECT date AS as_of, net_return FROM performance",
}
_COLUMNS = ["as_of", "measure", "subject", "horizon", "level", "value", "max"]


def _by_subject(
    rows: pd.DataFrame, column: str, of: str | None, members: list[str]
) -> pd.DataFrame:
    rows = rows[rows["asset"].isin(members)].assign(asset=of) if of else rows
    totals = rows.groupby(["as_of", "asset"], as_index=False)[column].sum()
    return totals.set_axis(["as_of", "subject", "value"], axis=1)


def _values(
    limit: Limit, figures: Callable[[str], pd.DataFrame], members: list[str], risk: RiskConfig
) -> pd.DataFrame:
    """The limited figure on each day, with what it is of."""
    level, horizon = limit.level or risk.levels[-1], limit.horizon or risk.horizons[0]
    if limit.measure == "drawdown":
        rows = figures("returns")
        return (
            rows.assign(value=drawdowns(rows["net_return"])) if len(rows) else rows.assign(value=0)
        )
    if limit.measure == "gross":
        sizes = figures("weights").assign(value=lambda rows: rows["weight"].abs())
        return sizes.groupby("as_of", as_index=False)["value"].sum()
    if limit.measure == "weight":
        rows = _by_subject(figures("weights"), "weight", limit.of, members)
        return rows.assign(value=rows["value"].abs())
    if limit.measure == "risk-share":
        rows = figures("parts").loc[lambda rows: rows["level"] == level]
        total = rows.groupby("as_of")["es"].transform("sum")
        shares = rows.assign(share=rows["es"] / total)[total > 0]
        return _by_subject(shares, "share", limit.of, members).assign(level=level, horizon=horizon)
    rows = figures("risk").loc[lambda rows: (rows["level"] == level) & (rows["horizon"] == horizon)]
    rows = rows.assign(value=rows[limit.measure])
    return rows.drop(columns="level") if limit.measure == "volatility" else rows


def breaches(
    run: Run,
    universe: str,
    where: str,
    limits: Sequence[Limit],
    figures: Callable[[str], pd.DataFrame],
) -> pd.DataFrame:
    """`figures` gives a frame by each name in `_FIGURES`. `where` is the table of the config."""

    def broken() -> Iterator[pd.DataFrame]:
        yield pd.DataFrame(columns=_COLUMNS)
        for limit in limits:
            market = run.market(universe)
            known = market.assets, market.assets_by_group
            members = assets_named(limit.of, f"{where}.limits", *known) if limit.of else []
            rows = _values(limit, figures, members, run.config.risk)
            rows = rows[rows["value"] > limit.max + _ROUNDING]
            yield rows.assign(measure=limit.measure, max=limit.max).reindex(columns=_COLUMNS)

    types = dict.fromkeys(["horizon", "level", "value", "max"], float)
    table = pd.concat(broken()).fillna({"subject": ""}).drop_duplicates()
    return table.astype(types | {"as_of": "datetime64[us]", "measure": str, "subject": str})


def _store(run: Run, universe: str, name: str) -> None:
    """Only rows that differ are superseded, so each breach keeps the run that first found it."""

    @cache
    def figures(kind: str) -> pd.DataFrame:
        sql = f"{_FIGURES[kind]} WHERE portfolio = $name AND NOT stale ORDER BY as_of"
        return run.store.frame(sql, name=name)

    limits = run.config.portfolios[name].limits
    found = breaches(run, universe, f"portfolios.{name}", limits, figures)
    same = " AND ".join(f"found.{each} IS NOT DISTINCT FROM kept.{each}" for each in _COLUMNS)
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
    name="limit_breaches",
    upstream="portfolio_risk",
    description="Each day on which a portfolio was over one of its limits. The check warns while"
    " one is on the newest day.",
    code_version="1",
    inputs=_inputs,
    compute=_compute,
    marked="SELECT count(*) FROM store.limit_breaches b JOIN store.nodes n"
    " ON (n.stage, n.name, n.valid_through) = ('portfolio_risk', portfolio, as_of)"
    " WHERE b.universe = $universe AND superseded_by IS NULL",
)
