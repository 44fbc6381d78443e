"""A book's stored holdings, as the library's `Book`."""

import datetime as dt

import pandas as pd

from pipelines.engine import Run
from pipelines.stages.books._closes import pricing_terms
from riskmodels.accounts import held_books
from riskmodels.risk import Book

_HELD = """
    SELECT as_of AS date, * EXCLUDE (book, as_of, run_id, superseded_by, weight)
    FROM store.book_holdings
    WHERE book = $name AND as_of BETWEEN $first AND $last AND superseded_by IS NULL
    ORDER BY as_of, asset"""


def read_held(
    run: Run, name: str, first: dt.date, last: dt.date
) -> tuple[dict[int, Book], pd.DataFrame]:
    """By day of the market, and the rows whose `status` is not ok. What was delisted is cash."""
    market = run.market(run.config.universe_of(name))
    rows = run.store.frame(_HELD, name=name, first=first, last=last)
    days, columns = market.days.get_indexer(rows["date"]), market.assets.get_indexer(rows["asset"])
    sql = (
        "SELECT asset, date::TIMESTAMP FROM actions WHERE universe = $name AND action = 'delisting'"
    )
    ended = dict(run.store.rows(sql, name=run.config.universe_of(name)))
    is_over = rows["date"] >= pd.to_datetime(rows["asset"].map(ended))
    rows.loc[is_over & (columns >= 0) & ~market.listed[days, columns], "price"] = 0.0
    books = held_books(rows, pricing_terms(run, name))
    by_day = {market.count_before(date.date()): book for date, book in books.items()}
    return by_day, rows[rows["status"] != "ok"]
