"""Transactions, made ready to enter."""

import math
from typing import Any

import pandas as pd

from riskmodels.accounts._closes import Closes
from riskmodels.accounts._splits import merge_splits
from riskmodels.numerics import InputError, suggestion

# In the order in which a day's lines are entered, so that their order in a file does not matter.
_TYPES = (
    "declared", "split", "rounding", "rename", "deposit", "transfer", "buy", "sell", "exercise",
    "expiry", "exchange", "dividend", "interest", "fee", "tax", "withdrawal",
)  # fmt: skip
_OUR_OWN = ("declared", "rounding")
_BLANKS: dict[str, Any] = {
    **dict.fromkeys(("quantity", "price", "amount", "ratio", "strike", "multiplier"), math.nan),
    **dict.fromkeys(("coupon", "frequency"), math.nan),
    **dict.fromkeys(("asset", "currency", "fee_currency", "new_asset", "instrument"), ""),
    **{"day_count": "", "file": "", "line": 0, "fee": 0.0, "tax": 0.0},
}


def in_order(transactions: pd.DataFrame, closes: Closes) -> pd.DataFrame:
    """With every column and each one's `day`, less those after the last close."""
    if missing := [name for name in ("date", "type") if name not in transactions]:
        raise InputError(f"The transactions need a column `{missing[0]}`.")
    known = [each for each in _TYPES if each not in _OUR_OWN]
    if len(unknown := transactions["type"][~transactions["type"].isin(known)]):
        raise InputError(f"'{unknown.iloc[0]}' is no type. {suggestion(unknown.iloc[0], known)}")

    def filled(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.reindex(columns=["date", "type", "expiry", *_BLANKS])
        return rows.assign(
            **{name: pd.to_datetime(rows[name]) for name in ("date", "expiry")},
            **{
                name: rows[name].astype(object).fillna(blank).astype(object)
                if blank == ""
                else rows[name].astype(float).fillna(blank).astype(type(blank))
                for name, blank in _BLANKS.items()
            },
        )

    if "fee_currency" not in transactions and "currency" in transactions:
        transactions = transactions.assign(fee_currency=transactions["currency"])
    rows = filled(merge_splits(filled(transactions), closes.splits))
    rows = rows.assign(
        day=closes.prices.index.searchsorted(rows["date"]),
        rank=rows["type"].map({name: rank for rank, name in enumerate(_TYPES)}),
        **{
            name: rows[name].map(closes._code).astype(object)
            for name in ("currency", "fee_currency")
        },
    )
    rows = rows[rows["day"] < len(closes.prices)].astype({"type": object})
    return rows.sort_values(["date", "rank", "asset", "quantity", "price"], ignore_index=True)
