"""Whether each portfolio's VaR and ES have been right."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pipelines.assets._ledger_rows import read_by_asset
from pipelines.assets._progress import risk_progress
from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage
from pipelines.store import Node
from riskmodels.backtests import (
    acerbi_szekely_test,
    capital_charge,
    christoffersen_test,
    duration_test,
    fz0_loss,
    independence_test,
    kupiec_test,
    mcneil_frey_test,
    normalised_shortfall,
    quantile_loss,
    traffic_light,
    var_volatility,
    violation_ratio,
)
from riskmodels.diagnostics import berkowitz_tail_test, berkowitz_test
from riskmodels.numerics.arrays import Array

_BASEL = 0.99, 10  # the level and horizon of the VaR on which capital is charged
_FEWEST_TRANSFORMS = 20
_CURRENT = "WHERE portfolio = $name AND NOT stale"


def _outcomes(run: Run, name: str) -> Iterator[tuple[int, float, pd.DataFrame]]:
    """By horizon and level, the forecasts whose days are over, with the `loss` and its `date`.

    Over several days that is the loss of keeping the holdings untraded, which is what was
    forecast. Days wholly in cash are left out.
    """
    market = run.market_of(run.config.portfolios[name].model)
    rows = run.store.frame(
        "SELECT as_of, horizon, level, volatility, var, es, loss FROM portfolio_risk"
        f" LEFT JOIN (SELECT DISTINCT as_of, loss FROM var_outcomes {_CURRENT}) USING (as_of)"
        f" {_CURRENT} ORDER BY as_of",
        name=name,
    )
    if rows.empty:
        return
    rows["day"] = market.days.get_indexer(rows["as_of"])
    span = range(rows["day"].min(), rows["day"].max() + 1)
    if rows["horizon"].max() > 1:
        weights = read_by_asset(run, name, "holdings", "weight", span)
        growth = 1 + np.nan_to_num(market.simple_returns[span])
    for (horizon, level), own in rows[rows["volatility"] > 0].groupby(["horizon", "level"]):
        if (own := own[own["day"] + horizon < span.stop]).empty:
            continue
        if horizon > 1:
            start = own["day"].to_numpy() - span.start
            values = weights[start]
            for step in range(1, horizon + 1):
                values = values * growth[start + step]
            own = own.assign(loss=(weights[start] - values).sum(axis=1))
        yield int(horizon), float(level), own.assign(date=market.days[own["day"] + horizon])


def _tests(days: pd.DataFrame, level: float, horizon: int) -> dict[str, Any]:
    loss, sigma, var, es = days[["loss", "volatility", "var", "es"]].to_numpy().T
    breaches = loss > var
    row = {
        "days": len(days),
        "breaches": int(breaches.sum()),
        "violation_ratio": violation_ratio(breaches, level),
        "var_volatility": var_volatility(var),
        "kupiec_p": kupiec_test(breaches, level, horizon=horizon).p_value,
        "independence_p": independence_test(breaches, horizon=horizon).p_value,
        "christoffersen_p": christoffersen_test(breaches, level, horizon=horizon).p_value,
        "duration_p": duration_test(breaches, horizon=horizon).p_value,
        "mcneil_frey_p": mcneil_frey_test(loss, var, es, volatility=sigma, horizon=horizon).p_value,
        "quantile_loss": quantile_loss(loss, var, level).mean(),
    }
    if es.min() > 0:
        row["normalised_shortfall"] = normalised_shortfall(loss, var, es)
        row["acerbi_szekely_p"] = acerbi_szekely_test(loss, var, es, level, horizon=horizon).p_value
        row["fz0_loss"] = fz0_loss(loss, var, es, level).mean()
    return row


def _one_day_tests(breaches: Any, transforms: Array, level: float) -> dict[str, Any]:
    light = traffic_light(breaches, level)
    row: dict[str, Any] = {
        "recent_days": light.n_observations,
        "recent_breaches": light.n_breaches,
        "traffic_light": light.zone,
    }
    if len(transforms) >= _FEWEST_TRANSFORMS and np.ptp(transforms) > 0:
        row["berkowitz_p"] = berkowitz_test(1 - transforms).p_value
        row["berkowitz_tail_p"] = berkowitz_tail_test(1 - transforms, level).p_value
    return row


def _rows(run: Run, name: str) -> Iterator[dict[str, Any]]:
    transforms = run.store.frame(
        f"SELECT probability FROM probability_transforms {_CURRENT} ORDER BY date", name=name
    )["probability"].to_numpy()
    daily_breaches = {}
    for horizon, level, days in _outcomes(run, name):
        row = {
            "portfolio": name,
            "as_of": days["date"].iloc[-1],
            "horizon": horizon,
            "level": level,
        }
        if horizon == 1:
            daily_breaches[level] = days["loss"] > days["var"]
            row |= _one_day_tests(daily_breaches[level], transforms, level)
        if (level, horizon) == _BASEL and level in daily_breaches:
            history = run.store.frame(
                f"SELECT var FROM portfolio_risk {_CURRENT} AND level = $level"
                " AND horizon = $horizon ORDER BY as_of",
                name=name, level=level, horizon=horizon,
            )  # fmt: skip
            row["capital_charge"] = capital_charge(history["var"], daily_breaches[level])
        yield row | _tests(days, level, horizon)


def _compute(run: Run, node: Node) -> Outcome:
    names = run.config.portfolios_in(node.name)
    rows = [row for name in names for row in _rows(run, name)]
    run.store.execute("DELETE FROM store.validation WHERE portfolio IN $names", names=names)
    run.store.insert("validation", pd.DataFrame(rows), universe=node.name, run_id=run.id)
    return Outcome({"dagster/row_count": len(rows)})


VALIDATION = WholeStage(
    name="validation",
    upstream="portfolio_risk",
    description="Backtests of each portfolio's VaR and ES by horizon and level, the Basel traffic"
    " light of its last 250 days, and its capital charge.",
    code_version="1",
    inputs=risk_progress,
    compute=_compute,
    marked="SELECT count(*) FROM store.validation"
    " WHERE universe = $universe AND traffic_light = 'red'",
)
