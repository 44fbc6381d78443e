"""One day's results, with everything that needs attention."""

import datetime as dt
from collections.abc import Iterator

from pipelines.config import Config
from pipelines.report._holdings import book_section, limit_warnings, portfolio_section
from pipelines.report._tables import Section, Summary, Table
from pipelines.store import Store

_OLD_AFTER = dt.timedelta(days=4)  # longer than a long weekend
_MOST_ISSUES = 10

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
        UNION ALL
        SELECT 'book ' || book, 'risk', status, detail, as_of, stale
        FROM book_risk WHERE book IN $books
    ), dated AS (
        SELECT *, as_of = max(as_of) OVER (PARTITION BY owner, subject = 'risk') AS in_force
        FROM marks WHERE NOT stale AND as_of <= $through
    )
    SELECT owner, subject, status, count(DISTINCT as_of), max(as_of), bool_or(in_force),
        arg_max(detail, as_of)
    FROM dated WHERE status != 'ok' GROUP BY ALL ORDER BY 6 DESC, 5 DESC, 1, 2, 3
"""


def summarise(store: Store, config: Config, through: dt.date | None = None) -> Summary:
    """The last valid day up to `through`, by default today. Stale results are never shown."""
    through = through or dt.date.today()
    warnings: list[str] = []
    sections = []
    for universe in config.universes:
        last = store.value(
            "SELECT max(date) FROM prices WHERE universe = $name AND date <= $through",
            name=universe, through=through,
        )  # fmt: skip
        warnings += _data_warnings(store, config, universe, last, through)
        owners = [("book", name) for name in config.books_of(universe)]
        owners += [("portfolio", n) for n in config.portfolios_in(universe)]
        for kind, name in owners:
            as_of = store.value(
                f"SELECT max(as_of) FROM {kind}_risk"
                f" WHERE {kind} = $name AND as_of <= $through AND NOT stale",
                name=name, through=through,
            )  # fmt: skip
            if as_of != last:
                state = f"is computed only through {as_of}" if as_of else "has no current results"
                warnings.append(f"{name} {state}; prices go to {last}. Use `tailrace run`.")
            if as_of:
                describe = book_section if kind == "book" else portfolio_section
                sections.append(describe(store, config, name, as_of))
                warnings += limit_warnings(store, kind, name, as_of)
    names = {"models": [*config.models], "portfolios": [*config.portfolios]}
    marks = store.rows(_MARKS, books=[*config.books], through=through, **names)
    for owner, subject, status, _, _, in_force, why in marks:
        if in_force:
            warnings.append(f"{owner}, {subject}: {status}. {why}")
    rows = [[*row[:3], str(row[4]), row[6], f"{row[3]:,}"] for row in marks]
    header = ["Of", "Part", "Status", "Last", "Why", "Times"]
    table = Table("", header, rows, 5, "None: every fit and solve is ok.")
    sections.append(Section("Fallbacks, exclusions and inexact results", [table]))
    return Summary(warnings, sections)


def _data_warnings(
    store: Store, config: Config, universe: str, last: dt.date | None, through: dt.date
) -> Iterator[str]:
    if last and through - last > _OLD_AFTER:
        yield f"The last prices of {universe} are from {last}, {(through - last).days:,} days old."
    if config.universes[universe].download:
        for symbol, detail, newest in store.rows(
            "SELECT symbol, detail, last_date FROM downloads"
            " WHERE universe = $name AND NOT succeeded ORDER BY symbol",
            name=universe,
        ):
            kept = f"Its data ends on {newest}." if newest else "It has no data."
            yield f"The download of {symbol} failed: {detail}. {kept}"
    recent = store.rows(
        "SELECT concat_ws(' ', asset, date), kind, detail FROM data_issues"
        " WHERE universe = $name AND known_on BETWEEN $last::DATE - 7 AND $through"
        " AND kind != 'market_closed' ORDER BY known_on DESC, 1",
        name=universe, last=last, through=through,
    )  # fmt: skip
    for subject, kind, detail in recent[:_MOST_ISSUES]:
        yield f"{universe}, {subject}: {kind}. {detail}"
    if len(recent) > _MOST_ISSUES:
        yield f"{universe} has {len(recent) - _MOST_ISSUES} more recent rows in data_issues."
