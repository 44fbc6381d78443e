"""Each asset's risk, every day."""

from collections.abc import Hashable, Iterator, Mapping
from functools import partial

import pandas as pd

from pipelines.assets import _test_portfolios as test_portfolios
from pipelines.assets._chunks import Chunk, chunks
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage
from pipelines.config import RiskConfig
from riskmodels.forecasts import Forecast, ModelFit, TwoStage
from riskmodels.numerics import Status
from riskmodels.numerics._arrays import Array, Flags
from riskmodels.numerics._results import join_details, worst_status

# Risk is measured on other draws than those that the optimisers see, which would flatter it.
MEASURING_STREAM = 1
UNUSABLE_RISK = "NOT coalesce(isfinite(volatility + var + es) AND es >= var - 1e-12, false)"

_COLUMNS = ["day", "asset", "horizon", "level", "volatility", "var", "es", "status", "detail"]
_TEST_COLUMNS = ["day", "test_portfolio", "level", "volatility", "var", "es"]


def _measure(risk: RiskConfig, sizes: Array, task: tuple[Chunk, Flags]) -> list[pd.DataFrame]:
    (chunk, eligible), rows, tests = task, [], []
    for (day, fit), held in zip(chunk.fits(chunk.days), eligible, strict=True):
        for horizon in sorted({1, *risk.horizons}):
            forecast = fit.forecast(horizon, MEASURING_STREAM)
            if horizon == 1:
                figures = _test_rows(forecast, chunk.returns.columns[held], sizes[:, held], risk)
                tests += [(day, *row) for row in figures]
            for asset in fit.assets if horizon in risk.horizons else ():
                loss, marks = forecast.asset(asset), _marks(fit, asset)
                for level in risk.levels:
                    tail = loss.value_at_risk(level), loss.expected_shortfall(level)
                    rows.append((day, asset, horizon, level, loss.volatility, *tail, *marks))
    return [pd.DataFrame(rows, columns=_COLUMNS), pd.DataFrame(tests, columns=_TEST_COLUMNS)]


def _marks(fit: ModelFit, asset: Hashable) -> tuple[Status, str]:
    """Outside a two-stage model, an asset's own risk rests on the second stage too."""
    sources = [fit.marginal_estimates[asset]]
    if not isinstance(fit.model, TwoStage):
        sources.append(fit.dependence_estimate)
    details = (each.detail for each in sources if each.status != "ok")
    return worst_status(each.status for each in sources), join_details(*details)


def _test_rows(
    forecast: Forecast, assets: pd.Index, sizes: Array, risk: RiskConfig
) -> Iterator[tuple[float, ...]]:
    """None on a day when the model lacks one of the assets."""
    names = assets.tolist()
    if names and set(names) <= set(forecast.assets):
        for number, size in enumerate(sizes):
            loss = forecast.portfolio(dict(zip(names, size / size.sum(), strict=True)))
            for level in risk.levels:
                tail = loss.value_at_risk(level), loss.expected_shortfall(level)
                yield number, level, loss.volatility, *tail


def dated(
    rows: pd.DataFrame,
    days: pd.DatetimeIndex,
    targets: Mapping[int, pd.DatetimeIndex] | None = None,
) -> pd.DataFrame:
    """`rows` with `as_of` in place of `day`, and given `targets` a `target_date` too."""
    day = rows["day"].to_numpy(int)
    rows = rows.drop(columns="day").assign(as_of=days[day])
    if targets:
        rows["target_date"] = rows["as_of"]
        for horizon, dates in targets.items():
            rows["target_date"] = rows["target_date"].mask(rows["horizon"] == horizon, dates[day])
    return rows


def _compute(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[Batch]:
    days, risk, market = spans[model], run.config.risk, run.market_of(model)
    targets, held = market.target_dates(risk.horizons), test_portfolios.eligible(market)
    measure = partial(_measure, risk, test_portfolios.sizes(market, risk.test_portfolios))
    tasks = ((chunk, held[chunk.days]) for chunk in chunks(run, model, days))
    for (chunk, _), (rows, tests) in run.workers.map(measure, tasks, len(days)):
        tables = {
            "risk_forecasts": dated(rows, market.days, targets),
            "test_forecasts": dated(tests, market.days),
        }
        yield Batch(model, chunk.days, tables)


RISK_FORECASTS = DailyStage(
    name="risk_forecasts",
    scope="model",
    upstream="dependence_fits",
    description="Volatility, VaR and ES of each asset's simple return, by day, horizon and level."
    " The same step writes the `test_forecasts` behind the leaderboard.",
    code_version="1",
    compute=_compute,
    faults={
        "risk_forecasts": f"{UNUSABLE_RISK} OR (volatility <= 0 AND status = 'ok')",
        "test_forecasts": UNUSABLE_RISK,
    },
    reports_risk=True,
)
