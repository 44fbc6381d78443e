"""Each day's risk of the books that have transactions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pipelines.config import Config
from pipelines.engine import Batch, DailyStage, Run, Spans, Table
from pipelines.stages._estimates import FITS, rolling_fit
from pipelines.stages._risk_rows import RECORD, UNUSABLE_RISK, TargetDates
from pipelines.stages.books._held import read_held
from riskmodels.backtests import HeldWeights, Market, daily_book_risk, mark_doubts

_NAME = "book_daily_risk"
_TABLES = {
    "risk": _NAME,
    "contributions": "book_daily_contributions",
    "changes": "book_risk_changes",
    "exposures": "book_exposures",
}
_FIRST_HOLDING = "SELECT min(date) FROM book_holdings WHERE book = $name AND asset != 'cash'"
_STORED = f"""
    SELECT {RECORD} FROM store.{_NAME}
    WHERE book = $name AND as_of BETWEEN $first AND $last AND superseded_by IS NULL"""
_NOTHING = 0.005


def _compute(run: Run, model: str, spans: Spans) -> Iterator[Batch]:
    for name, days in spans[_NAME].items():
        yield from _batches(run, model, name, days)


def _batches(run: Run, model: str, name: str, days: range) -> Iterator[Batch]:
    market, risk = run.market_of(model), run.config.risk
    since = run.store.value(_FIRST_HOLDING, name=name)
    first = max(market.count_before(since), run.first_day(model)) if since else days.stop
    if (start := min(max(first, days.start), days.stop)) > days.start:
        empty = {table: pd.DataFrame() for table in _TABLES.values()}
        yield Batch(_NAME, name, range(days.start, start), empty)
    if start == days.stop:
        return
    known = first if risk.calibrate else max(start - 1, first)
    books, marked = read_held(run, name, market.date(known), market.date(days[-1]))
    values = run.store.frame("FROM book_performance WHERE book = $name", name=name).set_index(
        "date"
    )
    worth = values["value"].reindex(market.days).to_numpy()
    books = {d: each for d, each in books.items() if worth[d] > _NOTHING or each.positions}
    stop = min((day for day in books if worth[day] <= _NOTHING), default=days.stop)
    past = {"first": market.date(first), "last": market.date(start - 1)}
    for piece, tables in daily_book_risk(
        rolling_fit(run, model),
        books,
        range(start, stop),
        flows=dict(zip(market.days.get_indexer(values.index), values["flow"], strict=True)),
        levels=risk.levels,
        horizons=risk.horizons,
        workers=run.workers,
        calibrate=risk.calibrate,
        stored=run.store.frame(_STORED, name=name, **past) if risk.calibrate else None,
    ):
        if len(rows := tables["risk"]):
            rows = _with_doubts(run, name, market, rows, tables["exposures"])
            rows = TargetDates(run, run.config.universe_of(name)).added_to(
                rows.join(values[["value", "cash"]], on="as_of"), tables["exposures"]
            )
            owners = {"model": model, "portfolio": run.config.books[name].portfolio}
            tables["risk"] = _with_marks(rows, marked).assign(**owners)
        yield Batch(_NAME, name, piece, {_TABLES[key]: own for key, own in tables.items()})
    if stop < days.stop:
        fault = (
            f"Book {name} is worth {worth[stop]:,.2f} on {market.date(stop)}, and risk is a"
            " fraction of that. Add the deposits that paid for it, or its opening `positions`."
        )
        yield Batch(_NAME, name, range(stop, stop + 1), {}, fault)


def _with_doubts(
    run: Run, name: str, market: Market, risk: pd.DataFrame, exposures: pd.DataFrame
) -> pd.DataFrame:
    sql = "FROM price_doubts WHERE universe = $universe"
    doubts = run.store.frame(sql, universe=run.config.universe_of(name))
    dates = pd.Index(risk["as_of"].unique())
    held = np.zeros((len(dates), len(market.assets)))
    held[dates.get_indexer(exposures["as_of"]), market.assets.get_indexer(exposures["asset"])] = 1
    return mark_doubts(risk, market, HeldWeights(held, held, held[:, 0]), doubts)


def _with_marks(risk: pd.DataFrame, marked: pd.DataFrame) -> pd.DataFrame:
    """The risk is no better than the valuation behind it."""
    if marked.empty:
        return risk
    texts = (marked["asset"] + ": " + marked["detail"] + "; ").groupby(marked["date"]).sum()
    own = risk["as_of"].map(texts).fillna("").astype(str)
    return risk.assign(
        status=risk["status"].mask((own != "") & (risk["status"] == "ok"), "inexact"),
        detail=(own + risk["detail"]).str.removesuffix("; "),
    )


def _settings(config: Config, name: str) -> dict[str, Any]:
    owners = {"model": config.model_of(name), "portfolio": config.books[name].portfolio}
    return {"risk": config.risk, "measured": owners}


BOOK_DAILY_RISK = DailyStage(
    scope="book",
    reads=(*FITS, "price_doubts", "actions", "book_holdings", "book_performance"),
    writes=(
        Table(
            _NAME,
            "VaR and ES of the book after each day's trades, as fractions of its value. The view"
            " `book_risk` has them too.",
            fault=UNUSABLE_RISK,
            figures={
                "{risk} VaR": "max(var) FILTER (headline)",
                "{risk} ES": "max(es) FILTER (headline)",
                "calibration": "max(calibration) FILTER (headline)",
            },
            order="horizon, level DESC",
        ),
        Table(
            "book_daily_contributions",
            "Each position's part of the risk, at the shortest horizon. The parts add up.",
            fault="NOT coalesce(isfinite(volatility + var + es), false)",
            order="level DESC, es DESC",
        ),
        Table(
            "book_group_contributions",
            "Those parts summed by sector, currency and any other group.",
            is_derived=True,
        ),
        Table(
            "book_exposures",
            "How much of each asset the book holds, outright or through instruments.",
            order="abs(weight) DESC, asset",
        ),
        Table(
            "book_risk_changes",
            "Why the VaR differs from the day before: effects that add up to the change.",
            fault="NOT coalesce(isfinite(drift + volatility + dependence + refit + trades), false)",
        ),
        Table(
            "book_var_outcomes",
            "Each one-day forecast beside the next day's hypothetical and actual loss.",
            is_derived=True,
        ),
    ),
    settings=_settings,
    compute=_compute,
)
