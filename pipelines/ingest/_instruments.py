"""The lines of a positions file that hold options, bonds, futures or forwards."""

import datetime as dt
import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from pipelines.errors import UserError
from pipelines.ingest._rates import major_unit
from pipelines.ingest._table import Table
from pipelines.text import shortened
from riskmodels.instruments import (
    Bond,
    EuropeanOption,
    Foreign,
    Forward,
    Future,
    Instrument,
    implied_volatility,
)
from riskmodels.numerics import InputError, suggestion

_INSTRUMENTS = ("call", "put", "bond", "future", "forward")
_SHARES = ("", "share", "stock", "equity", "etf", "fund", "cash")
_LONG, _SHORT = ("long", "l", "buy", "b"), ("short", "s", "sell")
_NUMBERS = {
    "price": ("price",),
    "strike": ("strike",),
    "multiplier": ("multiplier", "contract size"),
    "notional": ("notional",),
    "volatility": ("volatility", "implied volatility"),
    "rate": ("rate",),
    "dividend yield": ("dividend yield",),
    "coupon": ("coupon",),
    "yield": ("yield", "yield to maturity"),
    "frequency": ("frequency", "coupons a year"),
}


@dataclass(frozen=True, eq=False)
class Terms:
    """What prices an instrument, beside its own line."""

    as_of: dt.date
    foreign: Mapping[Hashable, str]
    """The currency of each asset that is not quoted in the base."""
    rate: float | None
    key_rates: Mapping[Hashable, float]
    unpriced: Mapping[str, str] = field(default_factory=dict)
    """The proxy of each declared asset without prices; empty for a cash-like one."""
    splits: Mapping[str, float] = field(default_factory=dict)
    """New shares per old, where the file counts the old."""
    base: str | None = None
    currencies: Collection[str] = ()
    """Those that are drivers, and so have a price."""
    foreign_rates: Mapping[str, float] = field(default_factory=dict)
    volatilities: Mapping[str, str] = field(default_factory=dict)

    def worth_of(self, currency: str, prices: pd.Series) -> float:
        if currency not in self.currencies:
            raise InputError(
                f"{currency} is no currency that the models see. Give the universe its rates under"
                f' `fx`, and drivers = ["{currency}"].'
            )
        _check_priced(currency, prices)
        return float(prices[currency])


def signed(table: Table, amounts: pd.Series) -> pd.Series:
    """Many brokers give a short position as a positive number, with its side in another column."""
    if (column := table.find("side", "long/short", "l/s", "direction", "buy/sell")) is None:
        return amounts
    sides = table.text(column).str.lower()
    table.refuse_first(
        ~sides.isin(["", *_LONG, *_SHORT]),
        lambda line: f"'{sides[line]}' is no side. Write long or short, or remove '{column}'.",
    )
    table.refuse_first(sides.isin(_LONG) & (amounts < 0), "it is long, and yet negative.")
    return amounts.mask(sides.isin(_SHORT), -amounts.abs())


def kinds_of(table: Table) -> pd.Series:
    """By line, the type of instrument, and "" for shares and cash."""
    column = table.find("type", "kind", "instrument")
    kinds = table.text(column).str.lower() if column else pd.Series("", table.lines)
    table.refuse_first(
        ~kinds.isin([*_INSTRUMENTS, *_SHARES]),
        lambda line: (
            f"'{kinds[line]}' is no type. {suggestion(kinds[line], ['share', *_INSTRUMENTS])}"
        ),
    )
    kinds = kinds.where(kinds.isin(_INSTRUMENTS), "")
    if strike := table.find("strike"):
        problem = "it has a strike, so its `type` must be call or put."
        table.refuse_first(table.numbers(strike).notna() & ~kinds.isin(["call", "put"]), problem)
    return kinds


