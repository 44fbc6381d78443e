"""The file of what the user really holds."""

import datetime as dt
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.errors import UserError
from pipelines.ingest._instruments import Terms, kinds_of, read_instruments
from pipelines.ingest._layouts.headers import TICKER_HEADERS
from pipelines.ingest._table import Table
from riskmodels.instruments import Instrument, Unpriced
from riskmodels.numerics import suggestion

_LONG, _SHORT = ("long", "l", "buy", "b"), ("short", "s", "sell")


@dataclass(frozen=True, eq=False)
class Positions:
    """Money is in the base currency, and a short position or a loan is negative."""

    shares: pd.Series
    """By asset, for every asset of the universe."""
    cash: float
    instruments: Mapping[Hashable, tuple[float, Instrument]]
    """Options, bonds and whatever has no prices, with the units held."""
    date: dt.date | None
    """The day of its figures, if it says."""


def _signed(table: Table, amounts: pd.Series) -> pd.Series:
    """Many brokers give a short position as a positive number, with its side in another column."""
    if (column := table.find("side", "long/short", "l/s", "direction", "buy/sell")) is None:
        return amounts
    sides = table.text(column).str.lower()
    table.refuse_first(
        ~sides.isin(["", *_LONG, *_SHORT]),
        lambda line: f"'{sides[line]}' is no side. Write long or short, or remove '{column}'.",
    )
    table.refuse_first(sides.isin(_LONG) & (amounts < 0), "it is long, and yet negative.")
    return amounts.mask(sides.isin(_SHORT), -amounts.abs())


def read_positions(
    table: Table, prices: pd.Series, currency: str | None, terms: Terms
) -> Positions:
    """Each line has shares or a value, which `prices` by asset turn into shares. Lines add up."""
    table.refuse_misspelt("currency", "dividend yield", "volatility")
    tickers = table.text(table.require(*TICKER_HEADERS), required=True)
    columns = (
        table.find("shares", "quantity", "units"),
        table.find("value", "market value", "amount"),
    )
    if not any(columns):
        raise UserError(f"{table.label} needs a column `shares`, a column `value`, or both.")
    amounts = (table.amounts(c) if c else pd.Series(np.nan, tickers.index) for c in columns)
    shares, values = (_signed(table, each) for each in amounts)
    kinds = kinds_of(table)
    is_cash = (kinds == "") & (tickers.str.lower() == "cash") & ~tickers.isin(prices.index)
    is_unpriced = (kinds == "") & tickers.isin(terms.unpriced)
    table.refuse_first(is_unpriced & values.isna(), "it has no prices, so give its `value`.")
    is_share = (kinds == "") & ~is_cash & ~is_unpriced
    price = tickers.map(prices).astype(float)
    table.refuse_first(
        is_share & price.isna(),
        lambda line: (
            f"'{tickers[line]}' has no price in this universe, so its risk cannot be"
            f" measured. {suggestion(tickers[line], [*prices.dropna().index, 'cash'])}"
            " Or give it a `proxy`, or mark it `cash_like`, in the asset table."
        ),
    )
    table.refuse_first(
        (kinds == "") & shares.isna() & values.isna(),
        "give its shares or its value.",
    )
    if column := table.find("currency", "ccy"):
        stated = table.text(column).str.upper().where(~is_share | shares.isna(), "")
        base = currency or next((each for each in stated if each), "")
        table.refuse_first(
            ~stated.isin(["", base]),
            lambda line: f"values, cash and instruments must be in {base}, not {stated[line]}.",
        )
    ratios = tickers.map(lambda asset: terms.splits.get(asset, 1.0)).astype(float)
    held = (
        (shares * ratios)
        .fillna(values / price.where(price > 0))
        .fillna(0.0)[is_share]
        .groupby(tickers)
        .sum()
    )
    cash = float(values.fillna(shares)[is_cash].sum())
    # Beside a column `shares`, `quantity` may be the one that counts contracts and face values.
    column = table.find("quantity", "shares", "units")
    quantities = _signed(table, table.amounts(column)) if column else shares
    instruments = read_instruments(table, tickers, kinds, quantities, prices, terms)
    for asset, value in values[is_unpriced].groupby(tickers).sum().items():
        instruments[asset] = value, Unpriced(terms.unpriced[str(asset)] or None)
    return Positions(
        held.reindex(prices.index, fill_value=0.0), cash, instruments, stated_date(table)
    )


def stated_date(table: Table) -> dt.date | None:
    """The latest, since a line may carry the day of its purchase. Other text there is ignored."""
    with suppress(UserError):
        if (column := table.find("as of", "date")) and (dates := table.dates(column)).notna().any():
            return dates.max().date()
    return None
