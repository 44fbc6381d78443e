"""The file of what the user really holds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.errors import UserError
from pipelines.ingest._listings import TICKER_HEADERS, refuse_first
from pipelines.ingest._table import Table
from riskmodels.numerics._spec import suggestion


@dataclass(frozen=True, eq=False)
class Positions:
    """Money is in the base currency, and a short position or a loan is negative."""

    shares: pd.Series
    """By asset, for every asset of the universe."""
    cash: float


def read_positions(table: Table, prices: pd.Series, currency: str | None) -> Positions:
    """Each line has shares or a value, which `prices` by asset turn into shares. Lines add up."""
    tickers = table.text(table.require(*TICKER_HEADERS), required=True)
    columns = (
        table.find("shares", "quantity", "units"),
        table.find("value", "market value", "amount"),
    )
    if not any(columns):
        raise UserError(f"{table.label} needs a column `shares`, a column `value`, or both.")
    shares, values = (table.numbers(c) if c else pd.Series(np.nan, tickers.index) for c in columns)
    is_cash = (tickers.str.lower() == "cash") & ~tickers.isin(prices.index)
    price = tickers.map(prices).astype(float)
    refuse_first(
        table,
        ~is_cash & price.isna(),
        lambda line: (
            f"'{tickers[line]}' has no price in this universe, so its risk cannot be"
            f" measured. {suggestion(tickers[line], [*prices.dropna().index, 'cash'])}"
        ),
    )
    refuse_first(table, shares.isna() & values.isna(), lambda _: "give its shares or its value.")
    if column := table.find("currency", "ccy"):
        stated = table.text(column).str.upper().where(is_cash | shares.isna(), "")
        base = currency or next((each for each in stated if each), "")
        refuse_first(
            table,
            ~stated.isin(["", base]),
            lambda line: f"values and cash must be in {base}, not {stated[line]}. Convert it.",
        )
    held = shares.fillna(values / price)[~is_cash].groupby(tickers).sum()
    cash = float(values.fillna(shares)[is_cash].sum())
    return Positions(held.reindex(prices.index, fill_value=0.0), cash)