def read_instruments(
    table: Table,
    tickers: pd.Series,
    kinds: pd.Series,
    quantities: pd.Series,
    prices: pd.Series,
    terms: Terms,
) -> dict[Hashable, tuple[float, Instrument]]:
    """By a name made from its terms, each instrument with the units held."""
    if not (kinds != "").any():
        return {}
    found = {name: table.find(*headers) for name, headers in _NUMBERS.items()}
    cells = pd.DataFrame({n: table.numbers(c) for n, c in found.items() if c}, table.lines)
    cells["quantity"] = quantities
    if "notional" in cells:
        cells["notional"] = signed(table, cells["notional"])
    ends = pd.Series(pd.NaT, table.lines, "datetime64[us]")
    for column in filter(None, map(table.find, ("expiry", "expiration", "maturity"))):
        ends = ends.fillna(table.dates(column))
    currencies, counts = (
        table.text(header) if (header := table.find(*names)) else pd.Series("", table.lines)
        for names in (("currency", "ccy"), ("day count", "basis"))
    )
    held: dict[Hashable, tuple[float, Instrument]] = {}
    for line in kinds.index[kinds != ""]:
        given, kind = cells.loc[line].dropna().to_dict(), kinds[line]
        try:
            if pd.isna(ends[line]):
                raise InputError(
                    f"a {kind} needs its `{'maturity' if kind == 'bond' else 'expiry'}`."
                )
            if ((end := ends[line].date()) - terms.as_of).days < (kind == "bond"):
                raise InputError(f"it ended on {end}. Replace it by what it paid.")
            own = _Line(tickers[line], kind, end, given, currencies[line], counts[line].lower())
            name, position = _READERS.get(kind, _derivative)(own, prices, terms)
        except InputError as error:
            raise UserError(shortened(f"{table.label}, line {line}: {error}")) from None
        held[f"{name} (line {line})" if name in held else name] = position
    return held


class _Line(NamedTuple):
    ticker: str
    kind: Any
    end: dt.date
    given: dict[str, float]
    currency: str
    day_count: Any


_Read = tuple[str, tuple[float, Instrument]]


def _require(given: Mapping[str, float], kind: str, *choices: tuple[str, ...]) -> None:
    for names in choices:
        if not given.keys() & set(names):
            raise InputError(f"a {kind} needs its {' or '.join(f'`{name}`' for name in names)}.")


def _check_priced(asset: Hashable, prices: pd.Series) -> None:
    if asset not in (priced := prices.dropna().index):
        raise InputError(f"'{asset}' has no price in this universe. {suggestion(asset, priced)}")


def _rate(currency: str, stated: float | None, terms: Terms) -> float:
    """`currency` is empty for the base."""
    usual = terms.foreign_rates.get(currency) if currency else terms.rate
    if (rate := usual if stated is None else stated) is None:
        raise InputError(
            f"it needs the interest rate of {currency}, in the book's `foreign_rates`."
            if currency
            else "it needs a `rate`, on its line or in the book's settings."
        )
    return rate


def _derivative(line: _Line, prices: pd.Series, terms: Terms) -> _Read:
    """An option or a future, in the currency of its underlying."""
    asset, kind, given = line.ticker, line.kind, line.given
    if kind != "future":
        _require(given, kind, ("quantity",), ("strike",), ("multiplier",), ("volatility", "price"))
    elif "quantity" in given or "notional" not in given:
        _require(given, kind, ("quantity", "notional"), ("multiplier",))
    _check_priced(asset, prices)
    currency, (stated, unit) = terms.foreign.get(asset, ""), major_unit(line.currency)
    if terms.base and (stated or terms.base) != (currency or terms.base):
        raise InputError(
            f"{asset} is quoted in {currency or terms.base}. Give its terms in that, and say so"
            " under `currency`."
        )
    if given.get("multiplier", 1) <= 0:
        raise InputError(
            "`multiplier` is the number of shares in a contract, and must be positive."
        )
    ratio = terms.splits.get(asset, 1.0)
    for name, factor in (("strike", unit / ratio), ("price", unit / ratio), ("quantity", ratio)):
        if name in given:
            given[name] *= factor
    spot = prices[asset] / (terms.worth_of(currency, prices) if currency else 1.0)
    rate, payout = _rate(currency, given.get("rate"), terms), given.get("dividend yield", 0.0)
    years, name = (line.end - terms.as_of).days / 365, f"{asset} {line.end}"
    units = (
        given["quantity"] * given["multiplier"] if "quantity" in given else given["notional"] / spot
    )
    each: Instrument
    if kind == "future":
        if not 1 / 3 < given.get("price", spot) / spot < 3:
            raise InputError(f"its `price` is far from that of {asset}, {spot:.6g}.")
        each = Future(asset, years, given.get("price"), rate=rate, dividend_yield=payout)
    else:
        strike, name = given["strike"], f"{name} {given['strike']:g}"
        if (volatility := given.get("volatility")) is None:
            volatility = implied_volatility(
                given["price"], spot, strike, years, rate, kind, dividend_yield=payout
            )
        level = terms.volatilities.get(asset, terms.volatilities.get("*"))
        each = EuropeanOption(
            asset, kind, strike, years, volatility,
            rate=rate, dividend_yield=payout, volatility_driver=level,
        )  # fmt: skip
    return f"{name} {kind}", (units, Foreign(each, currency) if currency else each)


