"""A book's own orders for the newest day, and what became of the last ones."""

import datetime as dt
from collections import defaultdict
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from pipelines.engine import Run
from pipelines.errors import UserError
from pipelines.ingest import major_unit, read_assets, side_table
from pipelines.stages._estimates import rolling_fit
from pipelines.stages._ledger_rows import read_position
from pipelines.stages.books.valuation import Valuation
from pipelines.stages.reviews.stress import stress_suite
from pipelines.text import listed
from riskmodels.backtests import BookOrders, OrderRules, book_orders
from riskmodels.numerics import InputError
from riskmodels.risk import Assessment, Book

_FLOW = 0.005  # of the value. Less cash than this waits for the next rebalance
_FILLED, _NEAR_CAP = 0.5, 0.9
_DRIVEN = """
    SELECT asset, currency FROM assets WHERE universe = $universe AND currency IN (
        SELECT asset FROM assets WHERE universe = $universe AND driver = 'currency')"""
_RATES = """
    SELECT asset, arg_max(price / local_price, date) FROM prices
    WHERE universe = $universe AND asset IN $assets AND date <= $as_of GROUP BY asset"""
# Stale rows count too: they are what was sent.
_SENT = "book = $name AND as_of = $then AND superseded_by IS NULL"
_PLANS = """
    SELECT as_of::TIMESTAMP AS as_of, occasion, turnover, cash_after FROM store.book_plans
    WHERE book = $name AND as_of < $as_of AND superseded_by IS NULL ORDER BY as_of"""
_FILLS = """
    SELECT ordered_on, ordered, filled FROM store.book_fills
    WHERE book = $name AND ordered_on < $last AND superseded_by IS NULL"""
_LAST_TRADE = """
    SELECT max(date) FROM transactions
    WHERE book = $name AND date > $as_of AND type IN ('buy', 'sell')"""
_ORDERED = f"""
    SELECT asset, o.shares * ratio AS ordered, coalesce(p.shares, 0) * ratio AS held,
        o.price / ratio AS price, currency, local_price / ratio AS reference_price
    FROM (FROM store.book_orders WHERE {_SENT}) o
    LEFT JOIN (FROM store.book_positions WHERE {_SENT}) p USING (asset), LATERAL (
        SELECT coalesce(product(value), 1) AS ratio FROM actions
        WHERE universe = $universe AND actions.asset = o.asset AND action = 'split'
            AND date > $then AND date <= $as_of)
    WHERE asset NOT IN (SELECT asset FROM assets WHERE universe = $universe AND driver = 'currency')
    ORDER BY asset"""
_TRADED = """
    SELECT asset, quantity, coalesce(price, -amount / quantity) AS paid, currency AS paid_in
    FROM transactions WHERE book = $name AND date > $then AND date <= $as_of
        AND type IN ('buy', 'sell') AND coalesce(instrument, '') = '' AND quantity != 0"""


class Planned(NamedTuple):
    orders: BookOrders
    tables: dict[str, pd.DataFrame]


def driven_by(run: Run, universe: str) -> dict[str, str]:
    """The currency of each asset in one that is a driver, and of that driver itself."""
    return dict(run.store.rows(_DRIVEN, universe=universe))


def plan_book_orders(
    run: Run, universe: str, name: str, day: int, valued: Valuation, found: Assessment
) -> Planned:
    """`found` measures the book as it is reported. While its value is in doubt nothing trades."""
    settings, market = run.config.books[name], run.trading_market(universe)
    portfolio, rules, book = settings.portfolio or "", settings.orders or OrderRules(), valued.book
    plans = run.store.frame(_PLANS, name=name, as_of=market.date(day))
    fills = pd.DataFrame()
    if len(plans):
        fills = _fills(run, universe, name, plans["as_of"].iloc[-1].date(), market.date(day), book)
    is_unsent = len(fills) > 0 and not fills["filled"].any()
    occasion = _occasion(run, name, day, book, _carried_out(run, name, plans, fills))
    obstacle = "the book's value is in doubt" if valued.in_doubt else _later_trades(run, name, day)
    indices = [asset for asset, kind in market.drivers.items() if kind != "currency"]
    try:
        orders = book_orders(
            found, run.config.portfolios[portfolio], market, day,
            occasion="limits" if obstacle else occasion,
            rules=rules,
            limits=() if obstacle else settings.limits,
            stress=stress_suite(run, universe),
            halted=market.assets if obstacle else valued.untradable.union(indices),
            currencies=driven_by(run, universe),
            ledger=read_position(run, portfolio, day),
        )  # fmt: skip
    except InputError as error:
        raise UserError(f"books.{name}: {error}") from None
    detail = obstacle or "; ".join(filter(None, [orders.detail, _uncovered(book, orders.after)]))
    if is_unsent and len(orders.orders):
        unsent = f"none of the orders of {fills['ordered_on'].iloc[0]} is in the book's files"
        detail = f"{unsent}: if they were filled, update those first; {detail}".removesuffix("; ")
    plan = {
        "occasion": "limits" if obstacle or orders.status == "fallback" else occasion,
        "turnover": orders.turnover,
        "cash_after": orders.after.cash_by_currency.sum(),
        "status": "inexact" if detail and orders.status == "ok" else orders.status,
        "detail": detail,
    }
    return Planned(orders, {"book_plans": pd.DataFrame([plan]), "book_fills": fills})


