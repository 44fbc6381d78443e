"""Fixed-coupon bonds without credit risk."""

import datetime as dt
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import pairwise
from typing import Any, get_args

import numpy as np
import pandas as pd

from riskmodels.instruments._base import Instrument, check_rate, checked
from riskmodels.instruments._curves import ZeroCurve, interpolation
from riskmodels.instruments._day_counts import DayCount, accrual, coupon_dates
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Bond(Instrument):
    """Pays `coupon` of its `face` a year, in `frequency` parts counted back from maturity.

    `curve` is a `ZeroCurve` or one flat yield, annually compounded whatever the frequency. Prices
    include accrued interest.
    """

    coupon: float
    years: float
    curve: float | ZeroCurve
    _: KW_ONLY
    face: float = 100.0
    frequency: int = 1
    key_rates: Mapping[Hashable, float] = field(default_factory=dict)
    """For a `Book`: assets that track rates, such as bond funds or zero-coupon prices, each with
    its duration in years. A log return r of one moves the continuous rate at that term by
    -r / duration. One asset gives parallel shifts; between several, shifts are interpolated."""
    periods: Sequence[float] = ()
    """From `dated`: the length in years of each coupon period left, the current one in full."""

    @staticmethod
    def dated(
        coupon: float,
        maturity: dt.date,
        as_of: dt.date,
        curve: float | ZeroCurve = 0.0,
        *,
        frequency: int = 1,
        day_count: DayCount = "act/act",
        key_rates: Mapping[Hashable, float] | None = None,
    ) -> "Bond":
        """Settled on `as_of`, with regular coupon dates back from `maturity` that ignore holidays.

        "act/act" is ICMA's, and "30/360" the bond basis.
        """
        check_choice("day_count", day_count, get_args(DayCount))
        plain = Bond(coupon, 1.0, curve, frequency=frequency, key_rates=key_rates or {})
        if maturity <= as_of:
            raise InputError(f"The bond matured on {maturity}.")
        dates = coupon_dates(maturity, as_of, frequency)
        periods = [accrual(start, end, end, day_count, frequency) for start, end in pairwise(dates)]
        waited = min(accrual(dates[0], as_of, dates[1], day_count, frequency), periods[0] - 1e-12)
        return replace(plain, years=sum(periods) - waited, periods=tuple(periods))

    def __post_init__(self) -> None:
        checked(check_rate(self.coupon, "coupon"), "coupon", 0, strict=False)
        checked([self.years, self.face], "years and face", 0)
        durations = checked(list(self.key_rates.values()), "The durations of the key rates", 0)
        if len(set(durations)) < len(durations):
            raise InputError("Two key rates have the same duration. Keep one of them.")
        if self.frequency not in (1, 2, 4, 12):
            raise InputError(f"frequency must be 1, 2, 4 or 12 a year, not {self.frequency}.")
        if not isinstance(self.curve, ZeroCurve):
            check_rate(self.curve, "The yield")

    @property
    def cash_flows(self) -> pd.Series:
        """The payments still to come, by years from now."""
        times, amounts, _ = self._schedule()
        return pd.Series(amounts, times)

    def _schedule(self) -> tuple[Array, Array, Array]:
        if count := len(self.periods):
            times = self.years + np.cumsum(self.periods) - sum(self.periods)
            amounts = self.face * self.coupon * np.array(self.periods)
        else:
            count = max(math.ceil(self.years * self.frequency - 1e-9), 1)
            times = self.years - np.arange(count)[::-1] / self.frequency
            amounts = np.full(count, self.face * self.coupon / self.frequency)
        amounts[-1] += self.face
        if isinstance(self.curve, ZeroCurve):
            return times, amounts, self.curve.at(times)
        return times, amounts, np.full(count, float(self.curve))

    def _present_values(self) -> tuple[Array, Array, Array]:
        times, amounts, rates = self._schedule()
        return times, amounts * (1 + rates) ** -times, rates

    @property
    def price(self) -> float:
        """The present value of the cash flows."""
        return float(self._present_values()[1].sum())

    @property
    def accrued_interest(self) -> float:
        """What `price` exceeds the quoted, clean price by."""
        waited = (self.periods or [1 / self.frequency])[0] - self._schedule()[0][0]
        return float(self.face * self.coupon * max(waited, 0.0))

    @property
    def macaulay_duration(self) -> float:
        """The mean time of the payments, weighted by present value."""
        times, values, _ = self._present_values()
        return float(times @ values / values.sum())

    @property
    def modified_duration(self) -> float:
        """The fraction of the price that is lost per unit rise of all rates."""
        times, values, rates = self._present_values()
        return float(times / (1 + rates) @ values / values.sum())

    @property
    def convexity(self) -> float:
        """The second derivative of the price by a rise of all rates, over the price."""
        times, values, rates = self._present_values()
        return float(times * (times + 1) / (1 + rates) ** 2 @ values / values.sum())

    def yield_to_maturity(self, price: float | None = None) -> float:
        """The flat yield that gives `price`, accrued interest included; by default its own."""
        from scipy.optimize import brentq

        def gap(rate: float) -> float:
            return replace(self, curve=rate).price - (self.price if price is None else price)

        if not gap(-0.5) >= 0 >= gap(0.999):
            raise InputError(f"No yield from -50% to 100% gives a price of {price}.")
        return float(brentq(gap, -0.5, 0.999, xtol=1e-14))

    def shifted_prices(self, shifts: Any) -> Array:
        """The price after each instant change of rates: parallel ones (scenarios,), or a frame
        (scenarios, maturities) whose columns are years."""
        times, amounts, rates = self._schedule()
        moves = check_rate(shifts, "Each shift")
        if isinstance(shifts, pd.DataFrame):
            moves = moves @ interpolation(checked(shifts.columns, "The maturities", 0), times)
        elif moves.ndim > 1:
            raise InputError("Give shifts by maturity as a frame whose columns are years.")
        else:
            moves = moves[..., None]
        return (1 + checked(rates + moves, "Each shifted rate", -1)) ** -times @ amounts

    @property
    def drivers(self) -> list[Hashable]:
        if not self.key_rates:
            raise InputError("A bond in a book needs `key_rates`: the assets that move its curve.")
        return list(self.key_rates)

    def _exponents(self, times: Array) -> Array:
        """(drivers, payments): a payment's value grows as each driver's price to this power."""
        durations = np.array(list(self.key_rates.values()), dtype=float)
        return interpolation(durations, times) * times / durations[:, None]

    def value(self, prices: Mapping[Hashable, float]) -> float:
        return self.price

    def revalue(self, prices: Mapping[Hashable, float], returns: Array, years: float) -> Array:
        """Each payment keeps its own rate, plus the shift, as its date draws nearer."""
        times, amounts, rates = self._schedule()
        left = np.maximum(times - years, 0)
        growth = np.log(np.maximum(1 + returns, 1e-300)) @ self._exponents(left)
        return np.exp(growth) @ (amounts * (1 + rates) ** -left)

    def sensitivities(self, prices: Mapping[Hashable, float]) -> tuple[Array, Array]:
        times, values, _ = self._present_values()
        exponents = self._exponents(times)
        gradient = exponents @ values
        return gradient, (exponents * values) @ exponents.T - np.diag(gradient)

    def _terms(self, prices: Mapping[Hashable, float]) -> dict[str, Any]:
        risks = {"duration": self.modified_duration, "convexity": self.convexity}
        return {"type": "bond", "yield": self.curve} | risks
