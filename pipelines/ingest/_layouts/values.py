"""Telling prices from returns and yields, and making prices of those that are declared."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipelines.errors import UserError
from pipelines.ingest._cells.dates import written
from pipelines.ingest._layouts.quotes import (
    Issue,
    Quotes,
    Rows,
    Source,
    by_asset,
    select,
    sort_rows,
)

RETURNS = ("returns", "log-returns")
BASE_PRICE = 100.0

_Floats = NDArray[np.float64]
_Places = NDArray[np.intp]
_Closed = Callable[[pd.DatetimeIndex], pd.DatetimeIndex]

_TERM = re.compile(
    r"(?<![\d.])(\d+(?:\.\d+)?)[ _-]?(y|yr|years?|m|mo|months?|w|wk|weeks?)(?![a-z])", re.I
)
_FRED_TERM = re.compile(r"(?:D?GS|DFII|DSWP|SVENY)(\d+)|(?:DTB|TB)([36])(?:MS)?")
_FRED_RATES = re.compile(
    r"(D?GS|DFII|DSWP|SVENY|DTB|TB)\d+(MO|MS?|WK|YR)?|T\d+Y(\d+[YM]|IE|FF)|D(AAA|BAA|PRIME)"
    r"|(AAA|BAA)10YM?|E?FFR|DFF|FEDFUNDS|SOFR|SONIA|MORTGAGE\d+US|BAML\w+EY"
)
_PER_YEAR = {"y": 1, "m": 12, "w": 52}
_REMEDIES = {
    "returns": 'set values = "returns" or "log-returns" for this file (and percent = true)',
    "yields": 'set values = "yields" for this file',
    "percentages": 'set values = "returns", "log-returns" or "yields" for this file',
    "gross returns": 'subtract 1 from them, and set values = "returns" for this file',
}


def refuse_as(kind: str, evidence: str) -> UserError:
    return UserError(
        f"{evidence}. These look like {kind}, not prices. If so, {_REMEDIES[kind]}; if not, set"
        ' values = "prices".'
    )


def names_yields(names: Sequence[str]) -> str | None:
    """The first that is the name of a rate. A lone 3M is a company."""
    terms = [name for name in names if _TERM.fullmatch(name)]
    terms = terms if len(terms) > 1 else [name for name in terms if "y" in name.lower()]
    rates = [n for n in names if _FRED_RATES.fullmatch(n) or n.lower() in ("yield", "yields")]
    return next(iter(terms + rates), None)


def to_prices(rows: Rows, quotes: Quotes, closed: _Closed) -> None:
    """Check each asset's merged values, and turn returns and yields into prices, in place."""
    sources, names = list(quotes.sources), list(quotes.assets)
    bases, ended = [], []
    for places in by_asset(rows["asset"], rows["day"]):
        name, value = names[rows["asset"][places[0]]], rows["value"][places]
        own = [sources[code] for code in pd.unique(rows["source"][places])]
        source, kind = own[0], own[0].settings.values or "prices"
        if mixed := [each for each in own if (each.settings.values or "prices") != kind]:
            raise UserError(
                f"{name} is given as {kind} in {source.label}, and as"
                f" {mixed[0].settings.values or 'prices'} in {mixed[0].label}. Keep one kind."
            )
        if kind == "prices":
            if source.settings.values is None:
                _refuse_returns(value, f"{source.label}: {name}")
            quotes.issues += _changes_of_column(rows, places, sources, name) if len(own) > 1 else []
            continue
        if kind == "yields":
            price, sensitivity = _bond_index(value, rows["day"][places], source, name)
        else:
            _refuse_prices(value, source, name)
            price, sensitivity = _compounded(value, kind), 1.0
            bases.append(places[0])
            if (lost := price == 0).any():
                quotes.final_returns.append((name, rows["day"][places[lost.argmax()]], -1.0))
                ended.append(places[lost])
        if not np.isfinite(price).all():
            raise UserError(f"{source.label}: {name} compounds without bound. Check its `values`.")
        rows["value"][places] = price
        rows["rounding"][places] *= price * sensitivity
    if bases:
        _add_bases(rows, np.array(bases), closed)
    if ended:
        select(rows, rows["value"] > 0)


