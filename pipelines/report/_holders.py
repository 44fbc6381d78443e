"""One day's stored figures of each real book and portfolio."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace as Row
from typing import Any, Literal

from pipelines.config import Config
from pipelines.store import Store
from riskmodels.risk import Limit

Kind = Literal["book", "portfolio"]

_REVERSE = """
    SELECT {0}, scenario, list(asset ORDER BY loss DESC, asset)[:3] AS assets,
        list(loss ORDER BY loss DESC, asset)[:3] AS losses
    FROM {1} WHERE {{today}} AND kind = 'reverse' AND loss > 0 GROUP BY ALL ORDER BY sum(loss)"""
_BREACHES = """
    SELECT *, subject IN (SELECT asset FROM assets) AS is_of_an_asset
    FROM {0} WHERE {{today}} ORDER BY measure, value DESC, subject"""
_RECORD = """
    FROM book_validation WHERE book IN $names AND as_of <= $as_of AND profit = '{0}' AND NOT stale
    ORDER BY horizon, level"""
# Each query gives the rows of several owners at once, and names the owner first.
_PORTFOLIO = {
    "ledger": "SELECT portfolio, wealth AS worth, gross_return, net_return FROM performance"
    " WHERE portfolio IN $names AND date = $as_of",
    "risk": "SELECT *, var_before_trades AS var_before, es_before_trades AS es_before,"
    " var AS var_after, es AS es_after FROM portfolio_risk WHERE {today} ORDER BY horizon, level",
    "changes": "FROM risk_changes WHERE {today} ORDER BY level",
    "trades": "SELECT portfolio, asset, shares, value, coalesce(weight, 0) AS target"
    " FROM (FROM orders WHERE {today}) LEFT JOIN (FROM weights WHERE {today})"
    " USING (portfolio, asset) ORDER BY abs(value) DESC, asset",
    "positions": "SELECT portfolio, asset, weight FROM holdings WHERE portfolio IN $names"
    " AND date = $as_of AND weight != 0 ORDER BY round(abs(weight), 9) DESC, asset",
    "stress": "FROM stress_results WHERE {today} ORDER BY loss DESC, scenario",
    "reverse_stress": _REVERSE.format("portfolio", "stress_losses"),
    "breaches": _BREACHES.format("limit_breaches"),
    "doubts": "FROM portfolio_doubts WHERE {today} ORDER BY abs(weight) DESC, asset, known_on",
    "record": "FROM validation WHERE portfolio IN $names AND as_of <= $as_of AND NOT stale"
    " ORDER BY horizon, level",
    "performance": "FROM performance_summary WHERE {today} ORDER BY series DESC",
}
_BOOK = {
    "ledger": "SELECT DISTINCT book, value AS worth, cash FROM book_risk WHERE {today}",
    "risk": "SELECT *, var AS var_before, es AS es_before, var_after_trades AS var_after,"
    " es_after_trades AS es_after FROM book_risk WHERE {today} ORDER BY horizon, level",
    "changes": "SELECT *, var AS previous_var FROM book_risk"
    " WHERE book IN $names AND as_of < $as_of AND NOT stale"
    " QUALIFY as_of = max(as_of) OVER (PARTITION BY book)",
    "trades": "SELECT book, asset, o.shares, o.value, target_weight AS target"
    " FROM (FROM book_orders WHERE {today}) o LEFT JOIN book_positions USING (book, as_of, asset)"
    " ORDER BY abs(o.value) DESC, asset",
    "positions": "SELECT book, asset, value / worth AS weight FROM ("
    " SELECT book, asset, value FROM book_positions WHERE {today} AND shares != 0"
    " UNION ALL SELECT book, asset, value FROM book_instruments WHERE {today}) JOIN"
    " (SELECT DISTINCT book, value AS worth FROM book_risk WHERE {today}) USING (book)"
    " ORDER BY abs(value) DESC, asset",
    "stress": "FROM book_stress_results WHERE {today} ORDER BY loss DESC, scenario",
    "reverse_stress": _REVERSE.format("book", "book_stress_losses"),
    "breaches": _BREACHES.format("book_limit_breaches"),
    "doubts": "FROM book_doubts WHERE {today} ORDER BY abs(weight) DESC, asset, known_on",
    "plans": "FROM book_plans WHERE {today}",
    "fills": "FROM book_fills WHERE {today} ORDER BY unfilled = 0, abs(slippage) DESC, asset",
    "currencies": "FROM book_currency_risk WHERE {today} ORDER BY es DESC, currency",
    "regulator": "FROM book_regulator WHERE {today}"
    " ORDER BY measure != 'var', measure != 'relative-var', measure = 'leverage', measure DESC",
}
# A book with transactions has its own past.
_ACCOUNT = _BOOK | {
    "ledger": "SELECT book, value AS worth, cash, net_return FROM book_performance"
    " WHERE book IN $names AND date = $as_of",
    "changes": "FROM book_risk_changes WHERE {today} ORDER BY level",
    "positions": "SELECT book, asset, weight FROM book_holdings WHERE book IN $names"
    " AND date = $as_of AND asset != 'cash' ORDER BY abs(value) DESC, asset",
    "record": _RECORD.format("hypothetical"),
    "actual_record": _RECORD.format("actual"),
    "outcomes": "FROM book_var_outcomes WHERE book IN $names AND date = $as_of AND NOT stale"
    " ORDER BY level DESC",
    "returns": "FROM book_returns WHERE book IN $names AND date = $as_of",
    "profit": "FROM (SELECT book, asset, sum(COLUMNS('^(pnl|price|currency|income|costs)$'))"
    " FROM book_pnl WHERE book IN $names AND date <= $as_of AND year(date) = year($as_of::DATE)"
    " GROUP BY ALL) ORDER BY abs(pnl) DESC, asset",
    "valuation": "SELECT book, asset, count(*) AS days, arg_max(detail, date) AS detail"
    " FROM book_holdings WHERE book IN $names AND date <= $as_of AND status != 'ok'"
    " GROUP BY ALL ORDER BY days DESC, asset",
    "uncounted": "SELECT book, count(*) AS lines FROM transactions"
    " WHERE book IN $names AND date > $as_of GROUP BY book",
    "differences": "FROM book_differences WHERE book IN $names AND as_of <= $as_of AND NOT stale"
    " ORDER BY asset",
}


@dataclass(frozen=True)
class Holder:
    """A book or a portfolio on its last valid day. Each list holds rows of one view."""

    kind: Kind
    name: str
    as_of: dt.date
    portfolio: str
    """Itself, or the one that a book follows, if any."""
    model: str
    currency: str
    trades_next_close: bool
    limits: tuple[Limit, ...]
    ledger: Row
    risk: list[Row]
    changes: list[Row]
    trades: list[Row]
    positions: list[Row]
    stress: list[Row]
    reverse_stress: list[Row]
    breaches: list[Row]
    doubts: list[Row]
    plans: list[Row]
    fills: list[Row]
    currencies: list[Row]
    regulator: list[Row]
    record: list[Row]
    performance: list[Row]
    actual_record: list[Row]
    outcomes: list[Row]
    returns: list[Row]
    profit: list[Row]
    valuation: list[Row]
    uncounted: list[Row]
    differences: list[Row]
    has_past: bool
    """Whether it has results for every day, as all but a book of positions do."""

    @property
    def worth(self) -> float:
        return self.ledger.worth

    @property
    def headline(self) -> Row:
        """The risk at the shortest horizon and the highest level."""
        return min(self.risk, key=lambda row: (row.horizon, -row.level))

    @property
    def is_calibrated(self) -> bool:
        """As its rows say, which may be older than the settings or the format."""
        return getattr(self.headline, "calibration", 1) != 1

    @property
    def effects(self) -> list[str]:
        """The columns of `changes` that lead from one VaR to the next."""
        usual = ["drift", "volatility", "dependence", "refit", "trades"]
        usual[4:4] = ["flows"] * any(getattr(row, "flows", 0) for row in self.changes)
        return [*usual, "calibration"] if self.is_calibrated else usual

    def at_headline(self, rows: list[Row]) -> Row | None:
        key = self.headline.horizon, self.headline.level
        return next((row for row in rows if (row.horizon, row.level) == key), None)


def records(store: Store, sql: str, **parameters: Any) -> list[Row]:
    result = store.execute(sql, **parameters)
    names = [column[0] for column in result.description]
    return [Row(**dict(zip(names, values, strict=True))) for values in result.fetchall()]


def by_owner(rows: list[Row]) -> dict[str, list[Row]]:
    """Grouped by their first column. An owner without rows has an empty list."""
    groups = defaultdict(list)
    for row in rows:
        groups[next(iter(vars(row).values()))].append(row)
    return groups


def read_holders(store: Store, config: Config, universe: str, through: dt.date) -> list[Holder]:
    """Books first, then portfolios. One with no valid day up to `through` is left out."""
    currency = config.universes[universe].currency or ""
    # A snapshot of an older format has no accounts until the next run.
    accounts = config.accounts_in(universe) if store.format_version() > 1 else []
    groups: list[tuple[Kind, list[str], dict[str, str]]] = [
        ("book", accounts, _ACCOUNT),
        ("book", [name for name in config.books_of(universe) if name not in accounts], _BOOK),
        ("portfolio", config.portfolios_in(universe), _PORTFOLIO),
    ]
    return [
        holder
        for kind, names, queries in groups
        if names
        for holder in sorted(
            _read(store, config, kind, names, through, currency, queries),
            key=lambda holder: names.index(holder.name),
        )
    ]


def _read(
    store: Store,
    config: Config,
    kind: Kind,
    names: list[str],
    through: dt.date,
    currency: str,
    queries: dict[str, str],
) -> Iterator[Holder]:
    today = f"{kind} IN $names AND as_of = $as_of AND NOT stale"
    for as_of, current in store.rows(
        f"SELECT as_of, list({kind}) FROM (SELECT {kind}, max(as_of) AS as_of FROM {kind}_risk"
        f" WHERE {kind} IN $names AND as_of <= $through AND NOT stale GROUP BY ALL) GROUP BY as_of",
        names=names, through=through,
    ):  # fmt: skip
        found = {
            key: by_owner(records(store, sql.format(today=today), names=current, as_of=as_of))
            for key, sql in queries.items()
        }
        for name in current:
            rows = {key: found[key][name] if key in found else [] for key in _PORTFOLIO | _ACCOUNT}
            if not rows["ledger"]:  # it has just been given transactions, and awaits a run
                continue
            own = config.books[name] if kind == "book" else config.portfolios[name]
            portfolio = getattr(own, "portfolio", name) or ""
            model = config.model_of(name) if kind == "book" else config.portfolios[name].model
            lags = bool(portfolio and config.portfolios[portfolio].trade_lag)
            yield Holder(
                kind, name, as_of, portfolio, model, currency, lags, own.limits,
                rows.pop("ledger")[0], has_past=queries is not _BOOK, **rows,
            )  # fmt: skip