def _carried_out(run: Run, name: str, plans: pd.DataFrame, fills: pd.DataFrame) -> pd.DataFrame:
    """The plans whose orders were at least half filled, on average. `fills` are the last one's."""
    if plans.empty:
        return plans
    earlier = run.store.frame(_FILLS, name=name, last=plans["as_of"].iloc[-1])
    rows = pd.concat([earlier, fills[list(earlier)]]) if len(fills) else earlier
    done = (rows["filled"] / rows["ordered"]).clip(0, 1)
    done = done.groupby(pd.to_datetime(rows["ordered_on"]).to_numpy()).mean()
    return plans[~plans["as_of"].isin(done.index[done < _FILLED])]


def _later_trades(run: Run, name: str, day: int) -> str:
    """Why there can be no orders, if the prices lag the account."""
    market = run.market(run.config.universe_of(name))
    if not run.config.books[name].transactions or day < len(market.days) - 1:
        return ""
    date = run.store.value(_LAST_TRADE, name=name, as_of=market.date(day))
    return f"there are no orders until the prices reach its trades of {date}" if date else ""


def _uncovered(before: Book, after: Book) -> str:
    """In words, the written calls whose shares the orders sell."""
    written = defaultdict[Any, float](float)
    for held in before.positions.values():
        if isinstance(held, tuple):
            option: Any = getattr(held[1], "instrument", held[1])
            if getattr(option, "kind", "") == "call":
                written[option.underlying] -= held[0]
    shares: Any = before.positions, after.positions
    bare = [
        asset for asset, units in written.items()
        if units > 0 and shares[1].get(asset, 0) < min(units, shares[0].get(asset, 0))
    ]  # fmt: skip
    return f"they sell shares that cover written calls on {listed(bare, 5)}" if bare else ""


def _occasion(
    run: Run, name: str, day: int, book: Book, plans: pd.DataFrame
) -> Literal["rebalance", "cash", "limits"]:
    """A rebalance stays due until its orders have been given, and filled. `plans` are such."""
    settings, model = run.config.books[name], run.config.model_of(name)
    strategy, fit = run.config.portfolios[settings.portfolio or ""], rolling_fit(run, model)
    market, due = fit.market, fit.rebalances(strategy)
    if strategy.wait_for_markets and market.shut is not None and market.shut[day]:
        return "limits"
    last = plans[plans["occasion"] == "rebalance"]["as_of"].max()
    if pd.isna(last) or (market.days[due[due <= day]] > last).any():
        return "rebalance"
    acted = plans[(plans["occasion"] != "limits") | (plans["turnover"] > 0)]
    flow = book.cash_by_currency.sum() - acted["cash_after"].iloc[-1]
    cap = (settings.orders or OrderRules()).max_turnover or strategy.constraints.max_turnover
    _, occasion, turnover, _ = acted.iloc[-1]
    was_capped = occasion == "cash" and turnover > _NEAR_CAP * (cap or np.inf)
    return "cash" if was_capped or abs(flow) > _FLOW * book.value else "limits"


def as_quoted(run: Run, universe: str, orders: pd.DataFrame, as_of: dt.date) -> pd.DataFrame:
    """With each one's `currency` and `local_price`, as its market quotes them, pence included."""
    if orders.empty:
        return orders
    settings, assets = run.config.universes[universe], orders["asset"].tolist()
    table = side_table(run.paths.root, settings.assets, settings) if settings.assets else None
    market = run.market(universe)
    stated = read_assets(table, market.assets.tolist()).set_index("asset")["currency"]
    stated = stated.mask((stated == "") | stated.index.isin(market.drivers), settings.currency)
    rates = dict(run.store.rows(_RATES, universe=universe, assets=assets, as_of=as_of))
    return orders.assign(
        currency=orders["asset"].map(stated),
        local_price=orders["price"] / orders["asset"].map(rates),
    )


def _fills(
    run: Run, universe: str, name: str, then: dt.date, as_of: dt.date, book: Book
) -> pd.DataFrame:
    """Slippage is judged in the order's own currency, and a positions file gives no prices."""
    span = {"name": name, "then": then, "as_of": as_of}
    rows = run.store.frame(_ORDERED, universe=universe, **span).set_index("asset")
    if rows.empty:
        return pd.DataFrame()
    now = pd.Series({a: n for a, n in book.positions.items() if a in rows.index}, dtype=float)
    filled, ratio = now.reindex(rows.index, fill_value=0.0) - rows["held"], np.nan * rows["price"]
    if run.config.books[name].transactions:
        trades = run.store.frame(_TRADED, **span).join(rows, on="asset", how="inner")
        own = pd.DataFrame(
            [major_unit(each) for each in trades["currency"].fillna("")],
            trades.index,
            ["in", "unit"],
        )
        is_local = trades["paid_in"] == own["in"]
        reference = (trades["reference_price"] * own["unit"]).where(is_local, trades["price"])
        sizes = trades["quantity"].where(trades["quantity"] * trades["ordered"] > 0)
        filled = trades["quantity"].groupby(trades["asset"]).sum().reindex(rows.index).fillna(0.0)
        paid, asked = (
            each.astype(float).groupby(trades["asset"]).sum(min_count=1)
            for each in (sizes * trades["paid"] / reference, sizes)
        )
        ratio = (paid / asked).reindex(rows.index)
    return (
        rows.drop(columns=["held", "price"])
        .assign(
            ordered_on=then,
            filled=filled.round(6),
            fill_price=ratio * rows["reference_price"],
            slippage_bps=1e4 * (ratio - 1) * np.sign(rows["ordered"]),
            slippage=(ratio - 1) * filled * rows["price"],
        )
        .reset_index()
    )