def _forward(line: _Line, prices: pd.Series, terms: Terms) -> _Read:
    currency, given = line.ticker, line.given
    _require(given, "forward", ("quantity", "notional"), ("price",))
    spot, strike = terms.worth_of(currency, prices), given["price"]
    missed = abs(math.log(strike / spot)) if strike > 0 else math.inf
    if missed > 0.7 or missed > max(0.1, 3 * abs(math.log(strike * spot))):
        raise InputError(
            f"a forward's `price` is in {terms.base} per {currency}, which is now {spot:.4g}."
        )
    forward = Forward(
        currency, strike, (line.end - terms.as_of).days / 365,
        rate=_rate("", given.get("rate"), terms), foreign_rate=_rate(currency, None, terms),
    )  # fmt: skip
    amount = given["quantity" if "quantity" in given else "notional"] * given.get("multiplier", 1)
    return f"{currency} {line.end} forward", (amount, forward)


def _bond(line: _Line, prices: pd.Series, terms: Terms) -> _Read:
    given, code = line.given, line.currency.upper()
    _require(given, "bond", ("quantity",), ("coupon",), ("frequency",), ("yield", "price"))
    if currency := code if terms.base and code != terms.base else "":
        terms.worth_of(currency, prices)
    for asset in terms.key_rates:
        _check_priced(asset, prices)
    key_rates = {a: d for a, d in terms.key_rates.items() if terms.foreign.get(a, "") == currency}
    if not (key_rates := key_rates or ({} if currency else dict(terms.key_rates))):
        raise InputError(
            f"a bond needs `key_rates` in the book's settings: assets that track"
            f" {f'{currency} rates and are quoted in it' if currency else 'rates'}, with their"
            " durations, such as { IEF = 7.5 }."
        )
    for name in ("coupon", "yield"):
        if abs(given.get(name, 0.0)) >= 0.25:
            raise InputError(f"write the {name} as a decimal or with a % sign, like 0.04 or 4%.")
    if (frequency := given["frequency"]) not in (1, 2, 4, 12):
        raise InputError(f"`frequency` must be 1, 2, 4 or 12 coupons a year, not {frequency:g}.")
    own: dict[str, Any] = {"frequency": int(frequency), "key_rates": key_rates}
    if line.day_count:
        bond = Bond.dated(given["coupon"], line.end, terms.as_of, day_count=line.day_count, **own)
    else:
        bond = Bond(given["coupon"], (line.end - terms.as_of).days / 365.25, 0.0, **own)
    if "yield" in given:  # quoted with the coupons' own compounding
        rate = (1 + given["yield"] / frequency) ** frequency - 1
    else:
        rate = bond.yield_to_maturity(given["price"] + bond.accrued_interest)
    bond = replace(bond, curve=rate)
    each = Foreign(bond, currency) if currency else bond
    return f"{line.ticker} {line.end}", (given["quantity"] / bond.face, each)


_READERS = {"bond": _bond, "forward": _forward}
