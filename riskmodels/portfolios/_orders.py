"""The orders, in whole lots, that take a real book towards target weights."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.display import Displayed
from riskmodels.portfolios._costs import NO_TRADE, Costs
from riskmodels.risk import Book
from riskmodels.risk.internal import aligned


@dataclass(frozen=True, eq=False)
class OrderPlan(Displayed):
    """What `plan_orders` gives. Money is in the book's currency, and a sale is negative."""

    positions: pd.DataFrame
    """By `asset` that is held or wanted: `shares`, `price`, `value`, `weight`, `target_weight`."""
    orders: pd.DataFrame
    """By `asset`: the `shares` to trade, their `price` and their `value`."""
    after: Book
    """The book once they are filled at those prices, before costs."""

    def _contents(self) -> dict[str, Any]:
        return {name: getattr(self, name).set_index("asset") for name in ("positions", "orders")}


def plan_orders(
    book: Book,
    target: Mapping[Any, float] | pd.Series | None,
    *,
    halted: Any = (),
    lot_sizes: Mapping[Any, float] | pd.Series | None = None,
    costs: Costs | None = None,
) -> OrderPlan:
    """Orders at the book's prices that spend no more than `target` does, costs included.

    Options and bonds are kept as they are, so `target` weights the rest of the money; with None,
    nothing is traded. No position, long or short, ends up larger than its target, and an exit
    sells all. The `halted` assets cannot be traded. A lot is one share unless stated.
    """
    assets, prices = pd.Index(list(book.prices)), np.array(list(book.prices.values()), float)
    instruments = {name: held for name, held in book.positions.items() if isinstance(held, tuple)}
    shares = aligned({a: n for a, n in book.positions.items() if a not in instruments}, assets)
    values, worth = shares * prices, book.value
    if worth <= 0:
        raise InputError(f"The book is worth {worth:,.2f}, and weights are fractions of that.")
    free = max(values.sum() + book.cash, 0.0)
    if target is None:
        weights, orders = values / (free or np.inf), np.zeros(len(assets))
    else:
        weights = aligned(target, assets)
        lots = pd.Series(lot_sizes, dtype=float).reindex(assets, fill_value=1.0).to_numpy()
        if not (lots > 0).all():
            raise InputError("Each lot size must be positive.")
        can_trade = ~assets.isin(list(halted))
        orders = _orders(shares, prices, can_trade, lots, weights, free, costs or Costs())
    rows = pd.DataFrame({"asset": assets, "price": prices})
    positions = rows.assign(
        shares=shares, value=values, weight=values / worth, target_weight=weights * free / worth
    )
    held: dict[Hashable, Any] = {a: n for a, n in zip(assets, shares + orders, strict=True) if n}
    return OrderPlan(
        positions[(shares != 0) | (weights != 0)].reset_index(drop=True),
        rows.assign(shares=orders, value=orders * prices)[orders != 0].reset_index(drop=True),
        Book(book.prices, held | instruments, book.cash - (orders * prices).sum()),
    )


def _orders(
    shares: Array,
    prices: Array,
    can_trade: Any,
    lots: Array,
    target: Array,
    worth: float,
    costs: Costs,
) -> Array:
    values, wanted, cost = shares * prices, target * worth, costs.cost_bps / 10_000

    def in_lots(amounts: Array) -> Array:
        return np.round((amounts / prices - shares) / lots, 6)

    # The shorts come first, since what rounding takes from their proceeds cannot be spent.
    shorts = np.minimum(np.ceil(in_lots(wanted)) * lots, -shares)
    wanted = np.where(can_trade, np.where(target < 0, (shares + shorts) * prices, wanted), values)
    sizes = np.abs(wanted - values)
    fees = cost * sizes.sum() + costs.cost_per_trade * (sizes > NO_TRADE * worth).sum()
    overspent = (wanted - target * worth).sum() + fees / (1 - cost)
    if overspent > 0 and (bought := wanted[can_trade & (wanted > 0)].sum()) > 0:
        wanted = np.where(wanted > 0, wanted * max(1 - overspent / bought, 0.0), wanted)
    longs = np.maximum(np.floor(in_lots(wanted)) * lots, -shares)
    return np.select([~can_trade, target > 0, target < 0], [0.0, longs, shorts], -shares)
