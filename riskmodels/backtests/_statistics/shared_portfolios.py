"""Portfolios on which all of a market's models are judged alike.

No model chose them, so none is flattered. Number 0 has equal weights. The others give each asset
a random size, fixed by its name. Each day they hold the assets that have traded lately.
"""

import hashlib
import math

import numpy as np

from riskmodels.backtests._market import Market
from riskmodels.numerics.arrays import Array, Flags

# Of the last 30 days, the returns that an asset needs, and how many of them must not be zero.
_DAYS, _RETURNS, _MOVES = 30, 25, 15


def sizes(market: Market, count: int) -> Array:
    """Shape (portfolios, assets). Exponential sizes make all long-only weights equally likely."""

    def size(number: int, asset: str) -> float:
        bits = int.from_bytes(hashlib.sha256(f"{number}:{asset}".encode()).digest()[:6])
        return -math.log((bits + 0.5) / 2**48) if number else 1.0

    drawn = [[size(number, asset) for asset in market.assets] for number in range(count)]
    return np.reshape(drawn, (count, len(market.assets)))


def eligible(market: Market) -> Flags:
    """Shape (days, assets), each day from the returns up to it."""

    def lately(flags: Flags) -> Array:
        totals = np.cumsum(flags[counted].astype(float), axis=0)
        totals[_DAYS:] -= totals[:-_DAYS].copy()
        return totals[(np.cumsum(counted) - 1).clip(0)]

    returns, counted = market.log_returns, ~market.off_days
    traded = (lately(~np.isnan(returns)) >= _RETURNS) & (lately(np.abs(returns) > 0) >= _MOVES)
    return traded & market.listed & ~market.assets.isin([*market.cash_like, *market.drivers])


def next_losses(market: Market, count: int) -> Array:
    """What each day's portfolios lose on the next, shape (days - 1, portfolios)."""
    held, size = eligible(market)[:-1], sizes(market, count).T
    gains = (held * np.nan_to_num(market.simple_returns[1:])) @ size
    return -gains / np.maximum(held @ size, 1e-300)
