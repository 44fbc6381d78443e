"""Indices of a set of assets."""

from typing import Any

import numpy as np
import pandas as pd

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import as_floats, as_frame, check_time_order


def index_returns(simple_returns: Any, sizes: Any) -> pd.Series:
    """The simple returns of an index that weights each asset by its size at the previous close.

    Both tables are (days, assets). Sizes are prices for a price-weighted index and market values
    for a value-weighted one, with NaN where an asset is not in it. An asset without a return
    stands still. The result is NaN on the first day, and on any day without a member.
    """
    returns = as_frame(simple_returns, "The returns")
    check_time_order(returns.index, "the returns")
    if isinstance(sizes, pd.DataFrame) and isinstance(simple_returns, pd.DataFrame):
        sizes = sizes.reindex_like(returns)
    held = np.nan_to_num(as_frame(sizes, "The sizes").to_numpy())
    if held.shape != returns.shape or (held < 0).any():
        raise InputError(f"The sizes must be {returns.shape} like the returns, and not negative.")
    gains = (held[:-1] * np.nan_to_num(returns.to_numpy()[1:])).sum(axis=1)
    totals = held[:-1].sum(axis=1)
    return pd.Series(np.r_[np.nan, gains / np.where(totals > 0, totals, np.nan)], returns.index)


def price_index(prices: Any, shares: Any = 1.0, *, base: float = 100.0) -> pd.Series:
    """The level of a price-weighted index, or with `shares` in issue of a value-weighted one.

    `prices` are (days, assets), and `shares` has one value per asset or per price. An asset is in
    the index from its first price to its last. Joining, leaving and new shares move no level, as
    if a divisor were reset. Through a gap, an asset keeps its last price.
    """
    table = as_frame(prices, "The prices")
    if (table <= 0).any(axis=None):
        raise InputError("The prices must be positive. Mark a missing one with NaN.")
    if not 0 < base < np.inf:
        raise InputError(f"base must be positive, not {base}.")
    carried = table.ffill(limit_area="inside")
    if isinstance(shares, dict | pd.Series):
        shares = pd.Series(shares).reindex(table.columns)
    elif isinstance(shares, pd.DataFrame):
        shares = shares.reindex(columns=table.columns).reindex(table.index, method="ffill")
    counts = as_floats(shares, "The shares")
    if counts.shape not in ((), table.shape[1:], table.shape):
        raise InputError(
            f"The shares, of shape {counts.shape}, do not fit prices of {table.shape}."
        )
    if (lacking := (np.isnan(counts) & table.notna()).any()).any():
        raise InputError(f"The shares of {lacking.idxmax()} are missing.")
    returns = index_returns(carried / carried.shift() - 1, carried * counts)
    if (empty := returns.iloc[1:].isna()).any():
        raise InputError(f"The index has no member on the day before {empty.idxmax()}.")
    return (base * (1 + returns.fillna(0)).cumprod()).rename("index")
