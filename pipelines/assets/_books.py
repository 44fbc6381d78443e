"""The user's real books: their risk, and the orders that lead to a portfolio's target."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from pipelines.assets._chunks import chunks
from pipelines.assets._ledger_rows import read_position
from pipelines.assets._market import Market
from pipelines.assets._portfolio_risk import _Book, _measure
from pipelines.assets._risk_forecasts import UNUSABLE_RISK, dated
from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage
from pipelines.errors import UserError
from pipelines.ingest._positions import read_positions
from pipelines.ingest._sources import named_file, side_table
from pipelines.store import Node
from riskmodels.numerics._arrays import Array


def _last_valid(run: Run, portfolio: str) -> tuple[dt.date | None, str | None]:
    """The newest day on which a portfolio's results are current, and the run that wrote them."""
    sql = (
        "SELECT max(as_of), arg_max(run_id, as_of) FROM portfolio_risk"
        " WHERE portfolio = $name AND NOT stale"
    )
    return run.store.rows(sql, name=portfolio)[0]


def _inputs(run: Run, universe: str) -> Any:
    books = {name: run.config.books[name] for name in run.config.books_of(universe)}
    return {
        name: (
            book,
            named_file(run.paths.root, book.positions).sha256,
            _last_valid(run, book.portfolio),
        )
        for name, book in books.items()
    }


def _compute(run: Run, node: Node) -> Outcome:
    outcome = Outcome({"books": 0})
    for name in run.config.books_of(node.name):
        as_of, _ = _last_valid(run, run.config.books[name].portfolio)
        if as_of is None:
            continue
        tables = _tables(run, node.name, name, run.market(node.name).count_before(as_of))
        run.store.replace_days(run.id, ("book", name), (as_of, dt.date.max), tables, None)
        unusable = f"FROM book_risk WHERE book = $name AND as_of = $as_of AND ({UNUSABLE_RISK})"
        if run.store.rows(unusable, name=name, as_of=as_of):
            raise UserError(f"books.{name} has an unusable risk figure on {as_of}.")
        outcome.metadata |= {"books": int(outcome.metadata["books"]) + 1, name: str(as_of)}
    return outcome


def _tables(run: Run, universe: str, name: str, day: int) -> dict[str, pd.DataFrame]:
    book, market, settings = (
        run.config.books[name],
        run.market(universe),
        run.config.universes[universe],
    )
    portfolio, marks = run.config.portfolios[book.portfolio], market.marks[day]
    table = side_table(run.paths.root, book.positions, settings)
    positions = read_positions(table, pd.Series(marks, market.assets), settings.currency)
    shares = positions.shares.to_numpy()
    values = np.nan_to_num(shares * marks)
    if (worth := values.sum() + positions.cash) <= 0:
        raise UserError(
            f"{book.positions} is worth {worth:,.2f} in all, and risk is a fraction of that. Add"
            " the cash, with the proceeds of short sales, on a line `cash`."
        )
    paper = read_position(run, book.portfolio, day)
    target = paper.weights if paper.pending is None else paper.pending
    orders = _orders(market, day, shares, target, worth, portfolio.cost_bps / 10_000)
    traded = np.nan_to_num(orders * marks)

    days = range(day, day + 1)
    weights = _Book(days, (values / worth)[None], ((values + traded) / worth)[None])
    task = next(chunks(run, portfolio.model, days)), {name: weights}
    risk = dated(
        _measure(run.config.risk, task)[name],
        market.days,
        market.target_dates(run.config.risk.horizons),
    )
    # The book as it stands is the main figure, so the second set of weights is that after trades.
    risk = risk.rename(columns=lambda column: column.replace("before", "after"))
    if len(unpriced := market.assets[(shares != 0) & np.isnan(market.prices[day])]):
        note = f"{', '.join(unpriced)}: no sure price today, so valued at the last and not traded"
        risk["detail"] = (note + "; " + risk["detail"]).str.removesuffix("; ")
        risk["status"] = risk["status"].replace("ok", "inexact")
    rows = pd.DataFrame({"as_of": market.days[day], "asset": market.assets, "price": marks})
    held = rows.assign(shares=shares, value=values, weight=values / worth, target_weight=target)
    return {
        "book_risk": risk.assign(
            portfolio=book.portfolio, model=portfolio.model, value=worth, cash=positions.cash
        ),
        "book_positions": held[(shares != 0) | (target != 0)],
        "book_orders": rows.assign(shares=orders, value=traded)[orders != 0],
    }


def _orders(
    market: Market, day: int, shares: Array, target: Array, worth: float, cost: float
) -> Array:
    """Whole lots that spend no more than the target does, costs included. An exit sells all."""
    prices, lots = market.prices[day], market.lot_sizes
    free, values = ~np.isnan(prices), np.nan_to_num(shares * market.marks[day])
    wanted = target * worth
    overspent = (values - wanted)[~free].sum() + cost * np.abs(wanted - values)[free].sum() / (
        1 - cost
    )
    if overspent > 0 and (bought := wanted[free & (wanted > 0)].sum()) > 0:
        wanted = np.where(wanted > 0, wanted * max(1 - overspent / bought, 0.0), wanted)
    orders = np.floor(np.round((wanted / prices - shares) / lots, 6)) * lots
    orders = np.where(
        target == 0, -shares, np.where(target > 0, np.maximum(orders, -shares), orders)
    )
    return np.where(free, orders, 0.0)


BOOK_RISK = WholeStage(
    name="book_risk",
    upstream="portfolio_risk",
    description="VaR and ES of each real book on the newest day. The same step writes"
    " `book_positions`, and the `book_orders` that lead to its portfolio's target.",
    code_version="1",
    inputs=_inputs,
    compute=_compute,
)
