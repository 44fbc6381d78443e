"""Each book's transactions, read from the broker's files, and the day from which they differ."""

import datetime as dt
from typing import Any

import pandas as pd

from pipelines.engine import Files, Outcome, Run, Table, WholeStage, invalidate_book, whole_node
from pipelines.errors import UserError
from pipelines.ingest import (
    PriceFile,
    asset_names,
    changed_meanwhile,
    named_file,
    read_exchange_rates,
    read_transactions,
    transaction_files,
    unchanged,
)
from pipelines.stages.books._closes import CLOSES, closes_of
from pipelines.stages.books._opening import with_opening
from pipelines.store import Node
from pipelines.text import listed
from riskmodels.accounts import Account
from riskmodels.numerics import InputError

_SPLITS = """
    SELECT date, 'split' AS kind, asset AS name, value AS factor FROM actions
    WHERE universe = $universe AND action = 'split'"""
_WHERE_FOUND = ("id", "file", "line")  # a new download moves these, and changes nothing


def _files(run: Run, name: str) -> list[PriceFile]:
    root, book = run.paths.root, run.config.books[name]
    opening = [named_file(root, book.positions)] if book.positions else []
    return [*opening, *transaction_files(root, book)]


def _inputs(run: Run, universe: str) -> Any:
    return run.store.fingerprint("returns", universe), {
        name: (
            run.config.books[name].model_copy(update={"limits": (), "statement": None}),
            [(file.label, file.sha256) for file in _files(run, name)],
        )
        for name in run.config.accounts_in(universe)
    }


def _compute(run: Run, node: Node) -> Outcome:
    names, outcome = run.config.accounts_in(node.name), Outcome()
    with unchanged([file for name in names for file in _files(run, name)]):
        if whole_node(run, TRANSACTIONS, node.name) != node:
            raise changed_meanwhile("A file of transactions")
        for name in names:
            outcome.metadata[f"{name} changed from"] = str(_load(run, node.name, name) or "nothing")
    return outcome


def _load(run: Run, universe: str, name: str) -> dt.date | None:
    root, settings = run.paths.root, run.config.universes[universe]
    known = run.store.rows("SELECT asset FROM assets WHERE universe = $name", name=universe)
    names = asset_names(root, settings, [asset for (asset,) in known])
    rows = read_transactions(root, run.config.books[name], settings, names)
    rows = with_opening(run, name, rows)
    # Each factor begins when it first matters, so that a new asset or currency redoes no past.
    since = _first_dates(rows, "asset", "new_asset")
    declared = run.store.frame(_SPLITS, universe=universe)
    declared = declared[declared["date"].to_numpy() >= since.reindex(declared["name"]).to_numpy()]
    factors = pd.concat([declared, _rates(run, name, rows)])
    try:
        hidden = Account(rows, closes_of(run, name, rows, factors)).hidden_splits
    except InputError as error:
        raise UserError(f"books.{name}: {error}") from None
    if len(hidden):
        hidden = hidden.assign(date=since[hidden["asset"]].to_numpy(), kind="adjusted")
        factors = pd.concat([factors, hidden.rename(columns={"asset": "name", "ratio": "factor"})])
    changes = []
    for table, own in (("transactions", rows), ("book_factors", factors)):
        own = own.rename(columns={"date": "as_of"})
        changes.append(run.store.replace_changed(run.id, ("book", name), table, own, _WHERE_FOUND))
        invalidate_book(run, table, name, changes[-1])
    return changes[0]


def _first_dates(rows: pd.DataFrame, *columns: str) -> pd.Series:
    """By each name in those columns."""
    return rows.melt("date", list(columns), value_name="name").groupby("name")["date"].min()


def _rates(run: Run, name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Of each foreign currency, at each close since the book first dealt in it."""
    universe = run.config.universe_of(name)
    settings, days = run.config.universes[universe], run.market(universe).days
    sql = "SELECT asset, currency FROM assets WHERE universe = $universe"
    quoted = dict(run.store.rows(sql, universe=universe))
    rows = rows.assign(
        old=rows["asset"].map(quoted).mask(rows["instrument"] == "forward", rows["asset"]),
        new=rows["new_asset"].map(quoted),
    )
    since = _first_dates(rows, "currency", "fee_currency", "old", "new").to_dict()
    since |= {
        quoted.get(asset, ""): rows["date"].min() for asset in run.config.books[name].key_rates
    }
    if not (settings.currency and (wanted := set(map(str, since)) - {"", settings.currency})):
        return pd.DataFrame({"date": days[:0], "kind": "rate", "name": "", "factor": 1.0})
    try:
        rates = read_exchange_rates(run.paths.root, settings, wanted)
    except UserError as error:
        raise UserError(str(error).replace("prices", f"transactions of {name}", 1)) from None
    if unseen := sorted(wanted - run.market(universe).drivers.keys()):
        raise UserError(
            f"books.{name} deals in {listed(unseen)}, whose risk no model sees. Add that to"
            f" universes.{universe}.drivers."
        )
    wide = rates.pivot(index="date", columns="currency", values="rate").ffill()
    long = wide.reindex(days, method="ffill").rename_axis(index="date", columns="name").stack()
    found = long.dropna().reset_index(name="factor").assign(kind="rate")
    return found[found["date"] >= found["name"].map(since)]


TRANSACTIONS = WholeStage(
    reads=(*CLOSES, "actions"),
    files=Files(
        "transaction_files",
        "The broker's downloads, and any opening positions.",
        lambda config, universe: {
            name: [*config.books[name].transactions, *filter(None, [config.books[name].positions])]
            for name in config.accounts_in(universe)
        },
    ),
    writes=(
        Table(
            "transactions",
            "Each book's transactions, once each, with its opening positions as transfers.",
        ),
        Table("book_factors", "The exchange rates and splits by which each book is valued."),
    ),
    group="transactions",
    applies=lambda config, universe: config.accounts_in(universe),
    inputs=_inputs,
    compute=_compute,
)
