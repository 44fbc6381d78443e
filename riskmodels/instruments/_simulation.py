"""Prices as discounted mean payoffs."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from riskmodels.instruments._base import check_rate, check_volatility, checked
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.display import Displayed


@dataclass(frozen=True)
class SimulatedPrice(Displayed):
    """A Monte Carlo price, whose error falls with the root of the number of paths."""

    price: float
    standard_error: float
    paths: int


def simulated_price(
    payoff: Callable[[Array], Array],
    spot: float,
    years: float,
    rate: float,
    volatility: float,
    *,
    dividend_yield: float = 0.0,
    paths: int = 100_000,
    seed: int = 0,
) -> SimulatedPrice:
    """Of a `payoff` of the lognormal price at expiry, from antithetic pairs of paths."""
    checked([spot, years, volatility], "spot, years and volatility", 0)
    check_rate([rate, dividend_yield], "Each rate")
    check_volatility(volatility)
    check_count("paths", paths, 4)
    shocks = volatility * math.sqrt(years) * np.random.default_rng(seed).standard_normal(paths // 2)
    centre = spot * math.exp((rate - dividend_yield - volatility**2 / 2) * years)
    pairs = checked(payoff(centre * np.exp(shocks)) + payoff(centre * np.exp(-shocks)), "Payoffs")
    values = math.exp(-rate * years) * pairs / 2
    error = values.std(ddof=1) / math.sqrt(len(values))
    return SimulatedPrice(float(values.mean()), float(error), 2 * len(values))
