"""The risk of what each portfolio holds, before and after the day's trades."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pipelines.assets._chunks import Chunk, chunks, covering, overlap
from pipelines.assets._ledger_rows import read_by_asset
from pipelines.assets._risk_forecasts import MEASURING_STREAM, UNUSABLE_RISK, dated
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage
from pipelines.config import RiskConfig
from riskmodels.forecasts import Forecast, ModelFit
from riskmodels.numerics import Status
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._results import join_details, worst_status

_COLUMNS = ["day", "horizon", "level", "volatility", "var", "es"]
_COLUMNS += ["var_before_trades", "es_before_trades", "status", "detail"]


@dataclass(frozen=True, eq=False)
class _Book:
    """One portfolio's weights, (days, assets)."""

    days: range
    after: Array
    before: Array


def _measure(risk: RiskConfig, task: tuple[Chunk, Mapping[str, _Book]]) -> dict[str, pd.DataFrame]:
    chunk, books = task
    assets = chunk.returns.columns.tolist()
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in books}
    for day, fit in chunk.fits(chunk.days):
        for horizon in risk.horizons:
            forecast = fit.forecast(horizon, MEASURING_STREAM)
            for name, book in books.items():
                if day not in book.days:
                    continue
                row = day - book.days.start
                after, before = (_held(assets, each[row]) for each in (book.after, book.before))
                loss = earlier = forecast.portfolio(_with_proxies(after, forecast))
                if before != after:
                    earlier = forecast.portfolio(_with_proxies(before, forecast))
                marks = _marks(fit, list(after | before))
                for level in risk.levels:
                    tails = [
                        measure(level)
                        for each in (loss, earlier)
                        for measure in (each.value_at_risk, each.expected_shortfall)
                    ]
                    rows[name].append((day, horizon, level, loss.volatility, *tails, *marks))
    return {name: pd.DataFrame(each, columns=_COLUMNS) for name, each in rows.items()}


def _held(assets: list[Hashable], weights: Array) -> dict[Hashable, float]:
    return {assets[i]: float(weights[i]) for i in np.flatnonzero(weights)}


def _with_proxies(weights: dict[Hashable, float], forecast: Forecast) -> dict[Hashable, float]:
    """A holding that has no model adds its size to the position in the most volatile asset."""
    known = {asset: weight for asset, weight in weights.items() if asset in forecast.assets}
    if len(known) < len(weights):
        riskiest = max(forecast.assets, key=lambda asset: forecast.asset(asset).volatility)
        unknown = sum(abs(weight) for asset, weight in weights.items() if asset not in known)
        own = known.get(riskiest, 0.0)
        known[riskiest] = own + (unknown if own >= 0 else -unknown)
    return known


def _marks(fit: ModelFit, held: list[Hashable]) -> tuple[Status, str]:
    """The worst status among the fits behind these holdings, and the reasons."""
    marks: list[tuple[Status, str]] = []
    for asset in held:
        if asset not in fit.assets:
            marks.append(
                ("fallback", f"{asset} has no model, and counts as the most volatile asset")
            )
        elif (source := fit.marginal_estimates[asset]).status != "ok":
            status = "fallback" if source.status == "excluded" else source.status
            marks.append((status, f"{asset}: {source.detail}"))
    if (source := fit.dependence_estimate).status != "ok":
        marks.append((source.status, f"dependence: {source.detail}"))
    return worst_status(status for status, _ in marks), join_details(*(text for _, text in marks))


def _tasks(
    run: Run, model: str, spans: Mapping[str, range]
) -> Iterator[tuple[Chunk, dict[str, _Book]]]:
    for chunk in chunks(run, model, covering(spans.values())):
        books = {}
        for name, span in spans.items():
            if days := overlap(span, chunk.days):
                read = partial(read_by_asset, run, name, "holdings", days=days)
                books[name] = _Book(days, read("weight"), read("weight_before_trades"))
        yield chunk, books


def _compute(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[Batch]:
    risk, market = run.config.risk, run.market_of(model)
    targets, n_days = market.target_dates(risk.horizons), len(covering(spans.values()))
    results = run.workers.map(partial(_measure, risk), _tasks(run, model, spans), n_days)
    for (_, books), by_portfolio in results:
        for name, rows in by_portfolio.items():
            table = dated(rows, market.days, targets).assign(model=model)
            yield Batch(name, books[name].days, {"portfolio_risk": table})


PORTFOLIO_RISK = DailyStage(
    name="portfolio_risk",
    scope="portfolio",
    upstream="weights",
    description="VaR and ES of the holdings, before and after each day's trades, as fractions of"
    " the portfolio's value.",
    code_version="1",
    compute=_compute,
    faults={"portfolio_risk": UNUSABLE_RISK},
    reports_risk=True,
)