def _refuse_returns(value: _Floats, subject: str) -> None:
    """Those with no negative value, which give themselves away by having no memory."""
    if len(value) >= 5 and value.max() < 1 and np.median(np.abs(np.diff(np.log(value)))) > 0.4:
        raise refuse_as("returns", f"{subject} is small, and halves or doubles from day to day")
    is_near_one = len(value) >= 30 and abs(value.mean() - 1) < 0.03 and value.std() > 0.003
    if is_near_one and np.diff(value).var() > 1.4 * value.var():
        raise refuse_as("gross returns", f"{subject} scatters around 1")


def _refuse_prices(value: _Floats, source: Source, name: str) -> None:
    typical, subject = np.median(np.abs(value)), f"{source.label}: {name}"
    is_steady = len(value) >= 20 and np.diff(value).var() < 0.2 * value.var()
    if (value > 0).all() and (typical > 0.5 or (is_steady and typical > 0.02)):
        raise UserError(
            f"{subject} is declared as returns, but is always large and positive, like a price."
            " Remove `values` for this file."
        )
    if typical > 0.15 and source.settings.percent is None:
        raise UserError(
            f"{subject} typically moves by {typical:.0%} in a period, so its returns seem to be in"
            " percent. Set percent = true for this file, or false if they are not."
        )


def _changes_of_column(
    rows: Rows, places: _Places, sources: list[Source], name: str
) -> list[Issue]:
    codes = rows["source"][places]
    adjusted = np.array(["adj" in source.column.lower() for source in sources])[codes]
    named = np.array([bool(source.column) for source in sources])[codes]
    changes = np.flatnonzero((adjusted[1:] != adjusted[:-1]) & named[1:] & named[:-1])
    return [
        Issue(
            rows["day"][places[i + 1]],
            name,
            "mixed_adjustment",
            "{0.column} of {0.label} is followed by {1.column} of {1.label}, so this return may be"
            " false".format(sources[codes[i]], sources[codes[i + 1]]),
        )
        for i in changes
    ]


def _compounded(returns: _Floats, kind: str) -> _Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return BASE_PRICE * np.cumprod(np.exp(returns) if kind == "log-returns" else 1 + returns)


def _maturity(name: str) -> float | None:
    if term := _TERM.search(name):
        return float(term[1]) / _PER_YEAR[term[2][0].lower()]
    if term := _FRED_TERM.fullmatch(name):
        return float(term[1]) if term[1] else int(term[2]) / 12
    return None


def _bond_index(
    yields: _Floats, day: NDArray[np.int32], source: Source, name: str
) -> tuple[_Floats, float]:
    """The value of a zero bond that is rolled into a new one on each date, and its maturity."""
    if not (maturity := source.settings.maturity or _maturity(name)):
        raise UserError(
            f"{source.label}: the maturity of the yield {name} is unknown. Set `maturity` for this"
            " file, in years, or name the column like 10y."
        )
    if abs(yields[worst := np.abs(yields).argmax()]) > 1:
        raise UserError(
            f"{source.label}: {name} yields {yields[worst]:.0%} on {written(day[worst])}. Check"
            " `values` and `percent` for this file."
        )
    left = maturity - np.diff(day) / 365.25
    log_returns = maturity * yields[:-1] - left * yields[1:]
    return BASE_PRICE * np.exp(np.cumsum([-maturity * yields[0], *log_returns])), maturity


def _add_bases(rows: Rows, firsts: _Places, closed: _Closed) -> None:
    """A price one period before each asset's first return, so that this return is not lost."""
    days = pd.unique(rows["day"])
    before = np.concatenate([[_day_before(days, closed)], days]).astype(np.int32)
    base = {name: column[firsts] for name, column in rows.items()}
    base["day"] = before[np.searchsorted(days, base["day"])]
    base["value"][:], base["rounding"][:], base["close"][:] = BASE_PRICE, 0, np.nan
    for name in rows:
        rows[name] = np.concatenate([base[name], rows[name]])
    sort_rows(rows)


def _day_before(days: NDArray[np.int32], closed: _Closed) -> int:
    step = int(np.median(np.diff(days[:4]))) if len(days) > 1 else 1
    latest = np.datetime64(int(days[0]) - (step if step > 4 else 1), "D")
    candidates = pd.DatetimeIndex(latest - np.arange(20)[::-1])
    if ((days[:7] + 3) % 7 < 5).all():
        candidates = candidates[candidates.day_of_week < 5]
    is_open = candidates.difference(closed(candidates))
    return int((is_open if len(is_open) else candidates)[-1].timestamp() // 86_400)
