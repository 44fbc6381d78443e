"""Series that models see and no portfolio buys, since they move what a book holds."""

import json
import re
from typing import NamedTuple

import pandas as pd

from pipelines.config import Config, UniverseConfig
from pipelines.errors import UserError
from riskmodels.numerics import suggestion


class Needs(NamedTuple):
    """What a universe's books need beyond its own `drivers`."""

    currencies: bool = False
    volatilities: tuple[str, ...] = ()


def needs_of_books(config: Config, universe: str) -> Needs:
    books = [config.books[name] for name in config.books_of(universe)]
    return Needs(
        bool(config.universes[universe].fx) and any(book.transactions for book in books),
        tuple(sorted({series for book in books for series in book.implied_volatility.values()})),
    )


def with_drivers(described: pd.DataFrame, universe: UniverseConfig, needs: Needs) -> pd.DataFrame:
    """With each asset's kind of `driver`, and then a row for each currency that is one."""
    rows = described.set_index("asset").assign(driver="")
    for name in (*needs.volatilities, *universe.drivers):
        if name == universe.benchmark:
            raise UserError(
                f"{name} is the benchmark, which no model sees. To have it as a driver too, add its"
                " prices under another ticker."
            )
        may_be_currency = universe.fx and re.fullmatch("[A-Z]{3}", name)
        if name not in rows.index and (name in needs.volatilities or not may_be_currency):
            raise UserError(
                f"The driver '{name}' has no prices, and is no currency of `fx`."
                f" {suggestion(name, rows.index)}"
            )
    codes = {name for name in universe.drivers if name not in rows.index}
    if needs.currencies:
        codes |= {key[i : i + 3] for key in universe.fx if len(key) == 6 for i in (0, 3)}
        codes |= set(rows["quoted_in"])
    codes -= {"", universe.currency or ""}
    rows.loc[rows.index.isin(universe.drivers), "driver"] = "index"
    # A level of volatility is no money, so it is never converted.
    levels = {
        "driver": "volatility",
        "currency": "",
        "quoted_in": "",
        "unit": 1.0,
        "is_foreign": False,
    }
    rows.loc[rows.index.isin(needs.volatilities), list(levels)] = list(levels.values())
    blank = dict.fromkeys(rows, "") | {
        "groups": json.dumps(dict.fromkeys(json.loads(rows["groups"].iloc[0]), "")),
        "market": rows["market"].max() + 1,
        "shares": float("nan"), "lot_size": 1.0, "unit": 1.0,
        "cash_like": False, "is_foreign": False,
    }  # fmt: skip
    for code in sorted(codes):
        if code in rows.index:
            raise UserError(
                f"A book needs the currency {code}, which is also a ticker. Rename the ticker."
            )
        own = {"name": code, "currency": code, "driver": "currency", "id": len(rows)}
        rows.loc[code] = pd.Series(blank | own)
    return rows.reset_index().astype(described.dtypes)
