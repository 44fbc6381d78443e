"""From the files of an account to one table of its transactions."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.config import BookConfig, UniverseConfig, settings_for
from pipelines.errors import UserError
from pipelines.ingest._brokers import read_export
from pipelines.ingest._brokers.export import BLANK
from pipelines.ingest._names import tickers_of
from pipelines.ingest._overlaps import without_repeats
from pipelines.ingest._rates import major_unit
from pipelines.ingest._sources import PriceFile, hashed_files, matching_files
from pipelines.text import shortened
from riskmodels.numerics import suggestion

_TRADES, _FLOWS, _ENDS = ["buy", "sell"], ["deposit", "withdrawal"], ["expiry", "exercise"]
_CASH = ["dividend", "interest", "fee", "tax", "exchange", *_FLOWS]


def transaction_files(root: Path, book: BookConfig) -> list[PriceFile]:
    """Those that the book names, in a fixed order."""
    return hashed_files(root, _paths(root, book))


def _paths(root: Path, book: BookConfig) -> set[Path]:
    paths: set[Path] = set()
    for pattern in book.transactions:
        if not (files := matching_files(root, pattern)):
            raise UserError(
                f"A book's `transactions`: nothing matches '{pattern}' in {root}. Put the broker's"
                " downloads there, or change the pattern."
            )
        paths.update(files)
    return paths - {root / each for each in book.tables}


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
    exports = [
        read_export(file.path, file.label, settings_for(universe.files, file.label), book.columns)
        for file in files
    ]
    rows = pd.concat(exports, ignore_index=True)
    rows = _with_final_types(rows[rows["type"] != "ignore"].copy())
    rows = _with_tickers(_in_major_units(rows, universe.currency), names)
    _refuse_incomplete(rows)
    rows = without_repeats(rows).sort_values(["date", "file", "line"], kind="stable")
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
    rows.loc[kinds.isin(["split", "rename", "expiry"]) & rows["amount"].isna(), "amount"] = 0.0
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
        codes = {each: "" if code == base else code for each, (code, _) in units.items()}
        rows[column] = rows[column].map(codes).astype(str)
    return rows


def _with_tickers(rows: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """A former ticker that has no prices of its own stands for the new one from the start."""
    names = dict(names)
    renames = rows[rows["type"] == "rename"].sort_values("date", ascending=False)
    for old, new in zip(renames["asset"], renames["new_asset"], strict=True):
        if old and new in names:
            names.setdefault(old, names[new])
    found = tickers_of(rows["isin"], names)
    for clue in ("asset", "name"):
        found = found.where(found.notna(), tickers_of(rows[clue], names))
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
        & (kinds.isin([*_TRADES, *_ENDS, "split", "rename"]) | ~no_quantity),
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
