"""Whether each book's VaR has been right, against hypothetical and against actual profit."""

from typing import Any

import pandas as pd

from pipelines.engine import MARKET, Outcome, Run, Table, WholeStage
from pipelines.stages._newest import replace_newest
from pipelines.stages._progress import progress
from pipelines.store import Node
from riskmodels.backtests import validate_risk

_KEPT = [
    "profit", "horizon", "level", "days", "breaches", "recent_days", "recent_breaches",
    "traffic_light", "violation_ratio", "kupiec_p", "independence_p", "christoffersen_p",
    "acerbi_szekely_p",
]  # fmt: skip
_BENDS = "FROM book_holdings WHERE book = $name AND type NOT IN ('share', 'cash') LIMIT 1"


def _store(run: Run, universe: str, name: str) -> None:
    def read(columns: str, source: str) -> pd.DataFrame:
        sql = f"SELECT DISTINCT {columns} {source} WHERE book = $name AND NOT stale ORDER BY 1"
        return run.store.frame(sql, name=name)

    if (risk := read("as_of, horizon, level, volatility, var, es", "FROM book_daily_risk")).empty:
        return
    market, dates = run.market(universe), risk["as_of"].unique()
    held = read("as_of, asset, weight", "FROM book_exposures")
    held = held.pivot(index="as_of", columns="asset", values="weight").reindex(dates).fillna(0.0)
    losses = read("date, hypothetical_loss, actual_loss", "FROM book_var_outcomes").set_index(
        "date"
    )
    losses = losses.reindex(market.days)
    one_day = risk[
        risk["as_of"].isin(losses.shift(-1).dropna().index) | (risk["as_of"] == dates[-1])
    ]
    one_day = one_day[one_day["horizon"] == 1]
    # Over longer horizons the exposures stand for the book only if nothing in it ages or bends.
    longer = risk[(risk["horizon"] > 1) & (not run.store.rows(_BENDS, name=name))]
    tests = [
        validate_risk(market, own, -losses[f"{profit}_loss"], held).assign(profit=profit)
        for profit, own in (("hypothetical", pd.concat([one_day, longer])), ("actual", one_day))
    ]
    rows = pd.concat(tests).reindex(columns=_KEPT)
    replace_newest(run, ("book", name), dates[-1].date(), book_validation=rows)


def _inputs(run: Run, universe: str) -> Any:
    return progress(run, "book_daily_risk", run.config.accounts_in(universe))


def _compute(run: Run, node: Node) -> Outcome:
    for name in run.config.accounts_in(node.name):
        _store(run, node.name, name)
    return Outcome()


BOOK_VALIDATION = WholeStage(
    reads=(*MARKET, "book_holdings", "book_daily_risk", "book_exposures", "book_var_outcomes"),
    writes=(
        Table(
            "book_validation",
            "Backtests of each book's VaR and ES against hypothetical and actual profit, with the"
            " Basel traffic light of its last 250 days.",
        ),
    ),
    group="books",
    applies=lambda config, universe: config.accounts_in(universe),
    inputs=_inputs,
    replays=True,
    compute=_compute,
    marked="SELECT count(*) FROM book_validation JOIN store.accounts USING (book)"
    " WHERE universe = $universe AND traffic_light = 'red' AND NOT stale",
)
