"""What Schwab, Fidelity and Vanguard share: net amounts, and money-market funds as cash."""

import numpy as np
import pandas as pd

from pipelines.ingest._brokers.export import Export
from pipelines.ingest._brokers.options import delivered_once, option_terms

_MONEY_FUND = r"[A-Z]{3}XX"  # Nasdaq keeps these symbols for them
_CASH_NAMES = r"(?i)FDIC INSURED|^CASH$"
_TRADES = ["buy", "sell", "trade"]
_CONTRACT = 100.0


def american_entries(table: Export, rows: pd.DataFrame) -> pd.DataFrame:
    """From entries whose `amount` is after the `fee`, and whose `asset` may be an option's symbol.

    A "trade", such as one that cancels another, goes the way that its amount shows.
    """
    rows = _with_funds_as_cash(rows)
    kinds, quantity = rows["type"], rows["quantity"].fillna(0.0)
    kinds = kinds.mask((kinds == "deposit") & (quantity != 0), "transfer")
    table.refuse_first(
        kinds.isin(["dividend", "fee", "tax"]) & (quantity != 0),
        "it moves both shares and income or costs. Write it as two lines, one of them a trade.",
    )
    amount = (rows["amount"] + rows["fee"]).round(8)
    sides = {"buy": 1.0, "sell": -1.0}
    side = kinds.map(sides).fillna(-np.sign(amount).where((kinds == "trade") & (amount != 0)))
    rows = rows.assign(
        **option_terms(rows["asset"].mask(kinds == "interest", "")),
        type=kinds,
        quantity=(side * quantity.abs()).fillna(rows["quantity"]),
        price=rows["price"].where(kinds.isin(_TRADES) & (rows["price"] > 0)),
        amount=amount.mask(kinds == "split", 0.0),
        currency=rows["currency"].replace("", "USD"),
        name="",
    )
    rows["multiplier"] = np.where(rows["instrument"] == "", np.nan, _CONTRACT)
    worth = -rows["quantity"] * rows["price"] * rows["multiplier"].fillna(1.0)
    table.refuse_first(
        (amount - worth).abs() > 0.03 * worth.abs() + rows["fee"].abs() + 1,
        lambda line: (
            f"quantity times price is {worth[line]:,.2f}, and the amount {amount[line]:,.2f}. If it"
            " is a bond or an adjusted option, move it to a file in our own layout, with its terms."
        ),
    )
    return delivered_once(rows)


def _with_funds_as_cash(rows: pd.DataFrame) -> pd.DataFrame:
    kinds, symbols = rows["type"], rows["asset"]
    is_cash = symbols.str.fullmatch(_MONEY_FUND) | rows["name"].str.contains(_CASH_NAMES)
    is_moved = is_cash & (kinds == "transfer") & (rows["quantity"].fillna(0.0) != 0)
    kinds = kinds.mask(is_cash & kinds.isin([*_TRADES, "reorganisation"]), "ignore")
    return rows.assign(
        type=kinds.mask(is_cash & (kinds == "dividend"), "interest"),
        asset=symbols.mask(is_cash, ""),
        quantity=rows["quantity"].mask(is_cash, 0.0),
        amount=rows["amount"].mask(is_moved, rows["quantity"]),
    )
