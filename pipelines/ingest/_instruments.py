"""The lines of a positions file that hold options or bonds."""

import datetime as dt
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pipelines.errors import UserError
from pipelines.ingest._table import Table
from pipelines.text import shortened
from riskmodels.instruments import Bond, EuropeanOption, Instrument, implied_volatility
from riskmodels.numerics import InputError, suggestion

_INSTRUMENTS = ("call", "put", "bond")
_SHARES = ("", "share", "stock", "equity", "etf", "fund", "cash")
_NUMBERS = {
    "price": ("price",),
    "strike": ("strike",),
    "multiplier": ("multiplier", "contract size"),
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
    foreign: Collection[str]
    """Assets that are quoted in another currency than the base."""
    rate: float | None
    key_rates: Mapping[Hashable, float]
    unpriced: Mapping[str, str] = field(default_factory=dict)
    """The proxy of each declared asset without prices; empty for a cash-like one."""
    splits: Mapping[str, float] = field(default_factory=dict)
    """New shares per old, where the file counts the old."""


def kinds_of(table: Table) -> pd.Series:
    """By line, "call", "put" or "bond", and "" for shares and cash."""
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
    ends = pd.Series(pd.NaT, table.lines, "datetime64[us]")
    for column in filter(None, map(table.find, ("expiry", "expiration", "maturity"))):
        ends = ends.fillna(table.dates(column))
    held: dict[Hashable, tuple[float, Instrument]] = {}
    for line in kinds.index[kinds != ""]:
        given, ticker, kind = cells.loc[line].dropna().to_dict(), tickers[line], kinds[line]
        try:
            if pd.isna(ends[line]):
                raise InputError(
                    f"a {kind} needs its `{'maturity' if kind == 'bond' else 'expiry'}`."
                )
            if (days := (ends[line].date() - terms.as_of).days) < (kind == "bond"):
                raise InputError(f"it ended on {ends[line].date()}. Replace it by what it paid.")
            if kind == "bond":
                name, position = f"{ticker} {ends[line].date()}", _bond(given, days, prices, terms)
            else:
                for name, power in (("strike", -1), ("price", -1), ("quantity", 1)):
                    if name in given:
                        given[name] *= terms.splits.get(ticker, 1.0) ** power
                position = _option(ticker, kind, given, days, prices, terms)
                name = f"{ticker} {ends[line].date()} {given['strike']:g} {kind}"
        except InputError as error:
            raise UserError(shortened(f"{table.label}, line {line}: {error}")) from None
        held[f"{name} (line {line})" if name in held else name] = position
    return held


def _require(given: Mapping[str, float], kind: str, *choices: tuple[str, ...]) -> None:
    for names in choices:
        if not given.keys() & set(names):
            raise InputError(f"a {kind} needs its {' or '.join(f'`{name}`' for name in names)}.")


def _check_priced(asset: Hashable, prices: pd.Series) -> None:
    if asset not in (priced := prices.dropna().index):
        raise InputError(f"'{asset}' has no price in this universe. {suggestion(asset, priced)}")


def _option(
    asset: str, kind: Any, given: Mapping[str, float], days: int, prices: pd.Series, terms: Terms
) -> tuple[float, Instrument]:
    _require(given, kind, ("quantity",), ("strike",), ("multiplier",), ("volatility", "price"))
    _check_priced(asset, prices)
    if asset in terms.foreign:
        raise InputError(f"options are supported only on assets in the base currency, not {asset}.")
    if (rate := given.get("rate", terms.rate)) is None:
        raise InputError("an option needs a `rate`, on its line or in the book's settings.")
    if given["multiplier"] <= 0:
        raise InputError(
            "`multiplier` is the number of shares in a contract, and must be positive."
        )
    strike, years, payout = given["strike"], days / 365, given.get("dividend yield", 0.0)
    if (volatility := given.get("volatility")) is None:
        volatility = implied_volatility(
            given["price"], prices[asset], strike, years, rate, kind, dividend_yield=payout
        )
    option = EuropeanOption(
        asset, kind, strike, years, volatility, rate=rate, dividend_yield=payout
    )
    return given["quantity"] * given["multiplier"], option


def _bond(
    given: Mapping[str, float], days: int, prices: pd.Series, terms: Terms
) -> tuple[float, Instrument]:
    _require(given, "bond", ("quantity",), ("coupon",), ("frequency",), ("yield", "price"))
    if not terms.key_rates:
        raise InputError(
            "a bond needs `key_rates` in the book's settings: assets that track rates, with their"
            " durations, such as { IEF = 7.5 }."
        )
    for asset in terms.key_rates:
        _check_priced(asset, prices)
    for name in ("coupon", "yield"):
        if abs(given.get(name, 0.0)) >= 0.25:
            raise InputError(f"write the {name} as a decimal or with a % sign, like 0.04 or 4%.")
    if (frequency := given["frequency"]) not in (1, 2, 4, 12):
        raise InputError(f"`frequency` must be 1, 2, 4 or 12 coupons a year, not {frequency:g}.")
    bond = Bond(
        given["coupon"], days / 365.25, 0.0, frequency=int(frequency), key_rates=terms.key_rates
    )
    if "yield" in given:  # quoted with the coupons' own compounding
        rate = (1 + given["yield"] / frequency) ** frequency - 1
    else:
        rate = bond.yield_to_maturity(given["price"] + bond.accrued_interest)
    return given["quantity"] / bond.face, replace(bond, curve=rate)
