"""The risk of what each portfolio holds: how much, from where, and why it moved."""

import hashlib
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipelines.assets._chunks import Chunk, chunk_of, covering, overlap, pieces
from pipelines.assets._holdings import by_name, marks, stand_ins
from pipelines.assets._ledger_rows import read_by_asset
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage
from pipelines.assets._states import UNUSABLE_RISK, State, dated, states
from pipelines.config import RiskConfig
from riskmodels.numerics.arrays import Array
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


def day_of(assets: list[Hashable], weights: Iterable[Array], loss: float) -> _Day:
    held, drifted, traded = (by_name(assets, each) for each in weights)
    return _Day(held, drifted, traded, loss)


@dataclass(frozen=True, eq=False)
class Ledger:
    """Weights are (days, assets). `after` begins a day early."""

    days: range
    after: Array
    before: Array
    losses: Array

    def on(self, day: int, assets: list[Hashable]) -> _Day:
        row = day - self.days.start
        weights = self.after[row], self.before[row], self.after[row + 1]
        return day_of(assets, weights, float(self.losses[row]))


def risk_key(portfolio: str, ledger: Ledger) -> Hashable:
    """Equal only for ledgers that are equal to the last bit."""
    numbers = np.concatenate([ledger.after.ravel(), ledger.before.ravel(), ledger.losses])
    unsigned_zeros = numbers + 0.0
    return "portfolio_risk", portfolio, ledger.days, hashlib.sha256(unsigned_zeros.data).digest()


class _Task(NamedTuple):
    chunk: Chunk
    days: range
    """Those of the chunk, and the one before if the model had begun."""
    ledgers: Mapping[str, Ledger]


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


class RiskRows:
    """The rows of one portfolio, a day at a time."""

    def __init__(self, risk: RiskConfig) -> None:
        self._risk = risk
        self._rows: dict[str, list[Any]] = {table: [] for table in _COLUMNS}

    def add(self, state: State, book: _Day) -> None:
        day, rows, levels, shortest = (
            state.day,
            self._rows,
            self._risk.levels,
            self._risk.horizons[0],
        )
        marked = marks(state.fit, {**book.traded, **book.drifted})
        for horizon in self._risk.horizons:
            figures = _risk_rows(state.gauge(horizon), book, levels)
            rows["portfolio_risk"] += [(day, *row, *marked) for row in figures]
        parts = _contribution_rows(state.gauge(shortest), book.traded, levels)
        rows["risk_contributions"] += [(day, *row) for row in parts]
        if state.eve is None:
            return
        gauges = state.path(shortest)
        for level in levels:
            change = split_change(gauges, book[:3], "var", level)
            rows["risk_changes"].append((day, shortest, level, *vars(change).values()))
        if shortest == 1 and book.held:
            rows["probability_transforms"].append((day, book.loss, _transform(gauges[0], book)))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            table: pd.DataFrame(rows, columns=_COLUMNS[table]) for table, rows in self._rows.items()
        }


def _measure(risk: RiskConfig, task: _Task) -> dict[str, dict[str, pd.DataFrame]]:
    assets = task.chunk.returns.columns.tolist()
    rows = {name: RiskRows(risk) for name in task.ledgers}
    for state in states(task.chunk, task.days):
        for name, ledger in task.ledgers.items():
            if state.day in ledger.days:
                rows[name].add(state, ledger.on(state.day, assets))
    return {name: own.tables() for name, own in rows.items()}


def _read_ledger(run: Run, model: str, name: str, days: range) -> Ledger:
    market, begun = run.market_of(model), days.start > run.first_day(model)
    after = read_by_asset(run, name, "holdings", "weight", range(days.start - begun, days.stop))
    losses = run.store.frame(
        "SELECT -gross_return AS loss FROM store.performance WHERE portfolio = $name"
        " AND as_of BETWEEN $first AND $last AND superseded_by IS NULL ORDER BY as_of",
        name=name, first=market.date(days[0]), last=market.date(days[-1]),
    )  # fmt: skip
    return Ledger(
        days,
        after if begun else np.vstack([np.zeros_like(after[0]), after]),
        read_by_asset(run, name, "holdings", "weight_before_trades", days),
        losses["loss"].to_numpy(),
    )


def _task(run: Run, model: str, piece: range, spans: Mapping[str, range]) -> _Task:
    days = range(max(piece.start - 1, run.first_day(model)), piece.stop)
    ledgers = {name: _read_ledger(run, model, name, span) for name, span in spans.items()}
    return _Task(chunk_of(run, model, piece, [days.start]), days, ledgers)


def _compute(run: Run, model: str, spans: Mapping[str, range]) -> Iterator[Batch]:
    risk, market = run.config.risk, run.market_of(model)
    targets = market.target_dates(risk.horizons)
    wanted = {
        piece: {name: days for name, span in spans.items() if (days := overlap(span, piece))}
        for piece in pieces(run, covering(spans.values()))
    }
    keys = {
        (name, days): risk_key(name, _read_ledger(run, model, name, days))
        for own in wanted.values()
        for name, days in own.items()
    }
    unrehearsed = {
        piece: left
        for piece, own in wanted.items()
        if (left := {name: days for name, days in own.items() if keys[name, days] not in run.shelf})
    }
    tasks = (_task(run, model, piece, left) for piece, left in unrehearsed.items())
    results = run.workers.map(partial(_measure, risk), tasks, sum(map(len, unrehearsed)))
    for piece, own in wanted.items():
        measured = next(results)[1] if piece in unrehearsed else {}
        for name, days in own.items():
            rows = measured.get(name) or run.shelf.take(keys[name, days])
            figures = dated(rows.pop("portfolio_risk"), market.days, targets).assign(model=model)
            tables = {table: dated(each, market.days) for table, each in rows.items()}
            yield Batch(name, days, {"portfolio_risk": figures, **tables})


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
