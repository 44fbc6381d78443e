"""The file of what the user really holds."""

import datetime as dt
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.errors import UserError
from pipelines.ingest._instruments import Terms, kinds_of, read_instruments, signed
from pipelines.ingest._layouts.headers import TICKER_HEADERS
from pipelines.ingest._table import Table
from riskmodels.instruments import ForeignCash, Instrument, Unpriced
from riskmodels.numerics import InputError, suggestion


@dataclass(frozen=True, eq=False)
class Positions:
    """Money is in the base currency, and a short position or a loan is negative."""

    shares: pd.Series
    """By asset, for every asset of the universe."""
    cash: float
    instruments: Mapping[Hashable, tuple[float, Instrument]]
    """Derivatives, bonds, foreign cash and whatever has no prices, with the units held."""
    date: dt.date | None
    """The day of its figures, if it says."""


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
    shares, values = (signed(table, each) for each in amounts)
    kinds = kinds_of(table)
    is_cash = (kinds == "") & (tickers.str.lower() == "cash") & ~tickers.isin(prices.index)
    is_unpriced = (kinds == "") & tickers.isin(terms.unpriced)
    table.refuse_first(is_unpriced & values.isna(), "it has no prices, so give its `value`.")
    is_share = (kinds == "") & ~is_cash & ~is_unpriced
    table.refuse_first(
        is_share & tickers.isin([*terms.currencies, *terms.volatilities.values()]),
        "that is no share. Foreign cash goes on a line `cash`, with its `currency`.",
    )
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
    stated, base = pd.Series("", table.lines), ""
    if column := table.find("currency", "ccy"):
        stated = table.text(column).str.upper().where(~is_share | shares.isna(), "")
        base = currency or next((each for each in stated if each), "")
        table.refuse_first(
            ~stated.isin(["", base]) & ~((is_cash | (kinds != "")) & bool(currency)),
            lambda line: f"a value must be in {base}, not {stated[line]}.",
        )
    is_foreign = is_cash & ~stated.isin(["", base])
    ratios = tickers.map(lambda asset: terms.splits.get(asset, 1.0)).astype(float)
    held = (
        (shares * ratios)
        .fillna(values / price.where(price > 0))
        .fillna(0.0)[is_share]
        .groupby(tickers)
        .sum()
    )
    cash = float(values.fillna(shares)[is_cash & ~is_foreign].sum())
    # Beside a column `shares`, `quantity` may be the one that counts contracts and face values.
    column = table.find("quantity", "shares", "units")
    quantities = signed(table, table.amounts(column)) if column else shares
    instruments = read_instruments(table, tickers, kinds, quantities, prices, terms)
    for asset, value in values[is_unpriced].groupby(tickers).sum().items():
        instruments[asset] = value, Unpriced(terms.unpriced[str(asset)] or None)
    for code, own in shares.fillna(values)[is_foreign].groupby(stated):
        try:
            terms.worth_of(str(code), prices)
        except InputError as error:
            raise UserError(f"{table.label}, line {own.index[0]}: {error}") from None
        instruments[f"cash {code}"] = float(own.sum()), ForeignCash(code)
    return Positions(
        held.reindex(prices.index, fill_value=0.0), cash, instruments, stated_date(table)
    )


def stated_date(table: Table) -> dt.date | None:
    """The latest, since a line may carry the day of its purchase. Other text there is ignored."""
    with suppress(UserError):
        if (column := table.find("as of", "date")) and (dates := table.dates(column)).notna().any():
            return dates.max().date()
    return None
