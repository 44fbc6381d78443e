"""The user's real books: their risk, and the orders that lead to a portfolio's target."""

import datetime as dt
from typing import Any

import pandas as pd

from pipelines.config import Config
from pipelines.engine import TRADING_TERMS, Files, Outcome, Run, Table, WholeStage, whole_node
from pipelines.errors import UserError
from pipelines.ingest import changed_meanwhile, named_file, unchanged
from pipelines.stages._doubts import Effects, jumps_earned
from pipelines.stages._estimates import FITS
from pipelines.stages._ledger_rows import read_position
from pipelines.stages._newest import in_cash, replace_newest
from pipelines.stages._progress import last_valid
from pipelines.stages._risk_rows import UNUSABLE_RISK, TargetDates
from pipelines.stages.books._book_record import calibrated, instrument_terms
from pipelines.stages.books._breaches import LIMITED, store_breaches
from pipelines.stages.books._earlier_days import revise_earlier_days
from pipelines.stages.books._order_file import tidy_order_file, write_order_file
from pipelines.stages.books.orders import as_quoted, driven_by, plan_book_orders
from pipelines.stages.books.regulator import regulator_rows
from pipelines.stages.books.valuation import VALUATION, Valuation, saved_on, value_book
from pipelines.stages.reviews.limits import breaches
from pipelines.stages.reviews.stress import stress_settings, stressed
from pipelines.store import Node
from pipelines.text import listed
from riskmodels.numerics import InputError
from riskmodels.portfolios import OrderPlan, plan_orders

_OF_THE_PORTFOLIO = ("weights", "holdings", "performance", "portfolio_risk")
_OF_AN_ACCOUNT = (*LIMITED, "book_holdings", "transactions", "book_var_outcomes")
_OF_OWN_ORDERS = ("book_plans", "book_fills")
_CLOSED = 0.005
# What the age of a positions file matters for.
_ANY_EVENT = """
    SELECT 1 FROM actions WHERE universe = $universe AND action = 'split'
    UNION ALL SELECT 1 FROM price_doubts WHERE universe = $universe AND ended_on IS NULL LIMIT 1"""


def _inputs(run: Run, universe: str) -> Any:
    books = {name: run.config.books[name] for name in run.config.books_of(universe)}
    return {
        name: (
            book,
            stress_settings(run),
            run.store.fingerprint("returns", universe),  # the closes, and the `files` settings
            _newest(run, name),
            last_valid(run, book.portfolio) if book.portfolio else None,
            None if book.transactions else _of_the_file(run, universe, name),
        )
        for name, book in books.items()
    }


def _of_the_file(run: Run, universe: str, name: str) -> Any:
    sha256 = named_file(run.paths.root, run.config.books[name].positions or "").sha256
    return sha256, saved_on(run, name) if run.store.rows(_ANY_EVENT, universe=universe) else None


def _positions_files(config: Config, universe: str) -> dict[str, list[str]]:
    books = {name: config.books[name] for name in config.books_of(universe)}
    return {n: [b.positions] for n, b in books.items() if b.positions and not b.transactions}


def _newest(run: Run, name: str) -> dt.date | None:
    """The last day on which all that measures it is current."""
    book = run.config.books[name]
    if book.transactions:
        sql = "SELECT max(date), arg_max(value, date) FROM book_performance WHERE book = $name"
        valid = "NOT stale AND NOT store.is_stale('book', 'book_daily_risk', book, date)"
        [(as_of, value)] = run.store.rows(f"{sql} AND {valid}", name=name)
        return as_of if as_of and value > _CLOSED else None
    if book.portfolio:
        return last_valid(run, book.portfolio)[0]
    sql = "SELECT max(as_of) FROM risk_forecasts WHERE model = $name AND NOT stale"
    return run.store.value(sql, name=book.model)


def _compute(run: Run, node: Node) -> Outcome:
    labels = [label for [label] in _positions_files(run.config, node.name).values()]
    with unchanged([named_file(run.paths.root, label) for label in labels]):
        if whole_node(run, BOOK_RISK, node.name) != node:
            raise changed_meanwhile(" or ".join(labels))
        return _measure(run, node)


