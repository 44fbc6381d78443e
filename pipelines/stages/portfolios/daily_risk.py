"""Each day's risk of a model's assets and portfolios: one pass, since they share its scenarios."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from pipelines.config import Config
from pipelines.engine import Batch, DailyStage, Run, Spans, Table
from pipelines.stages._estimates import FITS, rolling_fit
from pipelines.stages._ledger_rows import read_by_asset
from pipelines.stages._risk_rows import RECORD, UNUSABLE_RISK, TargetDates
from riskmodels.backtests import HeldWeights, daily_risk, mark_doubts


def _compute(run: Run, model: str, spans: Spans) -> Iterator[Batch]:
    universe, market = run.config.models[model].universe, run.market_of(model)
    risk, targets, doubts = run.config.risk, TargetDates(run, universe), pd.DataFrame()
    if spans[PORTFOLIO_RISK.name]:
        doubts = run.store.frame("FROM price_doubts WHERE universe = $universe", universe=universe)
    for portfolio, days, tables in daily_risk(
        rolling_fit(run, model),
        spans[PORTFOLIO_RISK.name],
        partial(_held, run),
        asset_days=spans[RISK_FORECASTS.name].get(model, range(0)),
        levels=risk.levels,
        horizons=risk.horizons,
        test_portfolios=risk.test_portfolios,
        workers=run.workers,
        calibrate=risk.calibrate,
        stored=partial(_stored, run),
    ):
        stage = RISK_FORECASTS.name if portfolio is None else PORTFOLIO_RISK.name
        held = tables["risk_forecasts" if portfolio is None else "risk_contributions"]
        tables[stage] = targets.added_to(tables[stage], held)
        if portfolio is not None:
            if len(doubts):
                tables[stage] = mark_doubts(
                    tables[stage], market, _held(run, portfolio, days), doubts
                )
            tables[stage]["model"] = model
        yield Batch(stage, model if portfolio is None else portfolio, days, tables)


def _held(run: Run, name: str, days: range) -> HeldWeights:
    market = run.market_of(run.config.portfolios[name].model)
    earned = run.store.frame(
        "SELECT gross_return FROM store.performance WHERE portfolio = $name"
        " AND as_of BETWEEN $first AND $last AND superseded_by IS NULL ORDER BY as_of",
        name=name, first=market.date(days[0]), last=market.date(days[-1]),
    )  # fmt: skip
    return HeldWeights(
        read_by_asset(run, name, "holdings", "weight", days),
        read_by_asset(run, name, "holdings", "weight_before_trades", days),
        earned["gross_return"].to_numpy(),
    )


def _stored(run: Run, name: str, days: range) -> pd.DataFrame:
    market = run.market_of(run.config.portfolios[name].model)
    return run.store.frame(
        f"SELECT {RECORD} FROM store.portfolio_risk WHERE portfolio = $name"
        " AND as_of BETWEEN $first AND $last AND superseded_by IS NULL",
        name=name, first=market.date(days[0]), last=market.date(days[-1]),
    )  # fmt: skip


def _settings(config: Config, name: str) -> dict[str, Any]:
    return {"risk": config.risk}


def _asset_settings(config: Config, name: str) -> dict[str, Any]:
    return {"risk": config.risk.model_copy(update={"calibrate": False})}


RISK_FORECASTS = DailyStage(
    scope="model",
    reads=FITS,
    writes=(
        Table(
            "risk_forecasts",
            "Volatility, VaR and ES of each asset's simple return, by day, horizon and level.",
            fault=f"{UNUSABLE_RISK} OR (volatility <= 0 AND status = 'ok')",
            figures={
                "median volatility": "median(volatility) FILTER (headline)",
                "median {risk} VaR": "median(var) FILTER (headline)",
                "median {risk} ES": "median(es) FILTER (headline)",
            },
            order="horizon, level DESC, var DESC",
        ),
        Table(
            "test_forecasts",
            "The one-day risk of the portfolios on which the leaderboard scores every model.",
            fault=UNUSABLE_RISK,
        ),
    ),
    settings=_asset_settings,
    compute=_compute,
)
PORTFOLIO_RISK = DailyStage(
    scope="portfolio",
    reads=(*FITS, "price_doubts", "holdings", "performance"),
    writes=(
        Table(
            "portfolio_risk",
            "VaR and ES of the holdings after each day's trades, as fractions of their value.",
            fault=UNUSABLE_RISK,
            figures={
                "volatility": "max(volatility) FILTER (headline)",
                "{risk} VaR": "max(var) FILTER (headline)",
                "{risk} ES": "max(es) FILTER (headline)",
                "calibration": "max(calibration) FILTER (headline)",
            },
            order="horizon, level DESC",
        ),
        Table(
            "risk_contributions",
            "Each holding's part of the risk, at the shortest horizon. The parts add up.",
            fault="NOT coalesce(isfinite(volatility + var + es), false)",
            order="level DESC, es DESC",
        ),
        Table(
            "group_contributions",
            "Those parts summed by sector, currency and any other group.",
            is_derived=True,
        ),
        Table(
            "risk_changes",
            "Why the VaR differs from the day before: effects that add up to the change.",
            fault="NOT coalesce(isfinite(drift + volatility + dependence + refit), false)",
        ),
        Table(
            "var_outcomes",
            "Each one-day forecast beside the loss of the next day, before costs.",
            is_derived=True,
        ),
        Table(
            "probability_transforms",
            "Where each day's loss fell in the forecast of the day before.",
        ),
    ),
    settings=_settings,
    compute=_compute,
)
