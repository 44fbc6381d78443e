"""Models ranked on the same portfolios and days."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from riskmodels.backtests._market import Market
from riskmodels.backtests._statistics.comparison import diebold_mariano_test, model_confidence_set
from riskmodels.backtests._statistics.coverage import christoffersen_test
from riskmodels.backtests._statistics.scores import (
    fz0_loss,
    lopez_loss,
    mse_loss,
    qlike_loss,
    quantile_loss,
)
from riskmodels.backtests._statistics.shared_portfolios import next_losses
from riskmodels.numerics.arrays import Array

_FEWEST_DAYS_TO_TEST = 30


def rank_models(market: Market, test_forecasts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A row per `level` and `model`: its mean scores, its `rank` by the FZ0 score, and p-values.

    Give each model's table of `test_forecasts`, from `daily_risk`. A day counts if every model
    forecast every test portfolio on it, and the next is no off day. It is empty without one.
    """
    rows = pd.concat([own.assign(model=name) for name, own in test_forecasts.items()])
    count, tables = rows["test_portfolio"].nunique(), []
    scored = market.days[:-1][~market.off_days[1:]]
    rows = rows[(rows["es"] > 0) & (rows["volatility"] > 0) & rows["as_of"].isin(scored)]
    if rows.empty:
        return pd.DataFrame()
    losses, per_day = next_losses(market, count), rows.groupby(["level", "as_of"])["var"]
    rows = rows[per_day.transform("size").to_numpy() == count * len(test_forecasts)]
    for level, own in rows.sort_values(["model", "as_of", "test_portfolio"]).groupby("level"):
        days = market.days.get_indexer(own["as_of"].unique())
        span = {"first_date": market.days[days[0]], "as_of": market.days[days[-1] + 1]}
        table = _rank(own, losses[days], level)
        tables.append(table.assign(level=level, test_portfolios=count, days=len(days), **span))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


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
