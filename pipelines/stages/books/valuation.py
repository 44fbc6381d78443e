"""A book on one day, valued as the paper ledger would value it."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pipelines.engine import Run
from pipelines.errors import UserError
from pipelines.ingest import Positions, Terms, read_positions, side_table
from pipelines.stages._doubts import NO_JUMPS, standing_doubts
from pipelines.stages.books._closes import FRESH_DAYS
from pipelines.stages.books._held import read_held
from riskmodels.risk import Book

VALUATION = ("raw_prices", "actions", "price_doubts")

_MATERIAL = 0.005  # of the book's value
_ACTIONS = """
    SELECT asset, date, value FROM actions
    WHERE universe = $universe AND action = $action AND date <= $day ORDER BY date"""
_UNPRICED_SPLITS = """
    SELECT asset, value FROM actions AS split
    WHERE universe = $universe AND action = 'split' AND date <= $day AND NOT EXISTS (
        FROM prices WHERE universe = $universe AND asset = split.asset
            AND date BETWEEN split.date AND $day)"""
# An order in the old shares would be filled in the new.
_COMING_SPLITS = """
    SELECT asset FROM actions WHERE universe = $universe AND action = 'split'
        AND date > $day AND date <= $day + if(isodow($day) > 3, 4, 2)"""
# The last day that was measured before any price of that date had come.
_HELD_BEFORE = """
    WITH before AS (
        SELECT as_of, run_id FROM store.book_risk JOIN runs USING (run_id)
        WHERE book = $name AND as_of < $date AND started_at < (
            SELECT min(started_at) FROM store.raw_prices JOIN runs USING (run_id)
            WHERE universe = $universe AND asset = $asset AND date >= $date)
        ORDER BY as_of DESC, started_at DESC LIMIT 1)
    SELECT asset, shares FROM store.book_positions SEMI JOIN before USING (as_of, run_id)
    WHERE book = $name AND asset = $asset AND shares != 0
    UNION ALL
    SELECT asset, units FROM store.book_instruments SEMI JOIN before USING (as_of, run_id)
    WHERE book = $name AND underlying = $asset"""


@dataclass(frozen=True, eq=False)
class Valuation:
    book: Book
    notes: list[str]
    """Whatever keeps its risk from being "ok"."""
    in_doubt: list[str]
    """The assets that put its value in doubt, so that it must size no order."""
    untradable: pd.Index


def saved_on(run: Run, name: str) -> dt.date:
    path = run.paths.root / (run.config.books[name].positions or "")
    return dt.date.fromtimestamp(path.stat().st_mtime)


def read_book(
    run: Run,
    universe: str,
    name: str,
    day: int,
    splits: dict[str, float] | None = None,
    label: str = "",
) -> Positions:
    """Its `positions`, or the file `label`.

    `splits` are new shares per old, where it counts the old.
    """
    book, settings = run.config.books[name], run.config.universes[universe]
    assets = run.store.frame("FROM store.assets WHERE universe = $universe", universe=universe)
    unpriced = assets[assets["market"] < 0]
    terms = Terms(
        run.market(universe).date(day),
        assets[assets["is_foreign"]].set_index("asset")["currency"].to_dict(),
        book.rate,
        dict(book.key_rates.items()),
        dict(zip(unpriced["asset"], unpriced["proxy"], strict=True)),
        splits or {},
        settings.currency,
        set(assets["asset"][assets["driver"] == "currency"]),
        book.foreign_rates,
        book.implied_volatility,
    )
    table = side_table(run.paths.root, label or book.positions or "", settings)
    return read_positions(table, _marks(run, universe, day), settings.currency, terms)


def value_book(run: Run, universe: str, name: str, day: int) -> Valuation:
    if run.config.books[name].transactions:
        return _value_account(run, universe, name, day)
    market, label = run.market(universe), run.config.books[name].positions
    held, splits, notes, in_doubt = read_book(run, universe, name, day), dict[str, float](), [], []

    def actions(action: str) -> list[tuple[str, dt.date, float]]:
        return run.store.rows(_ACTIONS, universe=universe, action=action, day=market.date(day))

    def is_older(asset: str, date: dt.date) -> bool | None:
        """Whether the file's count is from before that date; None if it only looks so."""
        if not (now := _positions_in(held, asset)):
            return False
        if held.date or saved_on(run, name) < date:
            return not held.date or held.date < date
        then = run.store.rows(_HELD_BEFORE, name=name, universe=universe, asset=asset, date=date)
        return None if dict(then) == now else False

    for asset, date, ratio in actions("split"):
        if (older := is_older(asset, date)) is not False:
            splits[asset] = splits.get(asset, 1.0) * ratio
            held = read_book(run, universe, name, day, splits)
            notes.append(
                f"{label} counts {asset} as before its split of {date}, so that is multiplied by"
                f" {ratio:g}. Update the file, or give the day of its figures in a column `date`"
            )
            # A hundredfold may be a switch between pence and pounds, which changes no count.
            in_doubt += [asset] * (older is None or ratio in (100, 0.01))

    marks, shares = _marks(run, universe, day), held.shares[held.shares != 0]
    listed = pd.Series(market.listed[day], market.assets)
    ended = [a for a, *_ in actions("delisting") if a in shares and not listed[a]]
    cash = held.cash + float(shares[ended] @ marks[ended])
    book = Book(marks[marks > 0].to_dict(), {**shares.drop(ended), **held.instruments}, cash)
    if book.value <= 0:
        raise UserError(
            f"{label} is worth {book.value:,.2f} in all, and risk is a fraction of that. Add the"
            " cash, with the proceeds of short sales, on a line `cash`."
        )

    return _with_doubts(
        run, universe, day, Valuation(book, notes, in_doubt, pd.Index([])), is_older
    )


