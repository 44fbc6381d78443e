"""The risk of what each portfolio holds: how much, from where, and why it moved."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipelines.assets._chunks import Chunk, chunks, covering, overlap
from pipelines.assets._holdings import by_name, marks, stand_ins, with_stand_ins
from pipelines.assets._ledger_rows import read_by_asset
from pipelines.assets._risk_forecasts import MEASURING_STREAM, UNUSABLE_RISK, dated
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage
from pipelines.config import RiskConfig
from riskmodels.forecasts import ModelFit
from riskmodels.numerics._arrays import Array
from riskmodels.risk._changes import Gauge, Holdings, split_change
from riskmodels.risk._contributions import EulerSplit

_COLUMNS = {
    "portfolio_risk": [
        "day", "horizon", "level", "volatility", "var", "es",
        "var_before_trades", "es_before_trades", "status", "detail",
    ],
    "risk_contributions": ["day", "horizon", "level", "asset", "weight", "volatility", "var", "es"],
    "risk_changes": [
        "day", "horizon", "level", "previous_var",
        "drift", "volatility", "dependence", "refit", "trades", "var",
    ],
    "probability_transforms": ["day", "loss", "probability"],
}  # fmt: skip


class _Day(NamedTuple):
    """One portfolio's weights: at the last close, and before and after this one's trades."""

    held: Holdings
    drifted: Holdings
    traded: Holdings
    loss: float


@dataclass(frozen=True, eq=False)
class _Ledger:
    """Weights are (days, assets). `after` begins a day early."""

    days: range
    after: Array
    before: Array
    losses: Array

    def on(self, day: int, assets: list[Hashable]) -> _Day:
        row = day - self.days.start
        weights = self.after[row], self.before[row], self.after[row + 1]
        held, drifted, traded = (by_name(assets, each) for each in weights)
        return _Day(held, drifted, traded, float(self.losses[row]))


@dataclass(frozen=True, eq=False)
class _Task:
    chunk: Chunk
    eve: Chunk | None
    """One that can give the fit of the day before the first, if there was such a day."""
    ledgers: Mapping[str, _Ledger]


def _gauge(fit: ModelFit, horizon: int) -> Gauge:
    return Gauge(fit.forecast(horizon, MEASURING_STREAM), with_stand_ins)


def _states(task: _Task, horizon: int) -> Iterator[tuple[int, ModelFit, list[Gauge]]]:
    """Each day's fit, with the forecasts of the day before, of its update, and of the day itself.

    The model's first day has only the last of them.
    """
    chunk, earlier = task.chunk, None
    if task.eve:
        _, fit = next(task.eve.fits([chunk.days.start - 1]))
        earlier = fit, _gauge(fit, horizon)
    for day, fit in chunk.fits(chunk.days):
        gauges = [current := _gauge(fit, horizon)]
        if earlier:
            old, previous = earlier
            gauges = [previous, current, current]
            if day in chunk.refits and _estimates(old) != _estimates(fit):
                gauges[1] = _gauge(chunk.updated(old, day, day), horizon)
        yield day, fit, gauges
        earlier = fit, current


def _estimates(fit: ModelFit) -> Any:
    return list(fit.assets), dict(fit.marginal_estimates), fit.dependence_estimate


def _risk_rows(gauge: Gauge, book: _Day, levels: list[float]) -> Iterator[tuple[Any, ...]]:
    after, before = gauge.loss(book.traded), gauge.loss(book.drifted)
    for level in levels:
        tails = [f(level) for x in (after, before) for f in (x.value_at_risk, x.expected_shortfall)]
        yield gauge.forecast.horizon, level, after.volatility, *tails


def _contribution_rows(
    gauge: Gauge, held: Holdings, levels: list[float]
) -> Iterator[tuple[Any, ...]]:
    forecast, loss = gauge.forecast, gauge.loss(held)
    replaced = stand_ins(held, forecast)
    seen_as = [replaced.get(asset, (asset, weight)) for asset, weight in held.items()]
    columns, sizes = forecast._positions([asset for asset, _ in seen_as]), [w for _, w in seen_as]
    split = EulerSplit(forecast._matrix, forecast.probabilities, forecast._align(gauge.known(held)))
    for level in levels:
        marginals = (
            split.marginal("volatility", level, loss.volatility),
            split.marginal("var", level, loss.value_at_risk(level)),
            split.marginal("es", level, loss.expected_shortfall(level)),
        )
        parts = ((each[columns] * sizes).tolist() for each in marginals)
        for row in zip(held, held.values(), *parts, strict=True):
            yield forecast.horizon, level, *row


def _transform(previous: Gauge, book: _Day) -> float:
    """Kept inside (0, 1), as a rank among n scenarios, so that it has a normal score."""
    count = len(previous.forecast.probabilities)
    return (count * previous.loss(book.held).cdf(book.loss) + 0.5) / (count + 1)


def _measure(risk: RiskConfig, task: _Task) -> dict[str, dict[str, pd.DataFrame]]:
    assets, shortest = task.chunk.returns.columns.tolist(), risk.horizons[0]
    rows: dict[str, dict[str, list[Any]]] = {n: {t: [] for t in _COLUMNS} for n in task.ledgers}
    for day, fit, gauges in _states(task, shortest):
        longer = [_gauge(fit, horizon) for horizon in risk.horizons[1:]]
        for name, ledger in task.ledgers.items():
            if day not in ledger.days:
                continue
            book, own = ledger.on(day, assets), rows[name]
            marked = marks(fit, {**book.traded, **book.drifted})
            for gauge in (gauges[-1], *longer):
                figures = _risk_rows(gauge, book, risk.levels)
                own["portfolio_risk"] += [(day, *row, *marked) for row in figures]
            parts = _contribution_rows(gauges[-1], book.traded, risk.levels)
            own["risk_contributions"] += [(day, *row) for row in parts]
            if len(gauges) == 1:
                continue
            for level in risk.levels:
                change = split_change(gauges, book[:3], "var", level)
                own["risk_changes"].append((day, shortest, level, *astuple(change)))
            if shortest == 1 and book.held:
                own["probability_transforms"].append((day, book.loss, _transform(gauges[0], book)))
    return {
        name: {table: pd.DataFrame(each, columns=_COLUMNS[table]) for table, each in own.items()}
        for name, own in rows.items()
    }


def _read_ledger(run: Run, model: str, name: str, days: range) -> _Ledger:
    market, begun = run.market_of(model), days.start > run.first_day(model)
    after = read_by_asset(run, name, "holdings", "weight", range(days.start - begun, days.stop))
    losses = run.store.frame(
        "SELECT -gross_return AS loss FROM store.performance WHERE portfolio = $name"
        " AND as_of BETWEEN $first AND $last AND superseded_by IS NULL ORDER BY as_of",
        name=name, first=market.date(days[0]), last=market.date(days[-1]),
    )  # fmt: skip
    return _Ledger(
        days,
        after if begun else np.vstack([np.zeros_like(after[0]), after]),
        read_by_asset(run, name, "holdings", "weight_before_trades", days),
        losses["loss"].to_numpy(),
    )


def _tasks(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[_Task]:
    for chunk in chunks(run, model, covering(spans.values())):
        eve, first = None, chunk.days.start
        if first > run.first_day(model):
            refitted = first == chunk.refits[0]
            eve = next(chunks(run, model, range(first - 1, first))) if refitted else chunk
        ledgers = {
            name: _read_ledger(run, model, name, days)
            for name, span in spans.items()
            if (days := overlap(span, chunk.days))
        }
        yield _Task(chunk, eve, ledgers)


def _compute(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[Batch]:
    risk, market = run.config.risk, run.market_of(model)
    targets, n_days = market.target_dates(risk.horizons), len(covering(spans.values()))
    results = run.workers.map(partial(_measure, risk), _tasks(run, model, spans), n_days)
    for task, by_portfolio in results:
        for name, own in by_portfolio.items():
            figures = dated(own.pop("portfolio_risk"), market.days, targets).assign(model=model)
            tables = {table: dated(rows, market.days) for table, rows in own.items()}
            yield Batch(name, task.ledgers[name].days, {"portfolio_risk": figures, **tables})


PORTFOLIO_RISK = DailyStage(
    name="portfolio_risk",
    scope="portfolio",
    upstream="weights",
    description="VaR and ES of the holdings, before and after each day's trades, as fractions of"
    " the portfolio's value. The same step writes `risk_contributions`, `risk_changes` and"
    " `probability_transforms`.",
    code_version="1",
    compute=_compute,
    faults={
        "portfolio_risk": UNUSABLE_RISK,
        "risk_contributions": "NOT coalesce(isfinite(volatility + var + es), false)",
        "risk_changes": "NOT coalesce(isfinite(drift + volatility + dependence + refit), false)",
    },
    reports_risk=True,
)
