"""What each book held, earned and returned on every day."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pipelines.config import Config
from pipelines.engine import Batch, DailyStage, Run, Spans, Table
from pipelines.stages.books._closes import CLOSES, closes_of
from pipelines.stages.books._opening import read_dated
from pipelines.text import counted, listed
from riskmodels.accounts import Account, Statements
from riskmodels.numerics import InputError

_MOST_NAMED = 40


def _statements(run: Run, name: str, since: pd.Timestamp | None) -> Statements:
    rows, factors = (
        run.store.frame(f"{source} WHERE book = $name ORDER BY date", name=name)
        for source in ("FROM transactions", "FROM book_factors")
    )
    return Account(rows, closes_of(run, name, rows, factors)).statements(since)


def _compute(run: Run, model: str, spans: Spans) -> Iterator[Batch]:
    """The first batch also has the days before the model's first, which need no model."""
    dates = run.market_of(model).days
    for name, days in spans[BOOK_HOLDINGS.name].items():
        try:
            found = _statements(
                run, name, dates[days[0]] if days[0] > run.first_day(model) else None
            )
        except InputError as error:
            yield Batch(BOOK_HOLDINGS.name, name, days, {}, f"books.{name}: {error}")
            continue
        tables = {
            f"book_{key}": rows[rows["date"] <= dates[days[-1]]].rename(columns={"date": "as_of"})
            for key, rows in vars(found).items()
        }
        yield Batch(BOOK_HOLDINGS.name, name, days, tables)


def describe_account(run: Run, name: str) -> str:
    """For `tailrace check`, once its transactions are loaded."""
    kinds = run.store.rows(
        "SELECT type, count(*), min(date), max(date) FROM transactions WHERE book = $name"
        " GROUP BY 1 ORDER BY 2 DESC, 1",
        name=name,
    )
    if not kinds:
        return f"  Book {name}: no transactions"
    last = run.market(run.config.universe_of(name)).days[-1]
    rows = _statements(run, name, None).holdings
    held = rows[rows["date"] == last]
    lines = [
        f"  Book {name}: {counted(sum(row[1] for row in kinds), 'transaction')} from"
        f" {min(row[2] for row in kinds)} to {max(row[3] for row in kinds)}:"
        f" {listed([f'{count:,} {kind}' for kind, count, *_ in kinds], _MOST_NAMED)}",
        f"    Worth {held['value'].sum():,.2f} on {last.date()}: "
        + listed([f"{row.asset} {row.shares:,.12g}" for row in held.itertuples()], _MOST_NAMED),
    ]
    if label := run.config.books[name].statement:
        lines.append(
            f"    To reconcile with {label} on {read_dated(run, name, label, last.date())[1]}"
        )
    doubts = rows[rows["status"] != "ok"].drop_duplicates("asset", keep="last")[:_MOST_NAMED]
    return "\n".join(
        [*lines, *(f"    Warning: {r.asset}: {r.detail}." for r in doubts.itertuples())]
    )


def _settings(config: Config, name: str) -> dict[str, Any]:
    book = config.books[name]
    terms = book.model_dump(
        include={"rate", "foreign_rates", "key_rates", "implied_volatility"}, exclude_defaults=True
    )
    return {"book": terms | {"universe": config.universe_of(name)}}


def _retire(run: Run) -> None:
    """A book that no longer has transactions keeps what they led to only as history."""
    for (name,) in run.store.rows("SELECT book FROM store.accounts"):
        if name in run.config.books and not run.config.books[name].transactions:
            stages = [each for each in run.graph.daily if each.scope == "book"]
            tables = [t.name for stage in stages for t in stage.writes if not t.is_derived]
            for table in (
                *tables,
                "transactions",
                "book_factors",
                "book_validation",
                "book_differences",
                "book_limit_breaches",
            ):
                run.store.execute(
                    f"UPDATE store.{table} SET superseded_by = $run"
                    " WHERE book = $name AND superseded_by IS NULL",
                    name=name, run=run.id,
                )  # fmt: skip
            sql = "DELETE FROM store.nodes WHERE name = $name AND stage IN $stages"
            run.store.execute(sql, name=name, stages=[each.name for each in stages])


BOOK_HOLDINGS = DailyStage(
    scope="book",
    reads=(*CLOSES, "transactions", "book_factors"),
    writes=(
        Table(
            "book_holdings",
            "What the book held after each close, at raw closes, with its cash in each currency.",
            fault="NOT coalesce(isfinite(value), false)",
            figures={"positions": "count(*) FILTER (type != 'cash')"},
            order="abs(value) DESC, asset",
        ),
        Table(
            "book_performance",
            "Its value, flows, profit and time-weighted return on each day.",
            fault="NOT coalesce(isfinite(value + flow + pnl + net_return), false)",
            figures={"value": "max(value)"},
        ),
        Table(
            "book_pnl",
            "Each day's profit by asset, from price, currency, income and costs. It adds up to the"
            " change in value less the flow.",
            order="abs(pnl) DESC, asset",
        ),
        Table("book_group_pnl", "That by sector, currency and any other group.", is_derived=True),
        Table(
            "book_returns",
            "Time- and money-weighted returns of the month, quarter and year to date, and in all.",
        ),
    ),
    settings=_settings,
    tidy=_retire,
    compute=_compute,
)
