"""Each asset's risk, every day."""

from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd

from pipelines.assets._chunks import Chunk, chunks
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage
from pipelines.config import RiskConfig

# Risk is measured on other draws than those that the optimisers see, which would flatter it.
MEASURING_STREAM = 1
UNUSABLE_RISK = "NOT coalesce(isfinite(volatility + var + es) AND es >= var - 1e-12, false)"

_COLUMNS = ["day", "asset", "horizon", "level", "volatility", "var", "es", "status", "detail"]


def _measure(risk: RiskConfig, chunk: Chunk) -> pd.DataFrame:
    rows = []
    for day, fit in chunk.fits(chunk.days):
        for horizon in risk.horizons:
            forecast = fit.forecast(horizon, MEASURING_STREAM)
            for asset in fit.assets:
                loss, source = forecast.asset(asset), fit.marginal_estimates[asset]
                marks = source.status, "" if source.status == "ok" else source.detail
                for level in risk.levels:
                    tail = loss.value_at_risk(level), loss.expected_shortfall(level)
                    rows.append((day, asset, horizon, level, loss.volatility, *tail, *marks))
    return pd.DataFrame(rows, columns=_COLUMNS)


def dated(
    rows: pd.DataFrame, days: pd.DatetimeIndex, targets: Mapping[int, pd.DatetimeIndex]
) -> pd.DataFrame:
    """`rows` with `as_of` and `target_date` in place of `day`."""
    day = rows["day"].to_numpy()
    rows = rows.assign(as_of=days[day], target_date=days[day])
    for horizon, dates in targets.items():
        rows["target_date"] = rows["target_date"].mask(rows["horizon"] == horizon, dates[day])
    return rows.drop(columns="day")


def _compute(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[Batch]:
    days, risk, market = spans[model], run.config.risk, run.market_of(model)
    targets = market.target_dates(risk.horizons)
    for chunk, rows in run.workers.map(
        partial(_measure, risk), chunks(run, model, days), len(days)
    ):
        yield Batch(model, chunk.days, {"risk_forecasts": dated(rows, market.days, targets)})


RISK_FORECASTS = DailyStage(
    name="risk_forecasts",
    scope="model",
    upstream="dependence_fits",
    description="Volatility, VaR and ES of each asset's simple return, by day, horizon and level.",
    code_version="1",
    compute=_compute,
    faults={"risk_forecasts": f"{UNUSABLE_RISK} OR (volatility <= 0 AND status = 'ok')"},
    reports_risk=True,
)
