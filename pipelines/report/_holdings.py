"""The section of one real book or one portfolio."""

import datetime as dt
from collections.abc import Callable, Iterator
from typing import Any

from pipelines.config import Config
from pipelines.report._tables import Section, Table
from pipelines.store import Store

# Runs SQL in which `{today}` selects the owner's current rows of the day.
Query = Callable[[str], list[tuple[Any, ...]]]

_CAUSES = ["Yesterday", "Drift", "Volatility", "Dependence", "Refit", "Trades", "Today"]


def _query(store: Store, kind: str, name: str, as_of: dt.date) -> Query:
    today = f"{kind} = $name AND as_of = $as_of AND NOT stale"
    return lambda sql: store.rows(sql.format(today=today), name=name, as_of=as_of)


def book_section(store: Store, config: Config, name: str, as_of: dt.date) -> Section:
    query = _query(store, "book", name, as_of)
    [(worth,)] = query("SELECT any_value(value) FROM book_risk WHERE {today}")
    trades = query(
        "SELECT asset, o.shares, o.value, target_weight FROM (FROM book_orders WHERE {today}) o"
        " JOIN book_positions USING (book, as_of, asset) ORDER BY abs(o.value) DESC"
    )
    tables = [
        _risk(query, "book_risk", worth),
        _trades(f"Orders to reach {config.books[name].portfolio}", trades),
        _stress(query, "book_stress_results", worth),
    ]
    return _section(f"Your book {name} as of {as_of}: worth {worth:,.0f}", tables)


def portfolio_section(store: Store, config: Config, name: str, as_of: dt.date) -> Section:
    query, portfolio = _query(store, "portfolio", name, as_of), config.portfolios[name]
    [(worth,)] = query("SELECT wealth FROM performance WHERE portfolio = $name AND date = $as_of")
    trades = query(
        "SELECT asset, shares, value, weight FROM (FROM orders WHERE {today})"
        " JOIN weights USING (portfolio, as_of, asset) ORDER BY abs(value) DESC"
    )
    tables = [
        _risk(query, "portfolio_risk", worth),
        _change(query),
        _trades(f"Trades at {'the next' if portfolio.trade_lag else 'that'} close", trades),
        _stress(query, "stress_results", worth),
        _record(query),
        _performance(query),
    ]
    return _section(f"{name} as of {as_of}: worth {worth:,.0f}, model {portfolio.model}", tables)


def limit_warnings(store: Store, kind: str, name: str, as_of: dt.date) -> Iterator[str]:
    view = "book_limit_breaches" if kind == "book" else "limit_breaches"
    sql = f"SELECT measure, subject, value, max FROM {view} WHERE {{today}} ORDER BY ALL"
    for measure, subject, value, most in _query(store, kind, name, as_of)(sql):
        what = f"{measure} of {subject}" if subject else measure
        yield f"{name} breaches a limit: {what} is {value:.2%}, above {most:.2%}."


def _section(heading: str, tables: list[Table]) -> Section:
    return Section(heading, [table for table in tables if table.rows or table.if_empty])


def _risk(query: Query, view: str, worth: float) -> Table:
    rows = [
        [f"{days} day{'s' * (days > 1)}, to {target}", f"{100 * level:g}%", f"{var:.2%}",
         f"{var * worth:,.0f}", f"{es:.2%}", f"{es * worth:,.0f}"]
        for days, target, level, var, es in query(
            f"SELECT horizon, target_date, level, var, es FROM {view} WHERE {{today}} ORDER BY ALL"
        )
    ]  # fmt: skip
    header = ["Horizon", "Level", "VaR", "in money", "ES", "in money"]
    return Table("Risk of the holdings", header, rows)


def _change(query: Query) -> Table:
    rows = [
        [f"{100 * level:g}%", f"{before:.2%}", *(f"{x:+.2%}" for x in causes), f"{after:.2%}"]
        for level, before, *causes, after in query(
            "SELECT level, previous_var, drift, volatility, dependence, refit, trades, var"
            " FROM risk_changes WHERE {today} ORDER BY level DESC LIMIT 1"
        )
    ]
    return Table("Why VaR moved", ["Level", *_CAUSES], rows)


def _trades(title: str, trades: list[tuple[Any, ...]]) -> Table:
    rows = [
        [asset, "buy" if shares > 0 else "sell", f"{abs(shares):,.15g}", f"{abs(value):,.0f}",
         f"{weight:.2%}"]
        for asset, shares, value, weight in trades
    ]  # fmt: skip
    return Table(title, ["Asset", "Side", "Shares", "Value", "Target"], rows, 2, "No trades.")


def _stress(query: Query, view: str, worth: float) -> Table:
    rows = [
        [scenario, status, f"{loss:.1%}", f"{loss * worth:,.0f}"]
        for scenario, status, loss in query(
            f"SELECT scenario, status, loss FROM {view} WHERE {{today}} AND loss IS NOT NULL"
            " AND kind IN ('episode', 'shock') ORDER BY loss DESC LIMIT 3"
        )
    ]
    return Table("Worst stress tests", ["Scenario", "Status", "Loss", "in money"], rows, 2)


def _record(query: Query) -> Table:
    rows = [
        [f"{100 * level:g}%", light, f"{breaches} of {days:,}", f"{days * (1 - level):.1f}",
         f"{kupiec:.3f}", f"{christoffersen:.3f}"]
        for level, light, breaches, days, kupiec, christoffersen in query(
            "SELECT level, traffic_light, breaches, days, kupiec_p, christoffersen_p"
            " FROM validation WHERE {today} AND horizon = 1 ORDER BY level"
        )
    ]  # fmt: skip
    header = ["Level", "Light", "Breaches", "Expected", "Kupiec p", "Christoffersen p"]
    return Table("Record of the one-day VaR", header, rows, 2)


def _performance(query: Query) -> Table:
    forms = ("{:.1%}", "{:.1%}", "{:.2f}", "{:.1%}", "{:.2%}")
    rows = [
        [
            series,
            *("" if x is None else form.format(x) for form, x in zip(forms, rest, strict=True)),
        ]
        for series, *rest in query(
            "SELECT series, annual_return, volatility, sharpe, max_drawdown, cost_drag"
            " FROM performance_summary WHERE {today} ORDER BY series DESC"
        )
    ]
    header = ["", "Return", "Volatility", "Sharpe", "Drawdown", "Cost drag"]
    return Table("Since the start, a year, after costs", header, rows)
