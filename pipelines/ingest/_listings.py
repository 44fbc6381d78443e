"""The tables that describe assets: what they are, what happened to them, and when they belonged."""

import json
import re
from collections.abc import Collection
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from pipelines.calendars import exchange_names
from pipelines.errors import UserError
from pipelines.ingest._layouts.headers import DATE_HEADERS, TICKER_HEADERS
from pipelines.ingest._table import Table
from riskmodels.numerics import suggestion

_TEXTS = {
    "name": ("name", "company", "description"),
    "sector": ("sector", "gics sector"),
    "currency": ("currency", "ccy"),
    "calendar": ("calendar",),
    "cash_like": ("cash like", "cash-like", "cashlike", "is cash", "cash equivalent"),
    "proxy": ("proxy",),
}
_NUMBERS = {
    "lot_size": ("lot size", "lot", "board lot"),
    "shares": ("shares", "shares outstanding", "shares in issue"),
}
_YES, _NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0")
_ACTIONS = ("split", "dividend", "delisting", "confirm", "ignore")
_RATIO = re.compile(r"(\d+(?:\.\d+)?)\s*(?::|/|-?for-?)\s*(\d+(?:\.\d+)?)")


def _known_tickers(table: Table, known: Collection[str]) -> pd.Series:
    """The column of tickers. One without prices is most likely misspelt."""
    tickers = table.text(table.require(*TICKER_HEADERS), required=True)
    table.refuse_first(
        ~tickers.isin(known),
        lambda line: (
            f"there are no prices of '{tickers[line]}'. {suggestion(tickers[line], known)}"
        ),
    )
    return tickers


def read_assets(table: Table | None, assets: list[str]) -> pd.DataFrame:
    """A row for each of `assets`: its columns by meaning, and the others as `groups`.

    A ticker may be a pattern such as `*.L`. Longer patterns win, and an exact ticker over all.
    """
    described = pd.DataFrame(
        dict.fromkeys(_TEXTS, "") | {"lot_size": 1.0, "shares": np.nan}, assets
    )
    if table is not None:
        tickers, rows = _asset_rows(table)
        described = described.assign(
            **dict.fromkeys(rows.columns.difference(described.columns), "")
        )
        exact = tickers.isin(assets)
        patterns = tickers[~exact & tickers.str.contains(r"[*?]")]
        layers = [
            rows.loc[[line] * len(matched)].set_axis(matched)
            for line in patterns.str.len().sort_values(kind="stable").index
            if (matched := [asset for asset in assets if fnmatchcase(asset, patterns[line])])
        ]
        for layer in [*layers, rows[exact].set_axis(tickers[exact])]:
            described.update(layer)
        if "currency" in rows:
            unpriced = rows["currency"].drop(tickers.index[exact].union(patterns.index)).dropna()
            _refuse_misspelt(table, tickers, unpriced, described["currency"].drop(tickers[exact]))
    others = described.columns.difference([*_TEXTS, *_NUMBERS])
    groups = [
        json.dumps(dict(zip(others, row, strict=True))) for row in described[others].to_numpy()
    ]
    described["cash_like"] = described["cash_like"].astype(str).str.lower().isin(_YES)
    described["proxy"] = described["proxy"].mask(described["proxy"] == described.index, "")
    return described.drop(columns=others).assign(groups=groups).reset_index(names="asset")


def unpriced_assets(table: Table | None, assets: list[str]) -> list[str]:
    """Those without prices that are declared cash-like, or have a proxy."""
    if table is None:
        return []
    tickers, rows = _asset_rows(table)
    terms = rows.reindex(columns=["cash_like", "proxy"]).astype(object).fillna("").astype(str)
    is_declared = terms["cash_like"].str.lower().isin(_YES) | (terms["proxy"] != "")
    return tickers[is_declared & ~tickers.isin(assets) & ~tickers.str.contains(r"[*?]")].tolist()


def _refuse_misspelt(
    table: Table, tickers: pd.Series, unpriced: pd.Series, patterned: pd.Series
) -> None:
    """Rows without prices are normal, but a misspelt one leaves its asset in a pattern's currency.

    Both series hold currencies: `unpriced` by line, and `patterned` by asset without a row.
    """
    patterns = [each for each in tickers if "*" in each and each != "*"]
    alike: dict[str, dict[str, str]] = {}
    for asset, currency in patterned[patterned != ""].items():
        stem, suffix = _stem_and_suffix(str(asset))
        has_market = any(fnmatchcase(str(asset), each) for each in patterns)
        for part in [stem] if has_market or not suffix else [stem, suffix]:
            alike.setdefault(part, {}).setdefault(currency, str(asset))
    doubts = {
        line: f"there are no prices of '{tickers[line]}', and {asset} would be in {other}, not"
        f" {currency}. Correct the ticker, remove the line, or give {asset} a line of its own."
        for line, currency in unpriced.to_dict().items()
        for part in _stem_and_suffix(tickers[line])
        for other, asset in alike.get(part, {}).items()
        if other != currency
    }
    table.refuse_first(pd.Series(tickers.index.isin(doubts), tickers.index), doubts.__getitem__)


