"""From the files of an account to one table of its transactions."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.config import BookConfig, UniverseConfig
from pipelines.errors import UserError
from pipelines.ingest._brokers import read_exports
from pipelines.ingest._brokers.export import BLANK
from pipelines.ingest._names import tickers_of
from pipelines.ingest._overlaps import without_repeats
from pipelines.ingest._rates import major_unit
from pipelines.ingest._sources import PriceFile, hashed_files, required_files
from pipelines.text import shortened
from riskmodels.numerics import suggestion

_TRADES, _FLOWS, _ENDS = ["buy", "sell"], ["deposit", "withdrawal"], ["expiry", "exercise"]
_CASH = ["dividend", "interest", "fee", "tax", "exchange", *_FLOWS]
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}[0-9]")


def transaction_files(root: Path, book: BookConfig) -> list[PriceFile]:
    """Those that the book names, in a fixed order."""
    paths = required_files(root, book.transactions, "A book's `transactions`", "broker's downloads")
    return hashed_files(root, paths - {root / each for each in book.tables})


def read_transactions(
    root: Path, book: BookConfig, universe: UniverseConfig, names: Mapping[str, str]
) -> pd.DataFrame:
    """The columns of `BLANK`, then `file` and `line`, in order of date and without overlaps.

    `quantity` is the change in the position and `amount` that in cash, before `fee` and `tax`,
    which are costs. Money is in major units of `currency`, which is "" for the base. NaN stands
    for an amount that follows from the price, and for a quantity that follows from the position.
    `names` are those of `asset_names`.
    """
    if not (files := transaction_files(root, book)):
        raise UserError("A book's `transactions` match only its tables of positions.")
    rows = _with_final_types(read_exports(files, universe.files, book.columns))
    rows = _with_tickers(_in_major_units(rows, universe.currency), names)
    _refuse_incomplete(rows)
    rows = _with_legs_joined(without_repeats(rows))
    rows = rows.sort_values(["date", "file", "line"], kind="stable")
    return rows[[*BLANK, "file", "line"]].reset_index(drop=True)


def _refuse(rows: pd.DataFrame, faulty: pd.Series, why: str | Callable[[pd.Series], str]) -> None:
    if faulty.any():
        row = rows[faulty].iloc[0]
        reason = why if isinstance(why, str) else why(row)
        raise UserError(shortened(f"{row['file']}, line {row['line']}: {reason}"))


def _with_final_types(rows: pd.DataFrame) -> pd.DataFrame:
    kinds = rows["type"].str.removesuffix(" refund")
    kinds = kinds.mask(kinds == "trade", np.where(rows["quantity"] < 0, "sell", "buy"))
    kinds = kinds.mask(kinds.isin(_FLOWS), np.where(rows["amount"] < 0, "withdrawal", "deposit"))
    rows["type"] = kinds
    rows.loc[kinds == "sell", "quantity"] = -rows["quantity"].abs()
    rows.loc[kinds.isin([*_CASH, "rename"]), ["quantity", "price"]] = 0.0, np.nan
    is_cash_transfer = (kinds == "transfer") & (rows["quantity"].fillna(0) == 0)
    rows.loc[is_cash_transfer, "quantity"] = 0.0
    rows.loc[(kinds == "transfer") & ~is_cash_transfer, "amount"] = 0.0
    is_cashless = kinds.isin(["split", "rename", "expiry", "reorganisation"])
    rows.loc[is_cashless & rows["amount"].isna(), "amount"] = 0.0
    rows.loc[kinds.isin([*_FLOWS, "exchange"]) | is_cash_transfer, ["asset", "isin", "name"]] = ""
    return rows


def _in_major_units(rows: pd.DataFrame, base: str | None) -> pd.DataFrame:
    rows["fee_currency"] = rows["fee_currency"].mask(rows["fee_currency"] == "", rows["currency"])
    scaled = {"currency": ["price", "amount", "strike"], "fee_currency": ["fee", "tax"]}
    for column, figures in scaled.items():
        _refuse(
            rows,
            ~rows[column].str.fullmatch("([A-Za-z]{3})?"),
            f"the {column.replace('_', ' ')} must be a code such as USD, or GBX for pence.",
        )
        units = {each: major_unit(each) for each in rows[column].unique()}
        per_major = rows[column].map({each: round(1 / unit[1]) for each, unit in units.items()})
        rows[figures] = rows[figures].div(per_major.astype(float), axis=0) + 0.0  # no minus zero
        rows[column] = rows[column].map({each: unit[0] for each, unit in units.items()}).astype(str)
    stated = pd.concat([rows[column] for column in scaled])
    usual = base or next(iter(stated[stated != ""].mode()), "")
    for column in scaled:
        rows[column] = rows[column].replace(usual, "")
        _refuse(
            rows.assign(currency=rows[column]),
            (rows[column] != "") & (base is None),
            lambda row: (
                f"this is in {row['currency']}, and others in {usual}. Give the universe its base"
                " `currency`, and exchange rates under `fx`."
            ),
        )
    return rows


def _with_tickers(rows: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """A former ticker that has no prices of its own stands for the new one from the start."""
    names = dict(names)
    renames = rows[rows["type"] == "rename"].sort_values("date", ascending=False)
    for old, new in zip(renames["asset"], renames["new_asset"], strict=True):
        if old and new in names:
            names.setdefault(old, names[new])
    found = tickers_of(rows["isin"], names)
    is_strange = found.isna() & rows["isin"].str.fullmatch(_ISIN) & (rows["type"] != "split")
    for clue in ("asset", "name"):
        found = found.where(found.notna(), tickers_of(rows[clue], names))
    _refuse(
        rows.assign(asset=found),
        is_strange & found.isin({asset for name, asset in names.items() if _ISIN.fullmatch(name)}),
        lambda row: (
            f"this looks like {row['asset']}, which has another ISIN than {row['isin']} in the"
            " asset table. Write this one there, beside it or on the line of the right ticker."
        ),
    )
    # The old shares of a reverse split often leave under a code that nothing else uses.
    splits = found[rows["type"] == "split"].groupby([rows["file"], rows["date"]])
    partner = splits.transform("first").where(splits.transform("nunique") == 1)
    is_paired = rows["quantity"].gt(0).groupby([rows["file"], rows["date"], rows["type"]])
    is_old = found.isna() & (rows["quantity"] < 0) & is_paired.transform("any")
    found = found.mask(is_old, partner.reindex(rows.index))
    written = rows["asset"].mask(rows["asset"] == "", rows["isin"])
    written = written.mask(written == "", rows["name"])
    has_own_name = rows["instrument"].isin(["bond", "forward"])
    has_own_name |= found.isna() & written.isin(written[rows["instrument"] == "bond"])
    is_cash = rows["type"].isin(["interest", "fee", "tax"]) & (written.str.lower() == "cash")
    found = found.mask(has_own_name, written).mask((written == "") | is_cash, "")
    _refuse(rows.assign(asset=written), found.isna(), lambda row: _unknown(row, "asset", names))
    new = tickers_of(rows["new_asset"], names).mask(rows["new_asset"] == "", "")
    _refuse(rows, new.isna(), lambda row: _unknown(row, "new_asset", names))
    rows = rows.assign(asset=found.astype(str), new_asset=new.astype(str))
    return rows[(rows["type"] != "rename") | (found != new) | (found == "")]


def _unknown(row: pd.Series, column: str, names: Mapping[str, str]) -> str:
    clues = ", ".join(each for each in (row["isin"], row["name"]) if each not in ("", row[column]))
    return (
        f"'{row[column]}'{f' ({clues})' * bool(clues)} is no asset of this universe."
        f" {suggestion(row[column], names)} Add its prices, or write it under `isin` or `aliases`"
        " on its ticker's line of the asset table."
    )


def _refuse_incomplete(rows: pd.DataFrame) -> None:
    kinds, instrument, lacks = rows["type"], rows["instrument"], rows.isna()
    is_trade, is_option = kinds.isin(_TRADES), instrument.isin(["call", "put"])
    is_split, no_quantity = kinds == "split", rows["quantity"].fillna(0) == 0
    needs = {
        "its `asset`": (rows["asset"] == "")
        & (kinds.isin([*_TRADES, *_ENDS, "split", "rename", "reorganisation"]) | ~no_quantity),
        "its `quantity`": is_trade & no_quantity,
        "its `price` or its `amount`": is_trade & lacks["price"] & lacks["amount"],
        "its `amount`": kinds.isin(_CASH) & lacks["amount"],
        "a `quantity` of shares or an `amount` of cash": (kinds == "transfer") & lacks["amount"],
        "a positive `ratio`, or as its `quantity` the change in shares": is_split
        & ((no_quantity & lacks["ratio"]) | (rows["ratio"] <= 0)),
        "its `new_asset`": (kinds == "rename") & (rows["new_asset"] == ""),
        "its `instrument`, such as call or put": kinds.isin(_ENDS) & (instrument == ""),
        "the instrument's `expiry`": (instrument != "") & ~kinds.isin(_CASH) & lacks["expiry"],
        "the option's `strike`": is_option & ~kinds.isin(_CASH) & ~(rows["strike"] > 0),
        "the contract's `multiplier`": is_trade
        & (is_option | (instrument == "future"))
        & ~(rows["multiplier"] > 0),
    }
    for what, faulty in needs.items():
        if faulty.any():
            _refuse(rows, faulty, f"this {kinds[faulty].iloc[0]} needs {what}.")


def _with_legs_joined(rows: pd.DataFrame) -> pd.DataFrame:
    """A reorganisation trades shares for its cash, if any, and so is no money paid in or out.

    Where one asset both leaves and comes back, it is a split.
    """
    if not (is_leg := rows["type"] == "reorganisation").any():
        return rows
    legs = rows[is_leg].fillna({"quantity": 0.0})
    keys = ["layout", "account", "date", "asset", "currency", "instrument", "expiry", "strike"]
    groups = legs.assign(out=legs["quantity"] < 0, back=legs["quantity"] > 0).groupby(
        keys, dropna=False
    )
    sums = groups[["quantity", "amount", "fee", "tax", "out", "back"]].transform("sum").round(8)
    legs = legs.assign(price=np.nan, **sums).drop_duplicates(keys)
    has_moved = legs["quantity"] != 0
    is_split = (legs["out"] == 1) & (legs["back"] == 1) & has_moved
    trades = legs[has_moved & ~is_split]
    has_cash = (legs[["amount", "fee", "tax"]] != 0).any(axis=1)
    parts = [
        trades.assign(type=np.where(trades["quantity"] < 0, "sell", "buy")),
        legs[is_split].assign(type="split", amount=0.0, fee=0.0, tax=0.0),
        legs[(is_split | ~has_moved) & has_cash].assign(type="dividend", quantity=0.0),
    ]
    return pd.concat([rows[~is_leg], *parts]).astype({"type": str})
