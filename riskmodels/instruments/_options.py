"""European options under Black and Scholes."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from riskmodels.instruments._base import (
    MAX_VOLATILITY,
    Instrument,
    check_rate,
    check_volatility,
    checked,
)
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.display import Displayed

Kind = Literal["call", "put"]


@dataclass(frozen=True, eq=False)
class OptionValue(Displayed):
    """The price and its derivatives, per unit and not per percentage point."""

    price: Any
    delta: Any
    gamma: Any
    theta: Any
    """By calendar time, per year."""
    vega: Any
    rho: Any
    vanna: Any
    """Of delta by volatility."""
    vomma: Any
    """Of vega by volatility."""


def _sign(kind: Kind) -> int:
    check_choice("kind", kind, ("call", "put"))
    return 1 if kind == "call" else -1


def _d1(asset: Any, cash: Any, spread: Any) -> Any:
    """From today's values of the asset and of the strike. Infinite where nothing is uncertain."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(asset == cash, 0.0, np.log(asset / cash) / spread) + spread / 2


def _price(sign: int, asset: Any, cash: Any, spread: Any) -> Any:
    d1 = _d1(asset, cash, spread)
    return sign * (asset * special.ndtr(sign * d1) - cash * special.ndtr(sign * (d1 - spread)))


def black_scholes(
    spot: Any,
    strike: Any,
    years: Any,
    rate: Any,
    volatility: Any,
    kind: Kind = "call",
    *,
    dividend_yield: Any = 0.0,
) -> OptionValue:
    """Price and Greeks. Rates are continuous, `volatility` is annual, and arrays broadcast.

    At expiry or without volatility the price is the discounted payoff, and gamma is zero.
    """
    sign, spot, strike = _sign(kind), checked(spot, "spot", 0), checked(strike, "strike", 0)
    years, sigma = checked(years, "years", 0, strict=False), check_volatility(volatility)
    rate, payout = check_rate(rate, "rate"), check_rate(dividend_yield, "dividend_yield")
    asset, cash = spot * np.exp(-payout * years), strike * np.exp(-rate * years)
    spread = sigma * np.sqrt(years)
    d1, live = _d1(asset, cash, spread), spread > 0
    stock, loan = (
        sign * asset * special.ndtr(sign * d1),
        sign * cash * special.ndtr(sign * (d1 - spread)),
    )
    d1, spread = np.where(live, d1, 0.0), np.where(live, spread, 1.0)
    density = live * asset * np.exp(-d1 * d1 / 2) / math.sqrt(2 * math.pi)
    return OptionValue(
        price=stock - loan,
        delta=stock / spot,
        gamma=density / (spot * spot * spread),
        theta=payout * stock - rate * loan - density * sigma**2 / (2 * spread),
        vega=density * np.sqrt(years),
        rho=years * loan,
        vanna=-density * np.sqrt(years) * (d1 - spread) / (spot * spread),
        vomma=density * years * d1 * (d1 - spread) / spread,
    )


def implied_volatility(
    price: float,
    spot: float,
    strike: float,
    years: float,
    rate: float,
    kind: Kind = "call",
    *,
    dividend_yield: float = 0.0,
) -> float:
    """The annual volatility at which `black_scholes` gives `price`."""
    from scipy.optimize import brentq

    def worth(volatility: float) -> float:
        value = black_scholes(
            spot, strike, years, rate, volatility, kind, dividend_yield=dividend_yield
        )
        return float(value.price)

    least, most = worth(0.0), worth(MAX_VOLATILITY)
    if not least <= price < most:
        raise InputError(
            f"No volatility gives a price of {price}: it must lie from {least:.6g} to {most:.6g}."
        )
    return float(brentq(lambda sigma: worth(sigma) - price, 0.0, MAX_VOLATILITY, xtol=1e-14))


@dataclass(frozen=True)
class EuropeanOption(Instrument):
    """On one share of `underlying`, with `years` to expiry. Scenarios move the share, and the
    pricing `volatility` only if it has a driver. The `rate` stays as it is."""

    underlying: Hashable
    kind: Kind
    strike: float
    years: float
    volatility: float
    _: KW_ONLY
    rate: float = 0.0
    dividend_yield: float = 0.0
    volatility_driver: Hashable | None = None
    """A series of implied volatility, such as the VIX, in proportion to which its own moves."""

    def __post_init__(self) -> None:
        self.greeks(1.0)

    def greeks(self, spot: Any) -> OptionValue:
        """Price and Greeks at that price of the share."""
        terms = self.strike, self.years, self.rate, self.volatility
        return black_scholes(spot, *terms, self.kind, dividend_yield=self.dividend_yield)

    @property
    def drivers(self) -> list[Hashable]:
        level = self.volatility_driver
        return [self.underlying] if level is None else [self.underlying, level]

    @property
    def _ends(self) -> float:
        return self.years

    def _spot(self, prices: Mapping[Hashable, float]) -> float:
        if self.underlying not in prices:
            raise InputError(f"An option on {self.underlying} needs that asset's price.")
        return prices[self.underlying]

    def value(self, prices: Mapping[Hashable, float]) -> float:
        return float(self.greeks(self._spot(prices)).price)

    def revalue(self, prices: Mapping[Hashable, float], returns: Array, years: float) -> Array:
        """`returns` include the dividends, which the share has paid away. If the option expires on
        the way, they are those up to its expiry."""
        left, grown = max(self.years - years, 0.0), self._spot(prices) * (1 + returns[:, 0])
        asset, cash = (
            grown * math.exp(-self.dividend_yield * self.years),
            self.strike * math.exp(-self.rate * left),
        )
        volatility = self.volatility * (1 + returns[:, 1:].sum(axis=1))
        return _price(_sign(self.kind), asset, cash, volatility * math.sqrt(left))

    def sensitivities(self, prices: Mapping[Hashable, float]) -> tuple[Array, Array]:
        greeks = self.greeks(spot := self._spot(prices))
        n, sizes = len(self.drivers), np.array([spot, self.volatility])
        first = sizes * [greeks.delta, greeks.vega]
        second = np.array([[greeks.gamma, greeks.vanna], [greeks.vanna, greeks.vomma]])
        return first[:n], (np.outer(sizes, sizes) * second)[:n, :n]

    def _notional(self, prices: Mapping[Hashable, float]) -> float:
        return self._spot(prices)

    def _terms(self, prices: Mapping[Hashable, float]) -> dict[str, Any]:
        greeks = vars(self.greeks(self._spot(prices)))
        own = {"type": self.kind, "underlying": self.underlying, "volatility": self.volatility}
        return own | {key: float(greeks[key]) for key in ("delta", "gamma", "theta", "vega", "rho")}
