"""The positions that an account opened with, as transfers into it."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import pandas as pd

from pipelines.engine import Run
from pipelines.ingest import Positions, side_table, stated_date
from pipelines.stages.books.valuation import read_book
from riskmodels.instruments import Bond, EuropeanOption

_TEXTS = ("asset", "currency", "fee_currency", "new_asset", "instrument", "day_count", "id")


def read_dated(run: Run, name: str, label: str, usual: dt.date) -> tuple[Positions, dt.date]:
    """A table of positions at the close of its own `date`, or without one of the `usual` day."""
    universe = run.config.universe_of(name)
    date = stated_date(side_table(run.paths.root, label, run.config.universes[universe])) or usual
    day = max(run.market(universe).count_through(date) - 1, 0)
    return read_book(run, universe, name, day, label=label), date


def with_opening(run: Run, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The file stands for all that came up to its day, by default the one before the first row."""
    if not (label := run.config.books[name].positions):
        return rows
    market = run.market(run.config.universe_of(name))
    first = rows["date"].min().date() if len(rows) else market.date(-1) + dt.timedelta(days=1)
    day = market.count_before(first) - 1
    held, date = read_dated(
        run, name, label, market.date(day) if day >= 0 else first - dt.timedelta(days=1)
    )
    day = max(market.count_through(date) - 1, 0)
    marks = dict(zip(market.assets, market.marks[day], strict=True))
    opening = pd.DataFrame(_transfers(held, marks, market.date(day)))
    opening = opening.assign(
        date=pd.Timestamp(min(date, market.date(day))), type="transfer", file=label, line=0
    )
    rows = pd.concat([opening, rows[rows["date"] > pd.Timestamp(date)]], ignore_index=True)
    return rows.fillna(dict.fromkeys(_TEXTS, "") | {"quantity": 0.0, "fee": 0.0, "tax": 0.0})


def _transfers(held: Positions, marks: Any, date: dt.date) -> Iterator[dict[str, Any]]:
    yield {"amount": held.cash}
    yield from ({"asset": a, "quantity": count} for a, count in held.shares.items() if count)
    for name, (units, each) in held.instruments.items():
        row: dict[str, Any] = {"asset": name, "quantity": units, "price": each.value(marks)}
        if isinstance(each, EuropeanOption):
            row |= {"asset": each.underlying, "instrument": each.kind, "strike": each.strike}
            row |= {"expiry": _after(date, each.years * 365), "multiplier": 1.0}
        elif isinstance(each, Bond):
            expiry = _after(date, each.years * 365.25)
            row |= {"asset": str(name).partition(f" {expiry.date()}")[0], "instrument": "bond"}
            row |= {"quantity": units * each.face, "price": each.price - each.accrued_interest}
            row |= {"expiry": expiry, "coupon": each.coupon, "frequency": each.frequency}
        yield row


def _after(date: dt.date, days: float) -> pd.Timestamp:
    return pd.Timestamp(date) + pd.Timedelta(days=round(days))
