"""Whether each portfolio's one-day VaR has been right."""

from typing import Any

import pandas as pd

from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage
from pipelines.store import Node
from riskmodels.backtests import christoffersen_test, independence_test, kupiec_test, traffic_light


def _portfolios(run: Run, universe: str) -> list[str]:
    return run.config.portfolios_of(*run.config.models_of(universe))


def _inputs(run: Run, universe: str) -> Any:
    return run.store.rows(
        "SELECT name, fingerprint, valid_through, count(run_id)"
        " FROM store.nodes LEFT JOIN computations USING (stage, name)"
        " WHERE stage = 'portfolio_risk' AND name IN $names GROUP BY ALL ORDER BY name",
        names=_portfolios(run, universe),
    )


def _compute(run: Run, node: Node) -> Outcome:
    names = _portfolios(run, node.name)
    rows = []
    for portfolio, level, as_of, breaches in run.store.rows(
        "SELECT portfolio, level, max(date), list(breach ORDER BY date) FROM var_outcomes"
        " WHERE portfolio IN $names AND NOT stale GROUP BY ALL ORDER BY ALL",
        names=names,
    ):
        light = traffic_light(breaches, level)
        rows.append({
            "portfolio": portfolio, "as_of": as_of, "horizon": 1, "level": level,
            "days": len(breaches), "breaches": sum(breaches),
            "kupiec_p": kupiec_test(breaches, level).p_value,
            "independence_p": independence_test(breaches).p_value,
            "christoffersen_p": christoffersen_test(breaches, level).p_value,
            "recent_days": light.n_observations, "recent_breaches": light.n_breaches,
            "traffic_light": light.zone,
        })  # fmt: skip
    run.store.execute("DELETE FROM store.validation WHERE portfolio IN $names", names=names)
    run.store.insert("validation", pd.DataFrame(rows), universe=node.name, run_id=run.id)
    return Outcome({"dagster/row_count": len(rows)})


VALIDATION = WholeStage(
    name="validation",
    upstream="portfolio_risk",
    description="Kupiec's and Christoffersen's tests of each portfolio's one-day VaR, and the"
    " Basel traffic light of its last 250 days.",
    code_version="1",
    inputs=_inputs,
    compute=_compute,
    marked="SELECT count(*) FROM store.validation"
    " WHERE universe = $universe AND traffic_light = 'red'",
)
