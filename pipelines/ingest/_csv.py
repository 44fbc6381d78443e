"""Wide and long CSV files, plain or gzipped, with ISO dates."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pipelines.errors import UserError

_ASSET_COLUMNS = ("asset", "ticker", "symbol")
_PRICE_COLUMNS = ("adj close", "adj_close", "price", "close")
_MISSING = ("", "na", "n/a", "nan", "null")


@dataclass(frozen=True, eq=False)
class Reading:
    """How a file was understood, and its rows: date, asset, price and line."""

    layout: str
    rows: pd.DataFrame


def read_csv(path: Path, label: str) -> Reading:
    """`label` names the file in messages."""
    try:
        cells = pd.read_csv(path, header=None, dtype=str, na_filter=False, skip_blank_lines=False)
    except (ValueError, OSError, EOFError, zlib.error) as error:
        raise UserError(f"{label} cannot be read as CSV: {error}") from None
    cells = cells.apply(lambda column: column.str.strip())
    cells.index += 1
    header, cells = cells.iloc[0].tolist(), cells.iloc[1:]
    cells = cells[(cells != "").any(axis=1)]
    keys = [name.lower() for name in header]
    date = keys.index("date") if "date" in keys else 0
    asset = next((keys.index(key) for key in _ASSET_COLUMNS if key in keys), None)
    price = next((keys.index(key) for key in _PRICE_COLUMNS if key in keys), None)

    dates = pd.to_datetime(cells[date], format="%Y-%m-%d", errors="coerce")
    if dates.isna().any():
        line = dates.isna().idxmax()
        raise UserError(
            f"{label}, line {line}: '{cells[date][line]}' is not a date like 2024-03-04."
        )
    if price is None:
        layout, parts = "wide", [(header[i], cells[i]) for i in cells.columns if i != date]
    elif asset is None:
        layout, parts = (
            "one asset",
            [(path.name.removesuffix(".gz").rsplit(".", 1)[0], cells[price])],
        )
    else:
        layout, parts = "long", [(cells[asset], cells[price])]
    if not parts:
        raise UserError(f"{label} has no column of prices. Separate its columns with commas.")
    rows = pd.concat(pd.DataFrame({"date": dates, "asset": a, "text": text}) for a, text in parts)
    rows = rows[~rows["text"].str.lower().isin(_MISSING)].reset_index(names="line")
    rows["price"] = pd.to_numeric(rows["text"], errors="coerce").astype(float)
    faulty = rows[~((rows["price"] > 0) & np.isfinite(rows["price"])) | (rows["asset"] == "")]
    if len(faulty):
        row = faulty.loc[faulty["line"].idxmin()]
        raise UserError(
            f"{label}, line {row['line']}: {row['asset'] or 'an unnamed asset'} on"
            f" {row['date']:%Y-%m-%d} has the price '{row['text']}'. Each price must be a positive"
            " number with an asset's name; leave a missing one empty."
        )
    if rows.empty:
        raise UserError(f"{label} holds no prices.")
    return Reading(layout, rows.drop(columns="text"))
