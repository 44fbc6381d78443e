"""What a book's transactions are valued at: raw closes, under the ledger's rules."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pipelines.engine import MARKET, Run
from riskmodels.accounts import Closes

CLOSES = (*MARKET, "price_doubts")
FRESH_DAYS = 20  # after a jump, a file may still count the old shares, and a price may return

_BOOKED_EARLY = pd.Timedelta(days=10)
_REJECTED = """
    SELECT asset, kind, known_on::TIMESTAMP, ended_on FROM store.price_doubts
    WHERE universe = $universe AND NOT is_used"""


def pricing_terms(run: Run, name: str) -> Closes:
    """Enough to price the instruments of stored holdings."""
    book, universe = run.config.books[name], run.config.universe_of(name)
    market = run.market(universe)
    assets = run.store.frame("FROM store.assets WHERE universe = $universe", universe=universe)
    foreign, unpriced = assets[assets["is_foreign"]], assets[assets["market"] < 0]
    return Closes(
        pd.DataFrame(market.marks, market.days, market.assets, copy=False),
        base=run.config.universes[universe].currency or "",
        currencies=dict(zip(foreign["asset"], foreign["currency"], strict=True)),
        unpriced=dict(zip(unpriced["asset"], unpriced["proxy"], strict=True)),
        rate=book.rate or 0.0,
        key_rates=book.key_rates,
        foreign_rates=book.foreign_rates,
        implied_volatility=book.implied_volatility,
        indices=[asset for asset, kind in market.drivers.items() if kind != "currency"],
    )


def closes_of(run: Run, name: str, transactions: pd.DataFrame, factors: pd.DataFrame) -> Closes:
    """`factors` are rows of `book_factors`."""
    rates, splits = (factors[factors["kind"] == kind] for kind in ("rate", "split"))
    given: dict[str, Any] = {
        "prices": _prices(run, run.config.universe_of(name), transactions),
        "rates": rates.pivot(index="date", columns="name", values="factor"),
        "splits": splits.rename(columns={"name": "asset", "factor": "ratio"}),
    }
    return replace(pricing_terms(run, name), **given)


def _prices(run: Run, universe: str, transactions: pd.DataFrame) -> pd.DataFrame:
    """A rejected jump is taken out, until it is booked as a split or old enough to be one."""
    market, splits = run.market(universe), transactions[transactions["type"] == "split"]
    marks = market.marks.copy()
    is_carried = np.isnan(market.simple_returns[1:]) & (marks[1:] == marks[:-1])
    for asset, kind, known_on, ended_on in run.store.rows(_REJECTED, universe=universe):
        day, column = market.count_before(known_on.date()), market.assets.get_loc(asset)
        booked = splits["date"][
            (splits["asset"] == asset) & (splits["date"] > known_on - _BOOKED_EARLY)
        ]
        ends = [market.count_before(end) for end in (ended_on, *booked.dt.date) if end]
        stop = min([len(marks), *ends, *[day + FRESH_DAYS] * (kind == "suspected_split")])
        if day > 0 and np.isnan(market.simple_returns[day, column]):
            marks[day:stop, column] *= market.marks[day - 1, column] / market.marks[day, column]
    marks[1:][is_carried & (marks[1:] == marks[:-1])] = np.nan
    return pd.DataFrame(marks, market.days, market.assets)