def _measure(run: Run, node: Node) -> Outcome:
    outcome = Outcome({"books": 0})
    for name in run.config.books_of(node.name):
        is_account = bool(run.config.books[name].transactions)
        if (as_of := _newest(run, name)) is None or _is_passed(run, node.name, name, as_of):
            continue
        if not is_account:
            revise_earlier_days(run, node.name, name, as_of, _tables)
        day = run.market(node.name).count_before(as_of)
        tables = _tables(run, node.name, name, day, is_newest=True)
        if is_account:
            del tables["book_contributions"], tables["book_limit_breaches"]
        replace_newest(run, ("book", name), as_of, **tables)
        if is_account:
            store_breaches(run, node.name, name)
            # Its daily risk has announced any revision.
            run.store.replaced.get("book_risk", {}).pop(("book", name), None)
        unusable = f"FROM book_risk WHERE book = $name AND as_of = $as_of AND ({UNUSABLE_RISK})"
        if run.store.rows(unusable, name=name, as_of=as_of):
            raise UserError(f"books.{name} has an unusable risk figure on {as_of}.")
        if len(tables["book_plans"]):
            write_order_file(run, name, as_of)
        outcome.metadata |= {"books": int(outcome.metadata["books"]) + 1, name: str(as_of)}
    return outcome


def _is_passed(run: Run, universe: str, name: str, as_of: dt.date) -> bool:
    """Whether a later close was measured. The file says what is held now, and not what was then."""
    sql = "SELECT max(as_of) FROM store.book_risk WHERE book = $name"
    measured = run.store.value(sql, name=name)
    return bool(measured) and as_of < min(measured, run.market(universe).date(-1))


def _tables(
    run: Run, universe: str, name: str, day: int, *, is_newest: bool = False
) -> dict[str, pd.DataFrame]:
    """A book's own orders of an earlier day stay as they were sent."""
    settings, market = run.config.books[name], run.trading_market(universe)
    model, valued = run.config.model_of(name), value_book(run, universe, name, day)
    book, followed, fallback = valued.book, settings.portfolio or "", ""
    if followed and (last_valid(run, followed)[0] or dt.date.min) < market.date(day):
        followed, fallback = "", _no_weights(followed, "its results stop before this day")
    nothing = in_cash(run, model, day)
    try:
        found = nothing.with_holding(book)
    except InputError as error:
        raise UserError(f"books.{name}: {error} See `marginal_fits` for the reason.") from None
    found, record = calibrated(run, universe, name, day, book, found)

    plan, of_orders = plan_orders(book, None), dict.fromkeys(_OF_OWN_ORDERS, pd.DataFrame())
    if followed and not settings.has_own_orders:
        plan, fallback = _chasing(run, universe, followed, day, valued)
    elif followed and is_newest:
        plan, of_orders = plan_book_orders(run, universe, name, day, valued, found)
        fallback = plan.detail if plan.status == "fallback" else ""
    of_orders["book_orders"] = as_quoted(run, universe, plan.orders, market.date(day))
    if is_newest or not settings.has_own_orders:
        found = nothing.with_holding(book, beside=plan.after).with_calibration(record)
    else:
        of_orders = {}
    for note in reversed(valued.notes):
        found = found.with_caveat("inexact", note)
    if valued.in_doubt and settings.portfolio:
        note = f"there are no orders while the value of {listed(valued.in_doubt, 5)} is in doubt"
        found = found.with_caveat("inexact", note)
    earned = jumps_earned(run, followed, market.date(day)) if followed else []
    if unheld := [asset for asset in earned if asset not in book.exposures]:
        note = f"its target rests on a jump of {listed(unheld, 5)} that is in doubt"
        found = found.with_caveat("inexact", note)
    if fallback:
        found = found.with_caveat("fallback", fallback)

    as_of, [stress] = market.days[day], stressed(run, universe, day, [found])
    risk = found.risk.rename(columns=lambda column: column.replace("_beside", "_after_trades"))
    held = pd.DataFrame({"asset": book.exposures.index, "as_of": as_of})
    risk = TargetDates(run, universe).added_to(risk.assign(as_of=as_of), held)
    parts = found.contributions.drop(columns="weight")
    limited = {
        "risk": risk,
        "contributions": parts.assign(asset=parts["underlying"].fillna(parts["asset"])),
        "holdings": (book.exposures / book.value).rename_axis("asset").reset_index(name="weight"),
        "values": pd.DataFrame({"value": [book.value], "cash": book.cash_by_currency.sum()}),
        "stress": stress.results,
    }
    return {
        "book_risk": risk.merge(record, on=["horizon", "level"]).assign(
            portfolio=followed, model=model, value=book.value,
            cash=book.cash_by_currency.sum(),
            status=found.status, detail=found.detail,
        ),
        "book_positions": plan.positions,
        "book_instruments": book.instruments.assign(terms=instrument_terms(book)),
        **of_orders,
        "book_contributions": parts,
        "book_currency_risk": found.currency_risk(driven_by(run, universe)),
        "book_regulator": regulator_rows(run, name, market.date(day), found),
        "book_doubts": Effects(run, model, day).of(book, risk),
        "book_stress_results": stress.results,
        "book_stress_losses": stress.losses,
        "book_limit_breaches": breaches(
            run, universe, () if settings.transactions else settings.limits,
            lambda table: limited[table].assign(as_of=as_of)
        ),
    }  # fmt: skip


