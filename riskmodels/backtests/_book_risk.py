"""Each day's risk of a real book, measured and calibrated as a paper portfolio's is."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.backtests._calibrated_tables import CalibratedTables, Tables, as_modelled
from riskmodels.backtests._daily_risk import before_refit, dated
from riskmodels.backtests._market import Market
from riskmodels.backtests._outcomes import Outcome, book_losses, untraded_losses
from riskmodels.backtests._rolling import Chunk, RollingFit
from riskmodels.backtests._workers import Workers, pieces
from riskmodels.instruments import ForeignCash, Unpriced
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.risk import Assessment, Book
from riskmodels.risk.internal import (
    CONTRIBUTION_COLUMNS,
    RISK_COLUMNS,
    Basis,
    Weights,
    reported,
    split_change,
)

_COLUMNS = {
    "portfolio_risk": [
        *RISK_COLUMNS, "var_before_trades", "es_before_trades", "status", "detail",
        "model_daily_var", "hypothetical_loss",
    ],
    "risk_contributions": [*CONTRIBUTION_COLUMNS, "underlying"],
    "risk_changes": [
        "horizon", "level", "previous_var",
        "drift", "volatility", "dependence", "refit", "flows", "trades", "var",
    ],
    "exposures": ["asset", "weight"],
}  # fmt: skip


def daily_book_risk(
    fit: RollingFit,
    books: Mapping[int, Book],
    days: range,
    *,
    flows: Mapping[int, float] | None = None,
    levels: Iterable[float] = (0.975, 0.99),
    horizons: Iterable[int] = (1,),
    workers: Workers | None = None,
    calibrate: bool = False,
    stored: pd.DataFrame | None = None,
) -> Iterator[tuple[range, Tables]]:
    """Assess the `books`, which are by day, on those of `days` that have one.

    It yields spans of days with their `risk`, `contributions`, `changes` and `exposures`. A day's
    `hypothetical_loss` is what the book of the day before would have lost on it, untraded. `flows`
    are the money paid in on a day, which dilutes the risk. To `calibrate` from a later day than the
    first, give the earlier books too, and their `stored` risk.
    """
    market, workers = fit.market, workers or Workers()
    levels, horizons = reported(levels, horizons)

    def task(piece: range) -> _Task:
        known = [day for day in range(piece.start - 1, piece.stop) if day in books]
        return _Task(
            fit._chunk(piece, known[:1]),
            {day: books[day] for day in known},
            {day: (flows or {}).get(day, 0.0) for day in known},
            {day: market.periods_per_year(day) for day in known},
            np.nan_to_num(market.simple_returns[piece.start : piece.stop]),
            levels,
            horizons,
        )

    learner, outcomes = CalibratedTables(market), partial(_outcomes, market, books)
    if calibrate and (past := sorted(day for day in books if day < days.start)):
        if stored is None:
            raise InputError("To calibrate a book from a later day, give its `stored` risk.")
        learner.recall(stored, past, outcomes)
    for done, tables in workers.map(_measure, map(task, pieces(workers, [days])), len(days)):
        tables = as_modelled(tables)
        if calibrate and len(tables["portfolio_risk"]):
            tables = learner.scaled(tables, outcomes)
        yield done.chunk.days, {name.rpartition("_")[2]: rows for name, rows in tables.items()}


def _weights(book: Book) -> Weights:
    """Its exposures over its value."""
    if any(isinstance(held, tuple) for held in book.positions.values()):
        return (book.exposures / book.value).to_dict()
    worth: dict[Any, Any] = {a: book.prices[a] * count for a, count in book.positions.items()}  # type: ignore[operator]
    value = sum(worth.values()) + book.cash
    return {asset: each / value for asset, each in worth.items()}


def _instruments(book: Book) -> list[Any]:
    return [held[1] for held in book.positions.values() if isinstance(held, tuple)]


def _outcomes(market: Market, books: Mapping[int, Book], days: Indices, horizon: int) -> Outcome:
    """Only a book with something that ages or bends needs revaluing."""
    columns = {asset: i for i, asset in enumerate(market.assets)}
    weights, curved = np.zeros((len(days), len(columns))), []
    for row, day in enumerate(days):
        if all(isinstance(each, ForeignCash | Unpriced) for each in _instruments(books[day])):
            own = _weights(books[day])
            weights[row, [columns[asset] for asset in own]] = list(own.values())
        else:
            curved.append(row)
    losses, ends = untraded_losses(market, weights, days, horizon)
    revalued = [books[day] for day in days[curved]]
    losses[curved], ends[curved] = book_losses(market, revalued, days[curved], horizon)
    return Outcome(losses, ends)


@dataclass(frozen=True, eq=False)
class _Task:
    chunk: Chunk
    books: Mapping[int, Book]
    flows: Mapping[int, float]
    periods_per_year: Mapping[int, float]
    returns: Array
    """Simple, on the chunk's days, and zero where there is none."""
    levels: list[float]
    horizons: list[int]