def _value_account(run: Run, universe: str, name: str, day: int) -> Valuation:
    date, marks = run.market(universe).date(day), _marks(run, universe, day)
    books, marked = read_held(run, name, date, date)
    book = replace(books[day], prices={**marks[marks > 0].to_dict(), **books[day].prices})
    notes = [f"{row.asset}: {row.detail}" for row in marked.itertuples()]
    in_doubt = marked["asset"][marked["status"] == "fallback"].tolist()
    found = Valuation(book, notes, in_doubt, pd.Index([]))
    return _with_doubts(run, universe, day, found, lambda asset, date: False)


def _with_doubts(
    run: Run, universe: str, day: int, found: Valuation, is_older: Callable[[str, dt.date], Any]
) -> Valuation:
    market, book, notes, in_doubt = run.market(universe), found.book, found.notes, found.in_doubt
    marks, quotes = _marks(run, universe, day), pd.Series(market.marks[day], market.assets)
    is_unquoted = (marks - quotes).abs() > 0
    untradable = market.assets[np.isnan(market.prices[day]) | is_unquoted]
    splitting = run.store.rows(_COMING_SPLITS, universe=universe, day=market.date(day))
    untradable = untradable.union([asset for (asset,) in splitting])
    for doubt in standing_doubts(run, universe, market.date(day)).itertuples():
        asset, since = doubt.asset, doubt.known_on.date()
        jumped = market.count_before(since)
        is_fresh = doubt.kind in NO_JUMPS or day - jumped < FRESH_DAYS
        untradable = untradable.union([asset] * is_fresh)
        if book.exposures.index.isin(market.moved_by(asset, jumped)).any():
            notes.append(f"{asset}: {doubt.detail}")
        if asset in book.exposures.index:
            is_open = is_fresh or is_unquoted[asset] or is_older(asset, since) is not False
            before, after = market.marks[[max(jumped - 1, 0), jumped], market.assets == asset]
            if is_open and _at_stake(book, asset, after / before) > _MATERIAL * book.value:
                in_doubt.append(asset)
    return Valuation(book, notes, list(dict.fromkeys(in_doubt)), untradable)


def _at_stake(book: Book, asset: str, jump: float) -> float:
    """Its exposure, or if more what a jump by that factor, either way, does to the book's value."""
    prices = ({**book.prices, asset: book.prices[asset] * each} for each in (jump, 1 / jump))
    changes = (replace(book, prices=each).value - book.value for each in prices)
    return max(abs(each) for each in (book.exposures[asset], *changes))


def _marks(run: Run, universe: str, day: int) -> pd.Series:
    """Of today's shares. A rejected jump is taken out, unless old enough to be a reverse split."""
    market = run.market(universe)
    doubts = standing_doubts(run, universe, market.date(day))
    jumps = [
        (doubt.asset, jumped)
        for doubt in doubts[~doubts["is_used"]].itertuples()
        if day - (jumped := market.count_before(doubt.known_on.date())) < FRESH_DAYS
        or doubt.kind != "suspected_split"
    ]
    marks = market.marks_without(day, jumps)
    for asset, ratio in run.store.rows(_UNPRICED_SPLITS, universe=universe, day=market.date(day)):
        if asset in marks:
            marks[asset] /= ratio
    return marks


def _positions_in(held: Positions, asset: str) -> dict[object, float]:
    options = {
        name: units
        for name, (units, each) in held.instruments.items()
        if getattr(getattr(each, "instrument", each), "underlying", None) == asset
    }
    return options | ({asset: held.shares[asset]} if held.shares.get(asset) else {})
