"""Risk that traders make themselves, when their rules have them sell into a falling market."""

from typing import Any

import numpy as np
import pandas as pd

from riskmodels.instruments import black_scholes
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import as_vector


def leverage_spiral(
    quantity: float,
    price: float,
    debt: float,
    shocked_price: float,
    *,
    impact: float = 0.0,
    leverage: float | None = None,
    rounds: int = 50,
) -> pd.DataFrame:
    """A holder trades back to its `leverage`, assets over equity, after a shock to the price.

    The default target is the leverage before the shock. Each trade moves the next price by
    `impact` times its value. Row 0 is the start, and each later one follows a round of trading.
    A holder whose equity is gone sells everything, and the table ends there.
    """
    as_vector([quantity, price, debt, shocked_price, impact], "The arguments")
    if min(quantity, price, shocked_price, quantity * price - debt) <= 0 or impact < 0:
        raise InputError("Quantity, prices and equity must be positive, and impact not negative.")
    check_count("rounds", rounds)
    target = quantity * price / (quantity * price - debt) if leverage is None else leverage
    if not target > 0:
        raise InputError(f"leverage must be positive, not {target}.")
    rows, price = [(quantity, price, debt)], shocked_price
    for _ in range(rounds):
        equity = price * quantity - debt
        bought = (target * equity / price if equity > 0 and price > 0 else 0.0) - quantity
        quantity, debt = quantity + bought, debt + price * bought
        rows.append((quantity, price, debt))
        if quantity == 0:
            break
        price = max(price + impact * price * bought, 0.0)
    table = pd.DataFrame(rows, columns=["quantity", "price", "debt"]).rename_axis("round")
    assets = table["quantity"] * table["price"]
    return table.assign(assets=assets, equity=assets - table["debt"])


def hedging_feedback(
    log_returns: Any,
    *,
    spot: float = 100.0,
    strike: float = 90.0,
    rate: float = 0.1,
    volatility: float = 0.4,
    impact: float = 0.2,
    periods_per_year: float = 252,
) -> pd.DataFrame:
    """Replicate a put that expires after the last of the daily `log_returns`, at a price impact.

    Each day's change of the hedge moves the next price by `impact` times the value traded. The
    columns are the `undisturbed` price, the `price` with feedback, the hedge's `delta`, and the
    `replica`: the value of the stock and cash that should end at the put's payoff.
    """
    growth = np.exp(as_vector(log_returns, "The returns"))
    if not 0 <= impact < 1:
        raise InputError(f"impact must lie from 0 to below 1, not {impact}.")
    if not 0 < periods_per_year < np.inf:
        raise InputError(f"periods_per_year must be positive, not {periods_per_year}.")
    left = np.arange(len(growth), -1, -1) / periods_per_year
    put = black_scholes(spot, strike, left[0], rate, volatility, "put")
    price, delta, replica, traded = spot, float(put.delta), float(put.price), 0.0
    rows = [(price, delta, replica)]
    for move, years in zip(growth, left[1:], strict=True):
        cash = (replica - delta * price) * np.exp(rate / periods_per_year)
        price *= move * (1 + impact * traded)
        replica = cash + delta * price
        traded = float(black_scholes(price, strike, years, rate, volatility, "put").delta) - delta
        delta += traded
        rows.append((price, delta, replica))
    table = pd.DataFrame(rows, columns=["price", "delta", "replica"]).rename_axis("day")
    table.insert(0, "undisturbed", spot * np.cumprod([1.0, *growth]))
    return table
