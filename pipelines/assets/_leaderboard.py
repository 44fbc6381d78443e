"""A universe's models, ranked on the same portfolios and days."""

from typing import Any

import numpy as np
import pandas as pd

from pipelines.assets._progress import progress
from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage
from pipelines.assets._test_portfolios import next_losses
from pipelines.store import Node
from riskmodels.backtests import (
    christoffersen_test,
    diebold_mariano_test,
    fz0_loss,
    lopez_loss,
    model_confidence_set,
    mse_loss,
    qlike_loss,
    quantile_loss,
)
from riskmodels.numerics.arrays import Array

_FEWEST_DAYS_TO_TEST = 30
_REACHED = """
    SELECT min(valid_through) FROM store.nodes WHERE stage = 'risk_forecasts' AND name IN $models"""
_SHARED_DAYS = """
    SELECT model, as_of, test_portfolio, volatility, var, es FROM test_forecasts
    WHERE model IN $models AND level = $level AND as_of < $last AND NOT stale
    QUALIFY count(*) FILTER (es > 0 AND volatility > 0) OVER (PARTITION BY as_of) = $rows_a_day
    ORDER BY model, as_of, test_portfolio"""


def _inputs(run: Run, universe: str) -> Any:
    models = run.config.models_of(universe)
    return progress(run, "risk_forecasts", models), run.store.fingerprint("returns", universe)


def _rank(rows: pd.DataFrame, losses: Array, level: float) -> pd.DataFrame:
    """`losses` is (days, portfolios), and `rows` has those of each model in turn."""
    models = rows["model"].unique()
    sigma, var, es = rows[["volatility", "var", "es"]].to_numpy().T.reshape(3, -1, *losses.shape)
    daily, breaches = fz0_loss(losses[None], var, es, level).mean(axis=2), losses > var
    table = pd.DataFrame({
        "model": models,
        "fz0_loss": daily.mean(axis=1),
        "quantile_loss": quantile_loss(losses[None], var, level).mean(axis=(1, 2)),
        "lopez_loss": lopez_loss(losses[None], var).mean(axis=(1, 2)),
        "qlike_loss": qlike_loss(losses[None], sigma).mean(axis=(1, 2)),
        "mse_loss": mse_loss(losses[None], sigma).mean(axis=(1, 2)),
        "violation_ratio": breaches.mean(axis=(1, 2)) / (1 - level),
        "rejected_share": [
            np.mean([christoffersen_test(series, level).p_value < 0.05 for series in own.T])
            for own in breaches
        ],
    })  # fmt: skip
    table["rank"] = table["fz0_loss"].round(12).rank(method="min")
    if len(losses) >= _FEWEST_DAYS_TO_TEST:
        best, lags = daily[table["fz0_loss"].argmin()], round(len(losses) ** (1 / 3))
        tests = [diebold_mariano_test(own.round(12), best.round(12), lags=lags) for own in daily]
        table["diebold_mariano_p"] = [test.p_value for test in tests]
        table["confidence_set_p"] = model_confidence_set(daily.T, resamples=2000).p_values
    return table


def _compute(run: Run, node: Node) -> Outcome:
    models, count = run.config.models_of(node.name), run.config.risk.test_portfolios
    run.store.execute("DELETE FROM store.leaderboard WHERE universe = $name", name=node.name)
    if not (models and count):
        return Outcome()
    market, outcome = run.market(node.name), Outcome()
    # A forecast is scored on the next close, so only once every model has come that far.
    if not (n_days := market.count_through(run.store.value(_REACHED, models=models))):
        return outcome
    losses, last = next_losses(market, count), market.date(n_days - 1)
    for level in run.config.risk.levels:
        rows = run.store.frame(
            _SHARED_DAYS, models=models, level=level, last=last, rows_a_day=count * len(models)
        )
        if rows.empty:
            continue
        days = market.days.get_indexer(rows["as_of"].unique())
        table = _rank(rows, losses[days], level)
        run.store.insert(
            "leaderboard", table, universe=node.name, level=level, test_portfolios=count,
            first_date=market.date(days[0]), as_of=market.date(days[-1] + 1), days=len(days),
            run_id=run.id,
        )  # fmt: skip
        outcome.metadata[f"best at {level}"] = table["model"][table["fz0_loss"].argmin()]
    return outcome


LEADERBOARD = WholeStage(
    name="leaderboard",
    upstream="risk_forecasts",
    description="The models ranked by the FZ0 score of their one-day VaR and ES, on the same test"
    " portfolios and days, with tests of whether the gaps are real.",
    code_version="1",
    inputs=_inputs,
    compute=_compute,
)
