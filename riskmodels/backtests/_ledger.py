"""A strategy's paper ledger: fractional, with cash."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskmodels.backtests._quotes import Position, Quotes
from riskmodels.backtests._strategy import Strategy
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.portfolios import Costs, Solution
from riskmodels.portfolios.internal import NO_TRADE

_CLOSED = 1e-12  # what rounding leaves of a position that is sold in full


class Ruin(InputError):
    """The strategy has nothing left."""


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
    waits = quotes.is_off_day and strategy.trade_lag > 0
    if position.pending is None or waits:
        settled, turnover = _trade(strategy, drifted, drifted.weights, sold)
        settled = settled._replace(pending=position.pending)
    else:
        changes = _ordered(strategy, position, position.pending, quotes) / drifted.wealth
        settled, turnover = _fill(strategy, drifted, changes, sold)

    before = settled if strategy.trade_lag else drifted
    solution = None if decide is None or waits else decide(before)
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
    weights, returns = position.weights, _returns(quotes)
    rate = quotes.risk_free if position.peak else 0.0  # the capital arrives at the first close
    gross = float(weights @ returns + (1 - weights.sum()) * rate)
    growth = (
        1 + gross - costs._charges(position.wealth, rate, quotes.period.years).of_holding(weights)
    )
    if growth <= 0:
        raise Ruin(f"It lost {1 - growth:.0%} in a day, and has nothing left.")
    drifted = weights * (1 + returns) / growth
    return gross, Position(position.wealth * growth, drifted, None, position.peak)


def _trade(costs: Costs, position: Position, target: Array, sold: Array) -> tuple[Position, float]:
    """The position at `target` after costs, and the turnover, `sold` included."""
    changes = target - position.weights
    sizes = np.abs(changes) + np.abs(sold)
    kept = _kept(costs, position, sizes)
    # An untraded asset keeps its shares, so the traded ones, or else cash, pay its part.
    untraded = np.abs(changes) <= NO_TRADE
    weights = np.where(untraded, target / kept, target)
    payers, owed = ~untraded & (target > 0), (weights - target).sum()
    if abs(owed) < target[payers].sum():
        weights[payers] *= 1 - owed / target[payers].sum()
    return position._replace(wealth=position.wealth * kept, weights=weights), float(sizes.sum())


def _ordered(costs: Costs, before: Position, target: Array, quotes: Quotes) -> Array:
    """What the shares that were ordered at the last close, to reach `target`, are worth today.

    An order for a halted asset lapses, and purchases shrink by the cash that it was to bring.
    """
    planned = _trade(costs, before, target, 0 * target)[0]
    values = planned.wealth * planned.weights - before.wealth * before.weights
    values *= (np.abs(target - before.weights) > NO_TRADE) * (1 + _returns(quotes))
    halted = np.isnan(quotes.prices)
    missing = -values[halted & ~quotes.gone].sum()
    values[halted] = 0.0
    if missing > 0 and (bought := values > 0).any():
        values[bought] *= max(1 - missing / values[bought].sum(), 0.0)
    return values


def _fill(costs: Costs, position: Position, changes: Array, sold: Array) -> tuple[Position, float]:
    """As `_trade`, for given `changes` of weight. Cash pays for them and for their costs."""
    sizes = np.abs(changes) + np.abs(sold)
    kept = _kept(costs, position, sizes)
    weights = (position.weights + changes) / kept
    weights[np.abs(weights) < _CLOSED] = 0.0
    return position._replace(wealth=position.wealth * kept, weights=weights), float(sizes.sum())


def _kept(costs: Costs, position: Position, sizes: Array) -> float:
    """The share of the wealth that is left after the costs of trades of these sizes."""
    kept = 1 - costs._charges(position.wealth, 0.0, 0.0).of_trading(sizes)
    if kept <= 0:
        raise Ruin("The costs of one day's trades would take all that is left.")
    return kept


def _returns(quotes: Quotes) -> Array:
    return np.where(np.isnan(quotes.simple_returns), 0.0, quotes.simple_returns)