def _measure(task: _Task) -> Tables:
    found: dict[str, list[Any]] = {table: [] for table in _COLUMNS}
    yesterday: Basis | None = None
    for day, fit in task.chunk.fits(task.books):
        today = Basis(fit, task.levels, task.horizons, task.periods_per_year[day])
        if day in task.chunk.days:
            steps = [today]
            if yesterday and day - 1 in task.books:
                steps = [yesterday, before_refit(task.chunk, day, yesterday, today), today]
            for table, row in _rows(task, day, steps):
                found[table].append((day, *row))
        yesterday = today
    dates = task.chunk.returns.index
    return {table: dated(rows, _COLUMNS[table], dates) for table, rows in found.items()}


def _as_measured(book: Book, steps: Sequence[Basis]) -> Weights | Book:
    """Shares alone are weights, as on paper. So is a book whose instrument has no model."""
    drivers = [asset for each in _instruments(book) for asset in each.drivers]
    is_known = all(asset in step.fit.assets for step in steps for asset in drivers)
    return book if _instruments(book) and is_known else _weights(book)


def _drifted(held: Book, now: Book, moves: Mapping[Any, float]) -> Book:
    """Yesterday's positions at today's prices."""
    prices = {asset: price * max(1 + moves[asset], 1e-12) for asset, price in held.prices.items()}
    positions = dict(held.positions)
    for name, position in held.positions.items():
        if isinstance(position, tuple):
            units, each = position
            if isinstance(each, Unpriced):
                positions[name] = units * (1 + moves.get(each.proxy, 0.0)), each
            elif isinstance(same := now.positions.get(name), tuple):
                positions[name] = units, same[1]
    return replace(held, prices=prices, positions=positions)


def _rows(task: _Task, day: int, steps: list[Basis]) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """`steps` end with today's basis. Yesterday's, and that before any refit, may come first."""
    book, today, assets = task.books[day], steps[-1], task.chunk.returns.columns.tolist()
    drifted, loss = book, np.nan
    if len(steps) > 1:
        held, moves = task.books[day - 1], task.returns[day - task.chunk.days.start]
        columns = {asset: i for i, asset in enumerate(assets)}
        loss = held._loss_along(moves[None], columns, 1 / task.periods_per_year[day - 1])
        drifted = _drifted(held, book, dict(zip(assets, moves.tolist(), strict=True)))
        drifted = drifted if drifted.value > 0 else held
    found = Assessment(_as_measured(book, [today]), today, _as_measured(drifted, [today]))
    for figures in found._risk_rows():
        mark = found.status, found.detail
        yield (
            "portfolio_risk",
            (
                *figures,
                *mark,
                found._model_daily_var,
                np.nan_to_num(loss) if len(steps) > 1 else loss,
            ),
        )
    parts = found.contributions.reindex(columns=_COLUMNS["risk_contributions"])
    yield from (("risk_contributions", row) for row in parts.itertuples(index=False))
    yield from (("exposures", row) for row in _weights(book).items())
    if len(steps) > 1:
        diluted = drifted.value / max(drifted.value + task.flows[day], drifted.value / 10)
        for change in _changes(steps, (held, drifted, book), diluted):
            yield "risk_changes", change


def _changes(
    steps: list[Basis], books: Sequence[Book], diluted: float
) -> Iterator[tuple[Any, ...]]:
    """The `books` are held, drifted and traded. Volatility's effect is that on the exposures."""
    horizon, weights = steps[-1].horizons[0], [_weights(book) for book in books]
    forecasts = [each.at(horizon) for each in steps]
    path = [
        Assessment(_as_measured(books[book], [steps[step]]), steps[step])
        for step, book in ((0, 0), (0, 1), (1, 1), (2, 1), (2, 2))
    ]
    losses = [each._loss(each._holding, horizon) for each in path]
    for level in steps[-1].levels:
        previous, moved, updated, refitted, current = (
            loss.value_at_risk(level) / each._value for loss, each in zip(losses, path, strict=True)
        )
        volatility = split_change(forecasts, weights, "var", level).volatility
        effects = moved - previous, volatility, updated - moved - volatility, refitted - updated
        own = refitted * (diluted - 1), current - refitted * diluted
        yield horizon, level, previous, *effects, *own, current
