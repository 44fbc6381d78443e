"""The positions that an account opened with, as transfers into it."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from pipelines.engine import Run
from pipelines.ingest import Positions, side_table, stated_date
from pipelines.stages.books.valuation import read_book
from riskmodels.instruments import (
    Bond,
    EuropeanOption,
    Foreign,
    ForeignCash,
    Forward,
    Future,
    Instrument,
    Unpriced,
)

_NAME = re.compile(r"(.*) (\d{4}-\d\d-\d\d)")  # of an instrument, with its expiry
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
    opening = pd.DataFrame(_transfers(held, marks))
    opening = opening.assign(
        date=pd.Timestamp(min(date, market.date(day))), type="transfer", file=label, line=0
    )
    rows = pd.concat([opening, rows[rows["date"] > pd.Timestamp(date)]], ignore_index=True)
    return rows.fillna(dict.fromkeys(_TEXTS, "") | {"quantity": 0.0, "fee": 0.0, "tax": 0.0})


def _transfers(held: Positions, marks: Any) -> Iterator[dict[str, Any]]:
    yield {"amount": held.cash}
    yield from ({"asset": a, "quantity": count} for a, count in held.shares.items() if count)
    for name, (units, each) in held.instruments.items():
        if isinstance(each, ForeignCash):
            yield {"amount": units, "currency": each.currency}
        elif isinstance(each, Foreign):
            local = {asset: price / marks[each.currency] for asset, price in marks.items()}
            yield _terms(str(name), units, each.instrument, local) | {"currency": each.currency}
        else:
            yield _terms(str(name), units, each, marks)


def _terms(name: str, units: float, each: Instrument, marks: Any) -> dict[str, Any]:
    """A future or forward comes at its fair price, with the one that it was struck at."""
    row: dict[str, Any] = {"asset": name, "quantity": units, "price": each.value(marks)}
    if isinstance(each, Unpriced) or not (named := _NAME.match(name)):
        return row
    row |= {"asset": named[1], "expiry": pd.Timestamp(named[2]), "multiplier": 1.0}
    if isinstance(each, EuropeanOption):
        row |= {"instrument": each.kind, "strike": each.strike}
    elif isinstance(each, Future):
        row |= {"instrument": "future", "strike": each.entry, "price": each.fair_price(marks)}
    elif isinstance(each, Forward):
        row |= {"instrument": "forward", "strike": each.strike, "price": each.strike + row["price"]}
    elif isinstance(each, Bond):
        row |= {"instrument": "bond", "coupon": each.coupon, "frequency": each.frequency}
        row |= {"quantity": units * each.face, "price": each.price - each.accrued_interest}
    return row
