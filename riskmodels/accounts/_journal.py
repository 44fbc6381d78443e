"""Transactions, entered one by one: what each does to positions, cash and profit."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.accounts._closes import Closes, cash_name
from riskmodels.accounts._contracts import LINEAR, OPTIONS, Contract
from riskmodels.accounts._rows import in_order
from riskmodels.accounts._splits import Split
from riskmodels.numerics import InputError, suggestion

_COLUMN_OF = {
    "deposit": "flow", "withdrawal": "flow", "transfer": "flow", "exchange": "currency",
    "dividend": "income", "interest": "income", "fee": "costs", "tax": "costs",
}  # fmt: skip
_DIGITS = 9  # of a count of shares


class Journal:
    """Days are row numbers of the closes. A transaction counts from the first on or after it."""

    def __init__(self, transactions: pd.DataFrame, closes: Closes) -> None:
        self.contracts: dict[str, Contract] = {}
        self.levels: dict[str, dict[int, tuple[float, float]]] = defaultdict(dict)
        """By position and day: the units held, and what a future or forward was struck for."""
        self.quotes: dict[str, dict[int, float]] = defaultdict(dict)
        """By position and day, a traded price in the base currency."""
        self.cash: list[tuple[int, str, float]] = []
        self.entries: list[tuple[int, str, str, float]] = []
        """A day, a position, a column of the profit or `flow`, and money in the base currency."""
        self.in_kind: list[tuple[int, str, str, str, float]] = []
        """The same, for so many units of a position at that day's close."""
        self.splits: list[Split] = []
        self.adjusted: dict[str, tuple[str, int]] = {}
        """Each option that a split made of another, with that one and the day."""
        self._closes, self._held = closes, defaultdict[str, float](float)
        self._struck, self._sizes = defaultdict[str, float](float), dict[str, float]()
        self._issued, self._rates = dict[str, float](), dict[str, Any]()
        self._known = {*closes.prices.columns, *closes.unpriced}
        self._rows = in_order(transactions, closes)
        for row in self._rows.itertuples():
            try:
                self._enter(row)
            except InputError as error:
                place = f"{row.file}, line {row.line}" if row.file else f"{row.date:%Y-%m-%d}"
                raise InputError(f"{place}: {error}") from None

    def rate_of(self, currency: str) -> Any:
        if currency not in self._rates:
            self._rates[currency] = self._closes._rate_of(currency)
        return self._rates[currency]

    def _rate(self, currency: str, day: int) -> float:
        if not (rate := self.rate_of(currency)[day]) > 0:
            date = self._closes.prices.index[day]
            raise InputError(
                f"there is no exchange rate of {currency} by {date:%Y-%m-%d}. Add one."
            )
        return rate

    def _pay(self, day: int, currency: str, amount: float, name: str, column: str) -> None:
        if amount := round(amount, 4):
            self.cash.append((day, currency, amount))
            self.entries.append((day, name, column, amount * self._rate(currency, day)))

    def _change(self, day: int, name: str, units: float) -> None:
        self._held[name] = round(self._held[name] + units, _DIGITS)
        self.levels[name][day] = self._held[name], self._struck[name]

    def _enter(self, row: Any) -> None:
        name, given = row.asset or cash_name(row.currency), row.amount == row.amount
        if row.type in ("buy", "sell") or (row.type == "transfer" and abs(row.quantity) > 0):
            name = self._trade(row)
        elif row.type in ("expiry", "exercise"):
            name = self._end(row)
        elif row.type in _COLUMN_OF:
            if not (given or row.fee or row.tax or row.quantity == 0):
                raise InputError(f"a {row.type} needs its `amount`.")
            if row.instrument and row.expiry is not pd.NaT:
                name = self._contract(row).name
            # Both legs of an exchange go to one line, so that only its gain or loss shows.
            owner = cash_name("") if row.type == "exchange" else name
            self._pay(
                row.day, row.currency, row.amount if given else 0, owner, _COLUMN_OF[row.type]
            )
        else:
            if not row.instrument:  # an option follows its underlying
                (self._rename if row.type == "rename" else self._split)(row)
            self._pay(row.day, row.currency, row.amount if given else 0.0, name, "price")
        self._pay(row.day, row.fee_currency, -row.fee - row.tax, name, "costs")

    def _contract(self, row: Any) -> Contract:
        kind = row.instrument or "share"
        if kind not in ("share", "bond", *OPTIONS, *LINEAR):
            raise InputError(
                f"'{kind}' is no instrument. Write call, put, bond, future or forward."
            )
        priced = self._known if kind == "share" else self._closes.prices.columns
        if kind not in ("bond", "forward") and row.asset not in priced:
            raise InputError(
                f"'{row.asset}' has no prices. {suggestion(row.asset, priced)} Add them, or give it"
                " a `proxy` or mark it `cash_like` in the asset table."
            )
        currency = self._closes.currencies.get(row.asset, "")
        if kind == "share":
            return Contract(kind, row.asset, currency)
        if row.expiry is pd.NaT or (kind in OPTIONS and not row.strike > 0):
            raise InputError(f"a {kind} needs its `expiry`{' and `strike`' * (kind in OPTIONS)}.")
        if kind in OPTIONS:
            return Contract(kind, row.asset, currency, row.expiry, row.strike)
        if kind != "bond":
            self._rate(row.asset if kind == "forward" else "", row.day)
            return Contract(
                kind, row.asset, row.currency if kind == "forward" else currency, row.expiry
            )
        terms = row.expiry, None, row.coupon, row.frequency, row.day_count
        bond = Contract(kind, row.asset, row.currency, *terms)
        if bond.name not in self.contracts and not (row.coupon >= 0 and row.frequency > 0):
            raise InputError("a bond needs its `coupon` and `frequency`.")
        return self.contracts.get(bond.name, bond)

    def _size(self, row: Any, contract: Contract, name: str) -> float:
        """The units in one of the quantity: a bond's are hundreds of face."""
        if contract.type not in (*OPTIONS, "future"):
            return 0.01 if contract.type == "bond" else 1.0
        if row.multiplier > 0:
            self._sizes[name] = row.multiplier
        if name not in self._sizes:
            raise InputError(f"a {contract.type} needs its `multiplier`, such as 100.")
        return self._sizes[name]

    def _trade(self, row: Any) -> str:
        contract, day, price, amount = self._contract(row), row.day, row.price, row.amount
        self.contracts.setdefault(name := contract.name, contract)
        if not abs(units := row.quantity * self._size(row, contract, name)) > 0:
            raise InputError(f"a {row.type} needs its `quantity`.")
        if price != price and contract.type not in LINEAR and row.type != "transfer":
            price = -amount / units  # no price, but zero or less, for what a merger brings
        if price != price and (row.type != "transfer" or contract.type in ("bond", *LINEAR)):
            raise InputError(f"a {row.type} of {name} needs its `price`.")
        # A transfer's price is often what the shares once cost.
        if price > 0 and (row.type != "transfer" or name not in self._closes.prices):
            self.quotes[name][day] = price * self._rate(row.currency, day)
        self._rate(contract.currency, day)
        if contract.type in LINEAR:
            entry = row.strike if row.type == "transfer" and row.strike > 0 else price
            self._strike(day, contract, units, entry)
            gain = units * (price - entry) * self._rate(contract.currency, day)
            self.entries += [(day, name, "price", -gain), (day, name, "flow", gain)] * bool(gain)
        elif row.type == "transfer":
            self.in_kind += [(day, name, "price", name, -units), (day, name, "flow", name, units)]
        else:
            if amount != amount:
                amount = _cents(-units * (price + contract.accrued(row.date)))
            self._pay(day, row.currency, amount, name, "price")
        self._change(day, name, units)
        return name

    def _strike(self, day: int, contract: Contract, units: float, price: float) -> None:
        """No money moves until a future or forward is closed, at its average price."""
        name, held = contract.name, self._held[contract.name]
        closed = -math.copysign(min(abs(units), abs(held)), held) if units * held < 0 else 0.0
        released = self._struck[name] * -closed / held if closed else 0.0
        self._struck[name] += (units - closed) * price - released
        self._pay(day, contract.currency, _cents(-closed * price - released), name, "price")

    def _end(self, row: Any) -> str:
        """An expiry, an exercise or a redemption."""
        contract = self._contract(row)
        name, paid = contract.name, row.amount if abs(row.amount) > 0 else 0.0
        if contract.type == "share" or not (held := self._held[name]):
            raise InputError(f"no option, bond, future or forward '{name}' is held by then.")
        units = abs(row.quantity) * self._size(row, contract, name)
        units = math.copysign(min(units, abs(held)), held) if units > 0 else held
        if contract.type in LINEAR:
            self._settle(row, contract, units, paid)
        elif paid:
            self._pay(row.day, row.currency, paid, name, "price")
        elif contract.type == "bond":
            self._pay(row.day, contract.currency, 100 * units, name, "price")
        elif contract.underlying in self._closes.indices:
            gain = self._last_spot(row.day, contract) - (contract.strike or 0.0)
            due = units * max(gain if contract.type == "call" else -gain, 0.0)
            due *= row.type == "exercise"
            self._pay(row.day, contract.currency, _cents(due), name, "price")
        elif row.type == "exercise":
            self._deliver(row, contract, units if contract.type == "call" else -units)
        self._change(row.day, name, -units)
        return name

    def _same_day(self, row: Any, *types: str) -> pd.DataFrame:
        rows = self._rows.iloc[slice(*self._rows["day"].searchsorted([row.day, row.day + 1]))]
        return rows[rows["type"].isin(types) & (rows["instrument"] == "")]

    def _settle(self, row: Any, contract: Contract, units: float, paid: float) -> None:
        """For the amount given, by an exchange that the broker booked, or else at the close."""
        name, own = contract.name, contract.underlying
        if paid or (
            contract.type == "forward" and own in self._same_day(row, "exchange")["currency"].array
        ):
            self._struck[name] *= 1 - units / self._held[name]
            self._pay(row.day, row.currency, paid, name, "price")
            return
        spot = self._last_spot(row.day, contract)
        self._strike(row.day, contract, -units, row.price if row.price > 0 else spot)

    def _last_spot(self, day: int, contract: Contract) -> float:
        """In the contract's currency, on that day or at an earlier expiry."""
        prices, own = self._closes.prices, contract.underlying
        day = min(day, int(prices.index.searchsorted(contract.expiry)))
        spots = self.rate_of(own) if contract.type == "forward" else prices[own].ffill().array
        return spots[day] / self._rate(contract.currency, day)

    def _deliver(self, row: Any, option: Contract, shares: float) -> None:
        """At the strike, unless the broker lists that trade too."""
        trades, asset = self._same_day(row, "buy" if shares > 0 else "sell"), option.underlying
        strike = option.strike or 0.0
        if ((trades["asset"] == asset) & np.isclose(trades["price"], strike)).any():
            self.quotes[asset].pop(row.day, None)  # a strike says nothing of the close
            return
        self.contracts.setdefault(asset, Contract("share", asset, option.currency))
        self._pay(row.day, option.currency, _cents(-shares * strike), option.name, "price")
        self._move(row.day, option.name, asset, shares)

    def _move(self, day: int, source: str, name: str, units: float) -> None:
        """So many units of a position arrive at their close, as what `source` has become."""
        self.in_kind += [(day, source, "price", name, units), (day, name, "price", name, -units)]
        self._change(day, name, units)

    def _split(self, row: Any) -> None:
        asset, held, has_count = row.asset, self._held[row.asset], abs(row.quantity) > 0
        if row.type == "rounding":
            fraction = row.quantity - self._issued.get(asset, math.inf)
            if has_count and abs(fraction) < 1:
                self._change(row.day, asset, fraction)
            return
        if not (row.ratio > 0 or (has_count and held and row.quantity / held > -1)):
            raise InputError("a split needs its `ratio`, or the shares that it adds to those held.")
        ratio = row.ratio if row.ratio > 0 else 1 + row.quantity / held
        self._issued[asset] = row.quantity if has_count else held * (ratio - 1)
        self.splits.append(Split(row.day, asset, ratio, row.type == "declared"))
        if held:
            self._change(row.day, asset, self._issued[asset])
        self._adjust_options(row.day, asset, asset, ratio)

    def _rename(self, row: Any) -> None:
        if row.new_asset == row.asset:
            return
        new = self._contract(row._replace(asset=row.new_asset))
        ratio = row.ratio if row.ratio > 0 else 1.0
        if held := self._held[row.asset]:
            self.contracts.setdefault(new.name, new)
            self._change(row.day, row.asset, -held)
            self._move(row.day, row.asset, new.name, held * ratio)
        self._adjust_options(row.day, row.asset, new.name, ratio)

    def _adjust_options(self, day: int, asset: str, new_asset: str, ratio: float) -> None:
        options = [
            (name, old, self._held[name])
            for name, old in self.contracts.items()
            if old.strike and old.underlying == asset and self._held[name]
        ]
        for name, old, units in options:
            new = old._replace(underlying=new_asset, strike=round((old.strike or 0) / ratio, 2))
            self.contracts.setdefault(new.name, new)
            self._sizes[new.name], self.adjusted[new.name] = self._sizes[name], (name, day)
            self._change(day, name, -units)
            self._move(day, name, new.name, units * ratio)


def _cents(amount: float) -> float:
    """Half a cent goes away from zero, as on a contract note."""
    return round(amount * (1 + 1e-14), 2)
