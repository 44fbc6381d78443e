"""The shape of the newest forecasts: each portfolio's loss quantiles, and the correlations."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pipelines.assets._chunks import fit_on
from pipelines.assets._holdings import by_name, with_stand_ins
from pipelines.assets._ledger_rows import read_by_asset
from pipelines.assets._progress import progress, risk_progress
from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage
from pipelines.assets._states import MEASURING_STREAM
from pipelines.store import Node
from riskmodels.forecasts import Forecast

# Evenly spaced normal scores, so that the tails are drawn as finely as the middle.
_PROBABILITIES = special.ndtr(np.linspace(-3.9, 3.9, 131)).round(6).tolist()
_MOST_CORRELATED = 30


def _newest_day(run: Run, stage: str, name: str, model: str) -> int | None:
    """The last day on which a node of that model, or of one of its portfolios, is current."""
    valid = run.store.value(
        "SELECT valid_through FROM store.nodes WHERE stage = $stage AND name = $name"
        " AND EXISTS (FROM dependence_fits WHERE model = $model AND NOT stale)",
        stage=stage, name=name, model=model,
    )  # fmt: skip
    day = run.market_of(model).count_through(valid) - 1
    return day if valid and day >= run.first_day(model) else None


def _forecast(run: Run, model: str, day: int) -> Forecast:
    return fit_on(run, model, day).forecast(run.config.risk.horizons[0], stream=MEASURING_STREAM)


def _replace(run: Run, owner: tuple[str, str], as_of: dt.date, **table: pd.DataFrame) -> None:
    horizon = run.config.risk.horizons[0]
    dated = {name: rows.assign(as_of=as_of, horizon=horizon) for name, rows in table.items()}
    run.store.replace_days(run.id, owner, (as_of, dt.date.max), dated, None)


def _quantiles(run: Run, node: Node) -> Outcome:
    market, count = run.market(node.name), 0
    probabilities = sorted({*_PROBABILITIES, *run.config.risk.levels})
    for model in run.config.models_of(node.name):
        forecasts: dict[int, Forecast] = {}
        for name in run.config.portfolios_of(model):
            if (day := _newest_day(run, "portfolio_risk", name, model)) is None:
                continue
            if day not in forecasts:
                forecasts[day] = _forecast(run, model, day)
            weights = read_by_asset(run, name, "holdings", "weight", range(day, day + 1))[0]
            held = with_stand_ins(by_name(market.assets.tolist(), weights), forecasts[day])
            losses = map(forecasts[day].portfolio(held).quantile, probabilities)
            rows = pd.DataFrame({"probability": probabilities, "loss": list(losses)})
            _replace(run, ("portfolio", name), market.date(day), loss_quantiles=rows)
            count += len(rows)
    return Outcome({"dagster/row_count": count})


def _largest_holdings(run: Run, model: str, as_of: dt.date, assets: pd.Index) -> list[Any]:
    sizes = dict(
        run.store.rows(
            "SELECT asset, sum(abs(weight)) FROM holdings"
            " WHERE portfolio IN $names AND date = $as_of AND NOT stale GROUP BY asset",
            names=run.config.portfolios_of(model), as_of=as_of,
        )
    )  # fmt: skip
    return sorted(assets, key=lambda asset: -round(sizes.get(asset, 0.0), 9))[:_MOST_CORRELATED]


def _correlations(run: Run, node: Node) -> Outcome:
    market, count = run.market(node.name), 0
    for model in run.config.models_of(node.name):
        if (day := _newest_day(run, "risk_forecasts", model, model)) is None:
            continue
        forecast = _forecast(run, model, day)
        assets = np.array(sorted(_largest_holdings(run, model, market.date(day), forecast.assets)))
        scenarios = forecast._matrix[:, forecast._positions(assets.tolist())]
        covariance = np.atleast_2d(np.cov(scenarios.T, aweights=forecast.probabilities))
        spread = np.sqrt(np.diag(covariance))
        spread[spread == 0] = np.nan
        i, j = np.triu_indices(len(assets), 1)
        values = (covariance[i, j] / (spread[i] * spread[j])).clip(-1, 1)
        rows = pd.DataFrame({"asset": assets[i], "other": assets[j], "correlation": values})
        _replace(run, ("model", model), market.date(day), correlations=rows)
        count += len(rows)
    return Outcome({"dagster/row_count": count})


LOSS_QUANTILES = WholeStage(
    name="loss_quantiles",
    upstream="portfolio_risk",
    description="The forecast distribution of the loss of each portfolio's newest holdings, as"
    " quantiles. At each of `risk.levels` the quantile is the VaR.",
    code_version="1",
    inputs=risk_progress,
    compute=_quantiles,
)

CORRELATIONS = WholeStage(
    name="correlations",
    upstream="risk_forecasts",
    description="The correlations of simple returns in each model's newest forecast, for every pair"
    f" of the {_MOST_CORRELATED} assets that its portfolios hold most of.",
    code_version="1",
    inputs=lambda run, universe: (
        progress(run, "risk_forecasts", run.config.models_of(universe)),
        progress(run, "weights", run.config.portfolios_in(universe)),
    ),
    compute=_correlations,
    also_after="weights",
)
