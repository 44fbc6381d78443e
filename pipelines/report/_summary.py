"""One day's results, as tables of text that the terminal and the page both show."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

from pipelines.config import Config
from pipelines.store import Store

_OLD_AFTER = dt.timedelta(days=4)  # longer than a long weekend

_MARKS = """
    WITH marks AS (
        SELECT 'model ' || model AS owner, asset AS subject, status, detail, as_of, stale
        FROM marginal_fits WHERE model IN $models
        UNION ALL
        SELECT 'model ' || model, 'dependence', status, detail, as_of, stale
        FROM dependence_fits WHERE model IN $models
        UNION ALL
        SELECT 'portfolio ' || portfolio, 'weights', status, detail, as_of, stale
        FROM weights WHERE portfolio IN $portfolios AND status != 'excluded'
        UNION ALL
        SELECT 'portfolio ' || portfolio, 'risk', status, detail, as_of, stale
        FROM portfolio_risk WHERE portfolio IN $portfolios
    ), dated AS (
        SELECT *, as_of = max(as_of) OVER (PARTITION BY owner, subject = 'risk') AS in_force
        FROM marks WHERE NOT stale AND as_of <= $through
    )
    SELECT owner, subject, status, count(DISTINCT as_of), max(as_of), bool_or(in_force),
        arg_max(detail, as_of)
    FROM dated WHERE status != 'ok' GROUP BY ALL ORDER BY 6 DESC, 5 DESC, 1, 2, 3
"""


@dataclass(frozen=True)
class Table:
    """The first `n_labels` columns are words, and the rest numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    if_empty: str
    n_labels: int = 1


@dataclass(frozen=True)
class Section:
    heading: str
    tables: list[Table]


@dataclass(frozen=True)
class Summary:
    """Warnings come first, then a section per portfolio, then the fallbacks."""

    warnings: list[str]
    sections: list[Section]


def summarise(store: Store, config: Config, through: dt.date | None = None) -> Summary:
    """The last valid day up to `through`, by default today. Stale results are never shown."""
    through = through or dt.date.today()
    warnings, sections = [], []
    for universe in config.universes:
        last = store.value(
            "SELECT max(date) FROM prices WHERE universe = $name AND date <= $through",
            name=universe, through=through,
        )  # fmt: skip
        if last and through - last > _OLD_AFTER:
            age = (through - last).days
            warnings.append(f"The last prices of {universe} are from {last}, {age:,} days old.")
        for name in config.portfolios_of(*config.models_of(universe)):
            as_of = store.value(
                "SELECT max(as_of) FROM portfolio_risk"
                " WHERE portfolio = $name AND as_of <= $through AND NOT stale",
                name=name, through=through,
            )  # fmt: skip
            if as_of != last:
                state = f"is computed only through {as_of}" if as_of else "has no current results"
                warnings.append(f"{name} {state}; prices go to {last}. Use `tailrace run`.")
            if as_of:
                sections.append(_portfolio(store, config, name, as_of))
    marks = store.rows(
        _MARKS, models=[*config.models], portfolios=[*config.portfolios], through=through
    )
    warnings += [
        f"{owner}, {subject}: {status}. {why}"
        for owner, subject, status, *_, now, why in marks
        if now
    ]
    rows = [[*row[:3], str(row[4]), row[6], f"{row[3]:,}"] for row in marks]
    header = ["Of", "Part", "Status", "Last", "Why", "Times"]
    table = Table("", header, rows, "None: every fit and solve is ok.", n_labels=5)
    return Summary(
        warnings, [*sections, Section("Fallbacks, exclusions and inexact results", [table])]
    )


def _portfolio(store: Store, config: Config, name: str, as_of: dt.date) -> Section:
    def query(sql: str) -> list[tuple[Any, ...]]:
        return store.rows(sql, name=name, as_of=as_of)

    [(wealth,)] = query("SELECT wealth FROM performance WHERE portfolio = $name AND date = $as_of")
    risk = [
        [f"{days} day{'s' * (days > 1)}, to {target}", f"{100 * level:g}%", f"{var:.2%}",
         f"{var * wealth:,.0f}", f"{es:.2%}", f"{es * wealth:,.0f}"]
        for days, target, level, var, es in query(
            "SELECT horizon, target_date, level, var, es FROM portfolio_risk"
            " WHERE portfolio = $name AND as_of = $as_of ORDER BY ALL"
        )
    ]  # fmt: skip
    trades = [
        [
            asset,
            "buy" if shares > 0 else "sell",
            f"{abs(shares):,}",
            f"{abs(value):,.0f}",
            f"{weight:.2%}",
        ]
        for asset, shares, value, weight in query(
            "SELECT asset, shares, value, weight FROM orders"
            " JOIN weights USING (portfolio, as_of, asset)"
            " WHERE portfolio = $name AND as_of = $as_of ORDER BY abs(value) DESC"
        )
    ]
    record = [
        [f"{100 * level:g}%", light, f"{breaches} of {days:,}", f"{days * (1 - level):.1f}",
         f"{kupiec:.3f}", f"{christoffersen:.3f}"]
        for level, light, breaches, days, kupiec, christoffersen in query(
            "SELECT level, traffic_light, breaches, days, kupiec_p, christoffersen_p"
            " FROM validation WHERE portfolio = $name AND as_of = $as_of AND NOT stale"
            " ORDER BY level"
        )
    ]  # fmt: skip
    portfolio = config.portfolios[name]
    when = "at the next close" if portfolio.trade_lag else "at that close"
    tables = [
        Table(
            "Risk of the holdings",
            ["Horizon", "Level", "VaR", "in money", "ES", "in money"],
            risk,
            "",
        ),
        Table(
            f"Trades {when}",
            ["Asset", "Side", "Shares", "Value", "Target"],
            trades,
            "No trades.",
            2,
        ),
    ]
    if record:
        header = ["Level", "Light", "Breaches", "Expected", "Kupiec p", "Christoffersen p"]
        tables.append(Table("Record of the one-day VaR", header, record, "", 2))
    return Section(f"{name} as of {as_of}: worth {wealth:,.0f}, model {portfolio.model}", tables)
