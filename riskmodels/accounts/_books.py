"""An account's holdings, as the books whose risk can be measured."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.accounts._closes import Closes
from riskmodels.accounts._contracts import LINEAR, OPTIONS, Contract
from riskmodels.instruments import (
    EuropeanOption,
    Foreign,
    ForeignCash,
    Forward,
    Future,
    Instrument,
    Unpriced,
)
from riskmodels.risk import Book


def held_books(holdings: pd.DataFrame, closes: Closes) -> dict[pd.Timestamp, Book]:
    """By date, from rows of `Statements.holdings`. What has ended, or is worthless, is cash."""
    is_share = (holdings["type"] == "share") & holdings["asset"].isin(closes.prices.columns)
    shares = holdings[is_share & (holdings["price"] > 0)]
    names, prices, counts = (shares[key].to_numpy() for key in ("asset", "price", "shares"))
    own: Mapping[Any, Any] = shares.groupby("date").indices
    others: dict[Any, list[Any]] = {}
    for row in holdings[~is_share & (holdings["asset"] != "cash")].itertuples():
        others.setdefault(row.date, []).append(row)

    books = {}
    for date, value in holdings.groupby("date")["value"].sum().items():
        at = own.get(date, np.empty(0, int))
        marks: dict[Hashable, Any] = dict(zip(names[at], prices[at].tolist(), strict=True))
        held: dict[Hashable, Any] = dict(zip(names[at], counts[at].tolist(), strict=True))
        cash = value - prices[at] @ counts[at]
        for row in others.get(date, ()):
            if position := _position(row, closes):
                marks |= {row.underlying: row.spot} if row.type in (*OPTIONS, *LINEAR) else {}
                marks |= {row.currency: row.exchange_rate} if row.currency else {}
                held[row.asset] = position
                cash -= position[0] * position[1].value(marks)
        books[date] = Book(marks, held, float(cash))
    return books


def _position(row: Any, closes: Closes) -> tuple[float, Instrument] | None:
    if row.type == "share":
        return row.value, Unpriced(closes.unpriced.get(row.asset) or None)
    if row.type == "cash":
        return row.shares, ForeignCash(row.currency)
    contract = Contract(*(getattr(row, name) for name in Contract._fields))
    if not (years := float(contract.years(row.date))):
        return None
    each: Instrument
    if row.type == "bond":
        each = contract.bond(row.date, row.quote, closes._key_rates(row.currency))
    elif row.type in OPTIONS:
        each = EuropeanOption(
            row.underlying, row.type, row.strike, years, row.quote,
            rate=closes._interest(row.currency),
            volatility_driver=closes._volatility_driver(row.underlying),
        )  # fmt: skip
    else:  # struck so that it has the value that the account gives it
        entry = (row.spot - row.value / row.shares) / row.exchange_rate
        is_future = row.type == "future"
        each = (
            Future(row.underlying, years, entry)
            if is_future
            else Forward(row.underlying, entry, years)
        )
    return row.shares, Foreign(each, row.currency) if row.currency else each
