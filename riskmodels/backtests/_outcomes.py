"""What holdings went on to lose, over horizons that count their own days."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskmodels.backtests._market import Market
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.risk import Book

_LONGEST_PAUSE = 10  # rows


class Outcome(NamedTuple):
    """By forecast. The loss is NaN if its horizon is not over, or is no test of it."""

    losses: Array
    ends: Indices
    """The day on which each became known."""


Outcomes = Callable[[Indices, int], Outcome]  # from days and a horizon


def horizon_ends(market: Market, weights: Array, days: Indices, horizon: int) -> Indices:
    """The day that ends each horizon, which counts those when half the `weights` have a return.

    It is past the market's last if the next day is not one, or if half are between weekly prices.
    """
    sizes = np.abs(weights) * ~market.assets.isin(list(market.cash_like))
    half, never = sizes.sum(axis=1) / 2, len(market.days)
    is_waiting = ~np.isnan(market.prices[days]) & np.isnan(market.simple_returns[days])
    ends, counts = np.full(len(days), never), np.zeros(len(days), np.intp)
    going = np.flatnonzero((half > 0) & ((sizes * is_waiting).sum(axis=1) <= half))
    for step in range(1, 2 * horizon + _LONGEST_PAUSE):
        if not len(going := going[days[going] + step < never]):
            break
        moved = sizes[going] * ~np.isnan(market.simple_returns[days[going] + step])
        counts[going] += moved.sum(axis=1) >= half[going]
        done = going[counts[going] == horizon]
        ends[done], going = days[done] + step, going[counts[going] % horizon > 0]
    return ends


def untraded_losses(market: Market, weights: Array, days: Indices, horizon: int) -> Outcome:
    """Of keeping each day's `weights` (days, assets) over the horizon."""
    ends, values = horizon_ends(market, weights, days, horizon), weights
    steps = np.where(ends < len(market.days), ends - days, 0)
    for step in range(1, steps.max(initial=0) + 1):
        returns = market.simple_returns.take(days + step, axis=0, mode="clip")
        values = values * (1 + np.nan_to_num(returns) * (step <= steps)[:, None])
    return Outcome(np.where(steps > 0, (weights - values).sum(axis=1), np.nan), ends)


def book_losses(market: Market, books: list[Book], days: Indices, horizon: int) -> Outcome:
    """Options and bonds are revalued as their forecast revalued them, at the prices that came."""
    losses, columns = np.full(len(days), np.nan), {a: i for i, a in enumerate(market.assets)}
    sizes = np.zeros((len(days), len(columns)))
    for held, book in zip(sizes, books, strict=True):
        # A hedged option moves on its asset's days, though its exposure may be nil.
        held[[columns[asset] for asset in book.exposures.index]] = np.abs(book.exposures) + 1e-9
    ends = horizon_ends(market, sizes, days, horizon)
    for row in np.flatnonzero(ends < len(market.days)):
        path = market.simple_returns[days[row] + 1 : ends[row] + 1]
        years = horizon / market.periods_per_year(days[row])
        losses[row] = books[row]._loss_along(path, columns, years)
    return Outcome(losses, ends)
