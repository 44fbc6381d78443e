"""A strategy's paper ledger: fractional, with cash."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskmodels.backtests._quotes import Position, Quotes
from riskmodels.backtests._strategy import Strategy
from riskmodels.numerics import InputError
from riskmodels.numerics._arrays import Array, Flags
from riskmodels.portfolios import Costs, Solution
from riskmodels.portfolios._costs import NO_TRADE


class LedgerDay(NamedTuple):
    """What happened from one close to the next."""

    position: Position
    drifted: Array
    """The weights before this close's trades."""
    gross_return: float
    """With the risk-free return on cash, and before every cost."""
    net_return: float
    turnover: float
    """The sum of absolute weight changes."""
    solution: Solution | None
    """On a rebalance day."""
    orders: Array
    """Whole shares to buy, or if negative to sell, to reach the solution."""
    target: Array
    """The solution's weights with halted assets as they are; without one, the holdings."""


def close_day(
    strategy: Strategy,
    position: Position,
    quotes: Quotes,
    decide: Callable[[Position], Solution] | None = None,
) -> LedgerDay:
    """Earn the day's returns, then trade. On a rebalance day, give `decide(position)`."""
    gross, earned = _earn(strategy, position, quotes)
    sold, halted = earned.weights * quotes.gone, np.isnan(quotes.prices)
    drifted = earned._replace(weights=earned.weights - sold)
    due = drifted.weights
    if position.pending is not None:
        unordered = (position.pending == position.weights) & strategy._trades_sparingly
        due = _reachable(position.pending, drifted.weights, halted | unordered)
        if strategy._trades_sparingly and not (halted & ~unordered).any():
            due = _reinvested(due, position.pending, drifted.weights, ~unordered)
    settled, turnover = _trade(strategy, drifted, due, sold)

    before = settled if strategy.trade_lag else drifted
    solution = None if decide is None else decide(before)
    target, orders = before.weights, np.zeros(len(sold))
    if solution is not None and solution.status != "fallback":
        chosen = solution.weights
        if not chosen.index.equals(quotes.assets):
            chosen = chosen.reindex(quotes.assets, fill_value=0.0)
        target = np.where(halted, before.weights, chosen.to_numpy())
        after, traded = _trade(strategy, before, target, 0 * sold if strategy.trade_lag else sold)
        shares = [quotes.whole_shares(each.wealth * each.weights) for each in (before, after)]
        orders = shares[1] - shares[0]
        if strategy.trade_lag:
            settled = settled._replace(pending=target)
        else:
            settled, turnover = after, traded
    settled = settled._replace(peak=max(position.peak, settled.wealth))
    net = settled.wealth / position.wealth - 1
    return LedgerDay(settled, drifted.weights, gross, net, turnover, solution, orders, target)


def _earn(costs: Costs, position: Position, quotes: Quotes) -> tuple[float, Position]:
    """The gross return, and the position after it and after financing."""
    weights = position.weights
    returns = np.where(np.isnan(quotes.simple_returns), 0.0, quotes.simple_returns)
    rate = quotes.risk_free if position.peak else 0.0  # the capital arrives at the first close
    gross = float(weights @ returns + (1 - weights.sum()) * rate)
    growth = 1 + gross - costs._charges(position.wealth, rate).of_holding(weights)
    if growth <= 0:
        raise InputError(f"The portfolio lost {1 - growth:.0%} in a day, and has nothing left.")
    drifted = weights * (1 + returns) / growth
    return gross, Position(position.wealth * growth, drifted, None, position.peak)


def _trade(costs: Costs, position: Position, target: Array, sold: Array) -> tuple[Position, float]:
    """The position at `target` after costs, and the turnover, `sold` included."""
    changes = target - position.weights
    sizes = np.abs(changes) + np.abs(sold)
    kept = 1 - costs._charges(position.wealth, 0.0).of_trading(sizes)
    if kept <= 0:
        raise InputError("The costs of one day's trades would take all that is left.")
    # An untraded asset keeps its shares, so the traded ones, or else cash, pay its part.
    untraded = np.abs(changes) <= NO_TRADE
    weights = np.where(untraded, target / kept, target)
    payers, owed = ~untraded & (target > 0), (weights - target).sum()
    if abs(owed) < target[payers].sum():
        weights[payers] *= 1 - owed / target[payers].sum()
    return position._replace(wealth=position.wealth * kept, weights=weights), float(sizes.sum())


def _reachable(target: Array, drifted: Array, left: Flags) -> Array:
    """`target` with some assets `left` alone, and the others scaled down if cash runs short."""
    weights = np.where(left, drifted, target)
    excess, free = weights.sum() - target.sum(), target[~left].sum()
    if excess > 0 and free > 0:
        weights[~left] *= max(1 - excess / free, 0.0)
    return weights


def _reinvested(weights: Array, target: Array, drifted: Array, ordered: Flags) -> Array:
    """`weights`, with cash that only the day's drift has freed put back into the `ordered` assets.

    Under a turnover limit, that cash could be too much ever to invest again.
    """
    spare, longs = min(target.sum(), drifted.sum()) - weights.sum(), ordered & (weights > 0)
    if spare <= 0 or not longs.any():
        return weights
    return np.where(longs, weights * (1 + spare / weights[longs].sum()), weights)
