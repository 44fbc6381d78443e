"""Options, whose terms brokers pack into a symbol."""

import datetime as dt
import re
from contextlib import suppress

import pandas as pd

_ROOT, _STRIKE = r"(?P<root>[A-Z][A-Z0-9./]*?)", r"(?P<strike>\d*\.?\d+)"
_SYMBOLS = (
    (rf"{_ROOT} *(?P<day>\d{{6}})(?P<side>[CP])(?P<strike>\d{{8}})", "%y%m%d", 1000),  # OCC
    (rf"-?{_ROOT} *(?P<day>\d{{6}}) ?(?P<side>[CP]) ?{_STRIKE}", "%y%m%d", 1),
    (rf"{_ROOT} (?P<day>\d\d/\d\d/\d{{4}}) {_STRIKE} (?P<side>[CP])", "%m/%d/%Y", 1),
    (rf"{_ROOT} (?P<day>\d\d[A-Z]{{3}}\d\d) {_STRIKE} (?P<side>[CP])", "%d%b%y", 1),
)
SIDES = {"C": "call", "P": "put"}


def option_terms(symbols: pd.Series) -> pd.DataFrame:
    """Asset, instrument, expiry and strike. Any other symbol is its own asset."""
    distinct = symbols.unique()
    terms = pd.DataFrame(
        map(_terms, distinct), distinct, ["asset", "instrument", "expiry", "strike"]
    ).astype({"asset": str, "instrument": str, "expiry": "datetime64[s]", "strike": float})
    return terms.loc[symbols].set_axis(symbols.index)


def _terms(symbol: str) -> tuple[str, str, dt.datetime | None, float | None]:
    for pattern, date_format, scale in _SYMBOLS:
        if found := re.fullmatch(pattern, symbol):
            with suppress(ValueError):
                expiry = dt.datetime.strptime(found["day"], date_format)
                return found["root"], SIDES[found["side"]], expiry, float(found["strike"]) / scale
    return symbol, "", None, None


def delivered_once(rows: pd.DataFrame) -> pd.DataFrame:
    """A broker books the shares of an exercise itself, and at times on another day.

    An exercise without that trade beside it would deliver them again, so it only ends the option.
    """
    if not (is_exercise := rows["type"] == "exercise").any():
        return rows
    trades = rows[rows["type"].isin(["buy", "sell", "trade"]) & (rows["instrument"] == "")]
    booked = pd.MultiIndex.from_frame(trades[["date", "asset", "price"]])
    is_booked = pd.MultiIndex.from_frame(rows[["date", "asset", "strike"]]).isin(booked)
    return rows.assign(type=rows["type"].mask(is_exercise & ~is_booked, "expiry"))
