"""A book's stored forecasts and positions, from which its calibration learns."""

import json
from collections import defaultdict
from typing import Any

import pandas as pd

from pipelines.engine import Run
from pipelines.stages._risk_rows import RECORD
from riskmodels import instruments
from riskmodels.backtests import calibrate_risk
from riskmodels.risk import Assessment, Book

# Stale days count too: they are what was forecast, and their outcomes come from today's returns.
_EARLIER = "book = $name AND as_of < $as_of AND superseded_by IS NULL"
_RISK = f"SELECT {RECORD}, value FROM store.book_risk WHERE {_EARLIER} AND model = $model"
_LEARNT = """
    SELECT horizon, level, calibration, calibration_days FROM book_daily_risk
    WHERE book = $name AND as_of = $as_of"""
_HELD = f"""
    SELECT as_of::TIMESTAMP, asset, value, NULL, NULL, NULL FROM store.book_positions
    WHERE {_EARLIER} AND shares != 0
    UNION ALL SELECT as_of::TIMESTAMP, asset, value, units, type, terms FROM store.book_instruments
    WHERE {_EARLIER} ORDER BY ALL"""


def instrument_terms(book: Book) -> list[str]:
    """For each row of `book.instruments`, all that prices it again."""
    found = [held[1] for held in book.positions.values() if isinstance(held, tuple)]
    return [
        json.dumps(
            [each, {a: book.prices[a] for a in each.drivers if a in book.prices}], default=_fields
        )
        for each in found
    ]


def _fields(each: instruments.Instrument) -> dict[str, Any]:
    return {"class": type(each).__name__, **vars(each)}


def _restored(fields: dict[str, Any]) -> Any:
    return getattr(instruments, fields.pop("class"))(**fields) if "class" in fields else fields


def calibrated(
    run: Run, universe: str, name: str, day: int, book: Book, found: Assessment
) -> tuple[Assessment, pd.DataFrame]:
    """The figures to report of a book on `day`, and by horizon and level what lies behind them."""
    if not run.config.risk.calibrate:
        return found, found.record.assign(calibration=1.0, calibration_days=0)
    market, given = run.market(universe), {"name": name, "as_of": run.market(universe).date(day)}
    if run.config.books[name].transactions:  # its daily risk has learnt already
        learnt = run.store.frame(_LEARNT, **given)
        if len(learnt):
            return found.with_calibration(learnt), found.record.merge(learnt)
    model = run.config.model_of(name)
    past = run.store.frame(_RISK, model=model, **given)
    held = defaultdict(list)
    for as_of, *row in run.store.rows(_HELD, **given):
        held[as_of].append(row)
    books = {market.days[day]: book}
    for as_of, value in past.groupby("as_of")["value"].first().items():
        then = _as_held(held[as_of], value) if as_of in market.days else None
        if then and all(asset in market.assets for asset in then[1]):
            books[as_of] = then[0]
    rows = [past[past["as_of"].isin(books)].drop(columns="value")]
    rows += [found.record.assign(as_of=market.days[day])]
    rows = calibrate_risk(market, pd.concat(each for each in rows if len(each)), books)
    today = rows[rows["as_of"] == market.days[day]].drop(columns="as_of")
    return found.with_calibration(today), today


def _as_held(rows: list[Any], value: float) -> tuple[Book, list[Any]] | None:
    """The book and the assets that move it, or None if an instrument was stored without terms."""
    prices, positions, drivers = dict[Any, float](), dict[Any, Any](), list[Any]()
    for name, _, units, kind, text in (row for row in rows if row[3]):
        if text is None:
            return None
        each, spots = json.loads(text, object_hook=_restored)
        prices |= spots
        positions[kind, name] = units, each
        drivers += each.drivers
    for asset, worth, *_ in (row for row in rows if not row[3]):
        positions[asset] = worth / prices.setdefault(asset, 1.0)
        drivers.append(asset)
    return Book(prices, positions, value - sum(row[1] for row in rows)), drivers
