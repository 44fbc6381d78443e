"""What one unit of each position is worth on each day, and why that may be wrong."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.accounts._closes import Closes, cash_name
from riskmodels.accounts._contracts import OPTIONS, Contract, implied_volatilities
from riskmodels.accounts._journal import Journal
from riskmodels.accounts._splits import Split, hidden_splits
from riskmodels.instruments import black_scholes
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array

# How far outside the last two closes one trade, or each of three in a row, may lie.
_ONE_OFF, _ALWAYS_OFF = 0.08, 0.02
_LIKE_A_SPLIT, _LAPSE_DAYS = 0.35, 250
_HUNDREDFOLD = math.log(100)
_RECENT_DAYS, _USUAL_VOLATILITY = 60, 0.25
_GRACE = pd.Timedelta(days=7)  # for the broker to book what has ended
_COUPON_DAYS = 10


class Mark(NamedTuple):
    """By day, over all the closes."""

    price: Array
    """Of a unit, in the base currency."""
    spot: Array
    """Of its underlying."""
    quote: Array
    """An option's volatility, or a bond's yield."""
    doubts: Mapping[int, tuple[str, str]]
    """From each day until the next: a status, and its reason."""


def _carried(by_day: Mapping[int, float], n_days: int) -> Array:
    """Each value from its day until the next."""
    days = sorted(by_day)
    values = np.array([np.nan, *(by_day[day] for day in days)])
    return values[np.searchsorted(days, np.arange(n_days), "right")]


class Marks:
    """Shares have closes. Anything else is priced from them, on the terms of its last trade."""

    def __init__(self, journal: Journal, closes: Closes) -> None:
        self._journal, self._closes, self._dates = journal, closes, closes.prices.index
        self._blank = np.full(len(self._dates), np.nan)
        wanted = {each.underlying for each in journal.contracts.values()} | {*closes.key_rates}
        wanted |= {*closes.implied_volatility.values()}
        given = closes.prices[[asset for asset in closes.prices if asset in wanted]]
        self._spots = {a: own.to_numpy(float, copy=True) for a, own in given.ffill().items()}
        self.hidden: list[Split] = hidden_splits(journal.splits, self._spots, journal.quotes)
        for split in (each for each in journal.splits if each.asset in self._spots):
            if split in self.hidden:
                self._spots[split.asset][: split.day] *= split.ratio
            else:  # during a halt, the last close is of the old shares
                halted = given[split.asset].isna().to_numpy()[split.day :].cumprod().sum()
                self._spots[split.asset][split.day : split.day + halted] /= split.ratio

    def of(self, name: str) -> Mark:
        contract = self._journal.contracts[name]
        if contract.type == "share":
            return self._share(contract)
        pricing = {"bond": self._bond, "future": self._linear, "forward": self._linear}
        mark = pricing.get(contract.type, self._option)(contract)
        why = f"it ended on {contract.expiry:%Y-%m-%d}. Add its expiry or exercise"
        status, overdue = "inexact", int(self._dates.searchsorted(contract.expiry + _GRACE))
        ended = int(self._dates.searchsorted(contract.expiry, "right"))
        is_delivered = contract.type in OPTIONS and contract.underlying not in self._closes.indices
        if is_delivered and (mark.price[ended : ended + 1] > 0).any():
            status, overdue = "fallback", ended  # in the money: its shares are missing
        return mark._replace(doubts={**mark.doubts, overdue: (status, why)})

    def _local_quotes(self, contract: Contract) -> dict[int, float]:
        rates = self._journal.rate_of(contract.currency)
        return {day: x / rates[day] for day, x in self._journal.quotes[contract.name].items()}

    def _share(self, share: Contract) -> Mark:
        name, closes = share.name, self._spots.get(share.name, self._blank)
        traded = _carried({0: 1.0} | self._local_quotes(share), len(closes))
        price = np.where(np.isnan(closes), traded * self._journal.rate_of(share.currency), closes)
        doubts = self._against_trades(name, closes)
        for split in (each for each in self.hidden if each.asset == name):
            doubts[split.day] = (
                "inexact",
                f"the price file is adjusted for its split of {self._dates[split.day]:%Y-%m-%d}, so"
                f" the earlier closes were multiplied by {split.ratio:g}",
            )
            doubts.setdefault(split.day + 1, ("ok", ""))
        if name in self._spots and (priced := int(np.isnan(closes).sum())):
            why = "it has no close yet, and is valued at its last trade"
            doubts = {0: ("inexact", why), priced: ("ok", "")} | {
                day: each for day, each in doubts.items() if day >= priced
            }
        return Mark(price, price, self._blank, doubts)

    def _against_trades(self, name: str, closes: Array) -> dict[int, tuple[str, str]]:
        """A doubt stands until the next trade. A small one may be a wild day's, and lapses."""
        quotes = self._journal.quotes[name]
        days = np.array(sorted(quotes), int)
        paid, two = np.array([quotes[day] for day in days]), closes[[(days - 1).clip(0), days]]
        gaps = np.log(paid / paid.clip(np.fmin(*two), np.fmax(*two)))
        is_off = np.abs(gaps) > _ONE_OFF + np.nan_to_num(np.abs(np.log(two[1] / two[0]))).clip(
            max=0.1
        )
        if len(days) > 2:
            is_off[2:] |= np.minimum.reduce([gaps[2:], gaps[1:-1], gaps[:-2]]) > _ALWAYS_OFF
        ends = np.append(days[1:], len(closes)).astype(int)[: len(days)]
        ends = np.where(np.abs(gaps) < _LIKE_A_SPLIT, np.minimum(ends, days + _LAPSE_DAYS), ends)
        doubts = dict.fromkeys(ends[is_off].tolist(), ("ok", ""))
        for day, price, gap in zip(days[is_off], paid[is_off], gaps[is_off], strict=True):
            seen = f"it traded at {price / closes[day]:.3g} times its close on"
            seen += f" {self._dates[day]:%Y-%m-%d}, so"
            if abs(abs(gap) - _HUNDREDFOLD) < 0.3:
                which = "the price file is" if gap < 0 else "the trade is"
                doubts[day] = (
                    "fallback",
                    f"{seen} {which} in pence or cents. Correct its `currency`",
                )
            else:
                remedy = "Give raw closes beside the adjusted ones, or correct the trade"
                doubts[day] = "inexact", f"{seen} the price file looks adjusted. {remedy}"
        return doubts

    def _until_expiry(self, contract: Contract) -> Array:
        """The underlying in the contract's currency, which stops at the last close by expiry."""
        rate_of, own = self._journal.rate_of, contract.underlying
        spots = (rate_of(own) if contract.type == "forward" else self._spots[own]) / rate_of(
            contract.currency
        )
        if np.isnan(spots[first := min(self._journal.levels[contract.name])]):
            raise InputError(f"{contract.name}: {own} has no price by {self._dates[first]:%F}.")
        last = max(int(self._dates.searchsorted(contract.expiry, "right")) - 1, first)
        return spots[np.minimum(np.arange(len(spots)), last)]

    def _linear(self, contract: Contract) -> Mark:
        """The last trade's basis shrinks evenly to nothing at expiry."""
        spots, years = self._until_expiry(contract), contract.years(self._dates)
        carry = {
            day: math.log(price / spots[day]) / years[day] if years[day] else 0.0
            for day, price in self._local_quotes(contract).items()
        }
        rates = self._journal.rate_of(contract.currency)
        price = spots * np.exp(_carried(carry, len(spots)) * years)
        return Mark(price * rates, spots * rates, self._blank, {})

    @cached_property
    def _volatilities(self) -> dict[str, dict[int, float]]:
        found: dict[str, dict[int, float]] = {}
        for kind in OPTIONS:
            keys, terms = [], []
            for option in (each for each in self._journal.contracts.values() if each.type == kind):
                spots = self._until_expiry(option)
                for day, price in self._local_quotes(option).items():
                    keys.append((option.name, day))
                    years, rate = (
                        option.years(self._dates[day]),
                        self._closes._interest(option.currency),
                    )
                    terms.append((price, spots[day], option.strike, years, rate))
            if keys:
                each = implied_volatilities(kind, *np.array(terms, float).T)
                for (name, day), volatility in zip(keys, each, strict=True):
                    found.setdefault(name, {}).update({day: volatility} if volatility > 0 else {})
        return found

    def _volatility(self, name: str) -> dict[int, float]:
        own = self._volatilities.get(name, {})
        if name not in self._journal.adjusted:
            return own
        old, day = self._journal.adjusted[name]
        earlier = {} if old == name else self._volatility(old)
        return {known: each for known, each in earlier.items() if known <= day} | own

    def _option(self, option: Contract) -> Mark:
        spots, rates = self._until_expiry(option), self._journal.rate_of(option.currency)
        levels, known = self._journal.levels[option.name], self._volatility(option.name)
        first, doubts = min(levels), {}
        if min(known, default=first + 1) > first:
            recent = np.diff(np.log(self._spots[option.underlying][: first + 1][-_RECENT_DAYS:]))
            recent = np.abs(recent[np.isfinite(recent)])
            seen = 1.25 * float(recent.mean()) * math.sqrt(252) if len(recent) > 9 else 0.0
            why = "no volatility gives its traded price, so its underlying's recent one is used"
            doubts = {first: ("inexact", why)} | dict.fromkeys(sorted(known)[:1], ("ok", ""))
            known = {first: min(seen, 2.0) or _USUAL_VOLATILITY} | known
        level, price = np.ones(len(spots)), self._blank.copy()
        if driver := self._closes._volatility_driver(option.underlying):
            level = self._spots.get(driver, self._blank)
            if np.isnan(level[min(known)]):
                raise InputError(f"{option.name}: {driver} has no level by its first trade.")
        volatility = level * _carried({d: each / level[d] for d, each in known.items()}, len(spots))
        volatility, rate = volatility.clip(max=5.0), self._closes._interest(option.currency)
        days = slice(first, max(levels) + 1 if not levels[max(levels)][0] else None)
        terms = option.strike, option.years(self._dates[days]), rate, volatility[days]
        price[days] = black_scholes(spots[days], *terms, option.type).price  # type: ignore[arg-type]
        return Mark(price * rates, spots * rates, volatility, doubts)

    def _bond(self, bond: Contract) -> Mark:
        """The yield of its last trade moves as the prices of the key rates imply."""
        if missing := [each for each in self._closes.key_rates if each not in self._spots]:
            raise InputError(f"The key rate {missing[0]} has no prices.")
        if not (keys := sorted(self._closes._key_rates(bond.currency).items(), key=lambda x: x[1])):
            raise InputError(
                f"{bond.name} needs `key_rates`: assets that track the rates of its currency, with"
                " their durations."
            )
        rate_of, own = self._journal.rate_of, self._closes.currencies
        implied = [-np.log(self._spots[a] / rate_of(own.get(a, ""))) / years for a, years in keys]
        moves, durations = (
            np.nan_to_num(np.diff(implied, axis=1, prepend=np.nan)),
            [d for _, d in keys],
        )
        quotes, levels = self._local_quotes(bond), self._journal.levels[bond.name]
        price, yields, rate = np.full(len(self._dates), 100.0), self._blank.copy(), 0.0
        stop = int(self._dates.searchsorted(bond.expiry))
        for day in range(
            min(levels), stop if levels[max(levels)][0] else min(stop, max(levels) + 1)
        ):
            date = self._dates[day]
            rate = (1 + rate) * math.exp(np.interp(bond.years(date), durations, moves[:, day])) - 1
            if day in quotes:
                rate = bond.bond(date, 0.0, {}).yield_to_maturity(quotes[day] + bond.accrued(date))
            price[day], yields[day] = bond.bond(date, rate, {}).price, rate
        return Mark(price * rate_of(bond.currency), self._blank, yields, self._late_coupons(bond))

    def _late_coupons(self, bond: Contract) -> dict[int, tuple[str, str]]:
        """On its date a coupon leaves the price, and until it is booked it is missing."""
        levels, doubts = self._journal.levels[bond.name], {}
        days = np.arange(min(levels), self._dates.searchsorted(bond.expiry))
        own = (bond.name, cash_name(bond.currency))
        booked = [e[0] for e in self._journal.entries if e[2] == "income" and e[1] in own]
        for day in days[1:][np.diff([bond.accrued(date) for date in self._dates[days]]) < 0]:
            if day not in booked:
                why = f"its coupon of {self._dates[day]:%Y-%m-%d} is not booked on that day"
                doubts[day] = "inexact", why
                doubts[min([day + _COUPON_DAYS, *(d for d in booked if d > day)])] = "ok", ""
        return doubts