def _chasing(
    run: Run, universe: str, portfolio: str, day: int, valued: Valuation
) -> tuple[OrderPlan, str]:
    """The orders that lead to the paper ledger's weights, and why they fall back, if they do."""
    market, paper = run.trading_market(universe), read_position(run, portfolio, day)
    target = pd.Series(paper.weights if paper.pending is None else paper.pending, market.assets)
    is_solved, fallback = _target_state(run, portfolio, market.date(day))
    # The ledger's opening cash is no reason to sell everything.
    is_traded = is_solved and not valued.in_doubt
    plan = plan_orders(
        valued.book,
        target[target.index.isin(valued.book.prices)] if is_traded else None,
        halted=valued.untradable,
        lot_sizes=pd.Series(market.lot_sizes, market.assets),
        costs=run.config.portfolios[portfolio],
    )
    effect = "the orders lead to an older target" if is_solved else "there are no orders"
    return plan, fallback and _no_weights(portfolio, fallback, effect)


def _no_weights(portfolio: str, why: str, effect: str = "there are no orders") -> str:
    return f"{effect}, since {portfolio} found no weights ({why})"


def _target_state(run: Run, portfolio: str, as_of: dt.date) -> tuple[bool, str]:
    """Whether any rebalance has found weights, and the reason if the last one did not."""
    return run.store.rows(
        "SELECT bool_or(status != 'fallback'), arg_max(if(status = 'fallback', detail, ''), as_of)"
        " FROM weights WHERE portfolio = $name AND as_of <= $as_of",
        name=portfolio,
        as_of=as_of,
    )[0]


BOOK_RISK = WholeStage(
    reads=(
        *FITS,
        *TRADING_TERMS,
        *VALUATION,
        *_OF_THE_PORTFOLIO,
        *_OF_AN_ACCOUNT,
        "risk_forecasts",
    ),
    files=Files(
        "positions_file",
        "What is really held.",
        _positions_files,
    ),
    writes=(
        Table(
            "book_risk",
            "VaR and ES of each real book, before and after its newest orders.",
            figures_of_each={"{risk} VaR": "max(var) FILTER (headline)", "value": "max(value)"},
        ),
        Table(
            "book_positions",
            "The shares that each book holds or is to hold.",
            order="abs(value) DESC",
        ),
        Table(
            "book_instruments",
            "Its derivatives, bonds and foreign cash, with the sensitivities of one unit.",
        ),
        Table(
            "book_orders",
            "The trades, in whole lots, that lead it to its portfolio's target.",
            order="abs(value) DESC",
        ),
        Table("book_plans", "Why it has those orders, their turnover, and any doubt about them."),
        Table("book_fills", "What became of its last orders, and their slippage."),
        Table("book_regulator", "Its figures under CESR/10-788."),
        Table("book_contributions", "Each position's part of its risk."),
        Table("book_currency_risk", "Each foreign currency's part of it."),
        Table("book_doubts", "Each unsettled doubt about the price of something that it holds."),
        Table("book_stress_results", "Its loss in each stress test."),
        Table("book_stress_losses", "Each of those losses by position."),
        Table("book_limit_breaches", "Its limits that are broken."),
    ),
    group="books",
    marked="""
        WITH newest AS MATERIALIZED (
            SELECT book, as_of, status FROM book_risk WHERE NOT stale AND model IN (
                SELECT name FROM store.nodes
                WHERE universe = $universe AND stage = 'risk_forecasts')
            QUALIFY as_of = max(as_of) OVER (PARTITION BY book))
        SELECT (SELECT count(*) FROM newest WHERE status != 'ok')
            + (SELECT count(*) FROM book_limit_breaches SEMI JOIN newest USING (book, as_of))
            + (SELECT count(*) FROM book_regulator SEMI JOIN newest USING (book, as_of)
                WHERE is_flagged)""",
    tidy=tidy_order_file,
    applies=lambda config, universe: config.books_of(universe),
    inputs=_inputs,
    compute=_compute,
)
