"""Each asset's risk, every day."""

from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipelines.assets import _test_portfolios as test_portfolios
from pipelines.assets._chunks import Chunk, chunk_of, pieces
from pipelines.assets._rehearsal import Rehearsal, Script, scripts
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage
from pipelines.assets._states import UNUSABLE_RISK, State, dated, states
from pipelines.config import RiskConfig
from riskmodels.forecasts import Forecast, ModelFit, TwoStage
from riskmodels.numerics import Status
from riskmodels.numerics.arrays import Array, Flags
from riskmodels.numerics.results import join_details, worst_status

_COLUMNS = ["day", "asset", "horizon", "level", "volatility", "var", "es", "status", "detail"]
_TEST_COLUMNS = ["day", "test_portfolio", "level", "volatility", "var", "es"]


class _Task(NamedTuple):
    chunk: Chunk
    eligible: Flags
    """By day, the assets of the test portfolios."""
    script: Script


def _measure(
    risk: RiskConfig, sizes: Array, task: _Task
) -> tuple[pd.DataFrame, pd.DataFrame, dict[Hashable, Any]]:
    chunk, assets = task.chunk, task.chunk.returns.columns
    rehearsal = Rehearsal(task.script, risk, assets.tolist())
    rows: list[tuple[Any, ...]] = []
    tests: list[tuple[Any, ...]] = []
    for state in states(chunk, [*task.script.lead_in, *chunk.days]):
        if state.day in chunk.days:
            held = task.eligible[state.day - chunk.days.start]
            figures = _test_rows(state.gauge(1).forecast, assets[held], sizes[:, held], risk)
            tests += [(state.day, *row) for row in figures]
            rows += _asset_rows(state, risk)
        rehearsal.play(state)
    tables = pd.DataFrame(rows, columns=_COLUMNS), pd.DataFrame(tests, columns=_TEST_COLUMNS)
    return *tables, rehearsal.results()


def _asset_rows(state: State, risk: RiskConfig) -> Iterator[tuple[Any, ...]]:
    for horizon in sorted(risk.horizons):
        for asset in state.fit.assets.tolist():
            loss, marks = state.gauge(horizon).asset(asset), _marks(state.fit, asset)
            for level in risk.levels:
                tail = loss.value_at_risk(level), loss.expected_shortfall(level)
                yield state.day, asset, horizon, level, loss.volatility, *tail, *marks


def _marks(fit: ModelFit, asset: Hashable) -> tuple[Status, str]:
    """Outside a two-stage model, an asset's own risk rests on the second stage too."""
    sources = [fit.marginal_estimates[asset]]
    if not isinstance(fit.model, TwoStage):
        sources.append(fit.dependence_estimate)
    if all(each.status == "ok" for each in sources):
        return "ok", ""
    details = (each.detail for each in sources if each.status != "ok")
    return worst_status(each.status for each in sources), join_details(*details)


def _test_rows(
    forecast: Forecast, assets: pd.Index, sizes: Array, risk: RiskConfig
) -> Iterator[tuple[float, ...]]:
    """None on a day when the model lacks one of the assets."""
    columns, weights = forecast.assets.get_indexer(assets), np.zeros(len(forecast.assets))
    if len(columns) and columns.min() >= 0:
        for number, size in enumerate(sizes):
            weights[columns] = size / size.sum()
            loss = forecast.portfolio(weights)
            for level in risk.levels:
                tail = loss.value_at_risk(level), loss.expected_shortfall(level)
                yield number, level, loss.volatility, *tail


def _compute(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[Batch]:
    days, risk, market = spans[model], run.config.risk, run.market_of(model)
    targets, held = market.target_dates(risk.horizons), test_portfolios.eligible(market)
    measure = partial(_measure, risk, test_portfolios.sizes(market, risk.test_portfolios))
    tasks = (
        _Task(chunk_of(run, model, each.days, each.lead_in), held[each.days], each)
        for each in scripts(run, model, pieces(run, days))
    )
    for task, (rows, tests, rehearsed) in run.workers.map(measure, tasks, len(days)):
        for key, result in rehearsed.items():
            run.shelf.put(key, result)
        tables = {
            "risk_forecasts": dated(rows, market.days, targets),
            "test_forecasts": dated(tests, market.days),
        }
        yield Batch(model, task.chunk.days, tables)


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