def has_own_currency(table: Table, asset: str) -> bool:
    """Whether a line gives it one, other than a line such as `*` that fits any ticker."""
    tickers, rows = _asset_rows(table)
    stated = tickers[rows["currency"].notna()] if "currency" in rows else ()
    return any(each == asset or (each.strip("*?") and fnmatchcase(asset, each)) for each in stated)


def _stem_and_suffix(ticker: str) -> tuple[str, str]:
    """Of "vod.l", "VOD" and ".L"."""
    stem, *rest = re.split(r"[.:\s]", ticker.upper())
    return stem, f".{rest[-1]}" if rest else ""


def _asset_rows(table: Table) -> tuple[pd.Series, pd.DataFrame]:
    """The tickers, and the other columns by meaning, with NaN in an empty cell."""
    table.refuse_misspelt("currency", "calendar", "lot size", "cash like")
    key = table.require(*TICKER_HEADERS)
    tickers = table.text(key, required=True)
    table.refuse_first(tickers.duplicated(), lambda n: f"{tickers[n]} has a row already.")
    meanings = {table.find(*names): meaning for meaning, names in (_TEXTS | _NUMBERS).items()}
    rows = pd.DataFrame(index=tickers.index)
    for column in table.columns:
        meaning = meanings.get(column, column.strip().lower())
        if meaning in _NUMBERS:
            rows[meaning] = table.numbers(column)
            table.refuse_first(rows[meaning] <= 0, f"{column} must be positive.")
        elif column != key:
            rows[meaning] = (cells := table.text(column)).where(cells != "")
    if "lot_size" in rows:
        table.refuse_first(rows["lot_size"] % 1 > 0, "a lot is a whole number of shares.")
    if "cash_like" in rows:
        answers = rows["cash_like"].fillna("no").astype(str).str.lower()
        table.refuse_first(~answers.isin(_YES + _NO), "write yes or no under `cash_like`.")
    if "calendar" in rows:
        names, known = rows["calendar"], exchange_names()
        table.refuse_first(
            names.notna() & ~names.isin(known),
            lambda n: f"no calendar is named '{names[n]}'. {suggestion(names[n], known)}",
        )
    return tickers, rows


def read_actions(table: Table | None, assets: list[str]) -> pd.DataFrame:
    """Date, asset, action and value: new shares per old, cash per share, or a final return."""
    if table is None:
        return pd.DataFrame(columns=["date", "asset", "action", "value"], dtype=str)
    kinds = table.text(table.require("action", "type", "kind", "event"), required=True).str.lower()
    table.refuse_first(
        ~kinds.isin(_ACTIONS),
        lambda line: f"there is no action '{kinds[line]}'. {suggestion(kinds[line], _ACTIONS)}",
    )
    actions = pd.DataFrame({
        "date": table.dates(table.require("date", "ex date", *DATE_HEADERS), required=True),
        "asset": _known_tickers(table, assets),
        "action": kinds,
        "value": _action_values(table),
    })  # fmt: skip
    values = actions["value"]
    for faulty, why in (
        ((kinds == "split") & ~(values > 0), "a split needs its ratio, such as 4 or 1:10."),
        ((kinds == "dividend") & ~(values >= 0), "a dividend needs its cash per share."),
        ((kinds == "delisting") & (values < -1), "a final return is a decimal, at least -1."),
        (actions.duplicated(), "this repeats an earlier line. Remove one."),
        (
            (kinds == "delisting") & actions.duplicated(["asset", "action"]),
            "this asset is delisted twice. Remove one line.",
        ),
    ):
        table.refuse_first(faulty, why)
    return actions


def _action_values(table: Table) -> pd.Series:
    if (column := table.find("value", "amount", "ratio")) is None:
        return pd.Series(np.nan, table.lines)
    return read_ratios(table, column)


def read_ratios(table: Table, column: str) -> pd.Series:
    """Numbers, which may be written like 4:1."""
    cells = table.text(column)
    if not cells.str.fullmatch(_RATIO).any():
        return table.numbers(column)

    def number(text: str) -> float:
        try:
            if (ratio := _RATIO.fullmatch(text)) is not None:
                return float(ratio[1]) / float(ratio[2])
            return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except (ValueError, ZeroDivisionError):
            return np.nan

    values = cells.map(number).astype(float)
    table.refuse_first(
        (cells != "") & ~np.isfinite(values),
        lambda line: f"'{cells[line]}' is neither a number like 0.25 nor a ratio like 4:1.",
    )
    return values


def read_membership(table: Table | None, assets: list[str]) -> pd.DataFrame:
    """Asset, since and until, both inclusive. Members without prices are passed over."""
    if table is None:
        return pd.DataFrame(columns=["asset", "since", "until"], dtype=str)
    spells = pd.DataFrame({"asset": table.text(table.require(*TICKER_HEADERS), required=True)})
    since = table.require("from", "start", "start date", "since", "added", "joined")
    until = table.require("to", "end", "end date", "until", "thru", "removed", "left")
    spells["since"] = table.dates(since).fillna(pd.Timestamp("1700-01-01"))
    spells["until"] = table.dates(until).fillna(pd.Timestamp("2200-01-01"))
    table.refuse_first(spells["until"] < spells["since"], "it ends before it starts.")
    if not spells["asset"].isin(assets).any():
        raise UserError(f"{table.label} names no asset that has prices. Spell tickers as there.")
    return spells
