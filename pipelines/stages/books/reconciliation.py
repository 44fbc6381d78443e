"""Where the holdings that the transactions lead to are not those of the broker's statement."""

from typing import Any

import pandas as pd

from pipelines.config import Config
from pipelines.engine import MARKET, Files, Outcome, Run, Table, WholeStage
from pipelines.ingest import named_file, unchanged
from pipelines.stages._progress import progress
from pipelines.stages.books._opening import read_dated
from pipelines.store import Node
from riskmodels.instruments import ForeignCash

_LAST_VALID = "SELECT max(date) FROM book_performance WHERE book = $name AND NOT stale"
# What has no prices is stated by its value.
_BOOKED = """
    SELECT asset, if(asset IN $priced OR type != 'share', shares, value) AS booked, price
    FROM book_holdings WHERE book = $name AND date = $as_of"""
_HALF_A_CENT, _ONE_SHARE = 0.005, 1 - 1e-9


def _statements(config: Config, universe: str) -> dict[str, list[str]]:
    books = {name: config.books[name].statement for name in config.accounts_in(universe)}
    return {name: [label] for name, label in books.items() if label}


def _inputs(run: Run, universe: str) -> Any:
    files = _statements(run.config, universe).items()
    hashes = {name: named_file(run.paths.root, label).sha256 for name, [label] in files}
    return hashes, progress(run, "book_holdings", run.config.accounts_in(universe))


def _differences(run: Run, universe: str, name: str, label: str | None) -> pd.DataFrame:
    """On the statement's `date`, or else the newest day. One of a later day waits for its close."""
    if not (label and (newest := run.store.value(_LAST_VALID, name=name))):
        return pd.DataFrame()
    with unchanged([named_file(run.paths.root, label)]):
        held, date = read_dated(run, name, label, newest)
    market = run.market(universe)
    sql = "SELECT 1 FROM transactions WHERE book = $name AND date > $as_of AND date <= $date"
    as_of = min(market.date(max(market.count_through(date) - 1, 0)), newest)
    if run.store.rows(sql, name=name, as_of=as_of, date=date):
        return pd.DataFrame()
    stated = {**held.shares, **{key: units for key, (units, _) in held.instruments.items()}}
    rows = run.store.frame(_BOOKED, name=name, as_of=as_of, priced=list(market.assets))
    rows = rows.set_index("asset").join(
        pd.Series(stated | {"cash": held.cash}, name="stated"), how="outer"
    )
    rows = rows.fillna({"booked": 0.0, "stated": 0.0})
    if not (
        held.cash or any(isinstance(each, ForeignCash) for _, each in held.instruments.values())
    ):
        # Many statements list only securities.
        rows = rows[~rows.index.str.fullmatch("cash( [A-Z]{3})?")]
    gaps = (rows["stated"] - rows["booked"]).abs()
    rows = rows[(gaps * rows["price"].fillna(100.0) > _HALF_A_CENT) | (gaps > _ONE_SHARE)]
    return rows.drop(columns="price").rename_axis("asset").reset_index().assign(as_of=as_of)


def _compute(run: Run, node: Node) -> Outcome:
    for name in run.config.accounts_in(node.name):
        rows = _differences(run, node.name, name, run.config.books[name].statement)
        run.store.replace_changed(run.id, ("book", name), "book_differences", rows)
    return Outcome()


BOOK_DIFFERENCES = WholeStage(
    reads=(*MARKET, "price_doubts", "transactions", "book_holdings", "book_performance", "actions"),
    files=Files("statement_file", "The broker's own list of positions.", _statements),
    writes=(
        Table(
            "book_differences",
            "Each position in which a book differs from the broker's statement. The check warns"
            " while there is one.",
        ),
    ),
    group="books",
    applies=lambda config, universe: config.accounts_in(universe),
    inputs=_inputs,
    compute=_compute,
    marked="SELECT count(*) FROM book_differences JOIN store.accounts USING (book)"
    " WHERE universe = $universe AND NOT stale",
)
