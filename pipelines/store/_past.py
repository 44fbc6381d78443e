"""The warehouse as it stood on an earlier day, and the record of reports that makes that exact."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager

from pipelines.paths import Paths
from pipelines.store._database import in_memory
from pipelines.store._snapshot import open_snapshot
from pipelines.store._store import Store, _now

# These keep no versions of their own, so each has a copy named `reported_...`.
_COPIED_WHEN_REPORTED = (
    "nodes", "assets", "data_issues", "reference_returns",
    "validation", "leaderboard", "performance_summary",
)  # fmt: skip
# These are read in place, since they may not fit in memory. The rest can be written to.
_LARGE = (
    "raw_prices", "prices", "returns", "marginal_fits", "marginal_parameters",
    "dependence_parameters", "risk_forecasts", "test_forecasts", "weights", "orders", "holdings",
    "risk_contributions", "regressors", "book_holdings", "book_pnl", "book_exposures",
    "book_daily_contributions",
)  # fmt: skip


def record_report(store: Store, spans: dict[str, tuple[dt.date, dt.date]]) -> None:
    """Note what stands now, if a universe's (first, last) days include one never reported."""
    now = _now()
    with store.transaction():
        added = [
            store.value(
                "INSERT INTO store.reports SELECT $universe, $first, $last,"
                " (SELECT max(date) FROM prices WHERE universe = $universe), $now WHERE NOT EXISTS"
                " (FROM store.reports WHERE universe = $universe AND first_day <= $first"
                " AND as_of >= $last)",
                universe=universe, first=first, last=last, now=now,
            )
            for universe, (first, last) in spans.items()
        ]  # fmt: skip
        for table in _COPIED_WHEN_REPORTED if any(added) else ():
            copy, own = f"store.reported_{table}", "* EXCLUDE (reported_from, reported_until)"
            store.execute(
                f"""UPDATE {copy} SET reported_until = $now WHERE rowid IN (
                    SELECT id FROM (SELECT rowid AS id, hash(row(*COLUMNS({own}))) AS digest
                        FROM {copy} WHERE reported_until IS NULL)
                    ANTI JOIN (SELECT hash(row(*COLUMNS(*))) AS digest FROM store.{table})
                        USING (digest));
                INSERT INTO {copy} BY NAME SELECT *, $now AS reported_from FROM (FROM store.{table}
                    EXCEPT ALL SELECT {own} FROM {copy} WHERE reported_until IS NULL)""",
                now=now,
            )


@contextmanager
def open_past(
    paths: Paths, day: dt.date, published_at: dt.datetime | None = None
) -> Iterator[Store]:
    """The snapshot without any row after `day`. What is written to it stays in memory.

    With `published_at`, the time of a report, results are the versions that stood then. Prices and
    returns are always today's.
    """
    with open_snapshot(paths) as snapshot, in_memory() as store:
        file = snapshot.value("SELECT path FROM duckdb_databases() WHERE path IS NOT NULL")
        quoted = file.replace("'", "''")
        store.execute(f"ATTACH '{quoted}' AS snapshot (READ_ONLY)")
        for table, columns in store.rows(
            "SELECT table_name, list(column_name) FROM duckdb_columns()"
            " SEMI JOIN duckdb_tables() USING (database_name, schema_name, table_name)"
            " WHERE database_name = 'memory' AND schema_name = 'store' GROUP BY ALL"
        ):
            if table in ("format", "removed") or table.startswith("reported_"):
                continue
            rows = _rows_then(table, columns, day, published_at)
            if table in _LARGE:
                store.execute(f"DROP TABLE store.{table}; CREATE VIEW store.{table} AS {rows}")
            else:
                store.execute(f"INSERT INTO store.{table} BY NAME {rows}")
        store.execute(
            "UPDATE store.nodes SET valid_through = $day WHERE valid_through > $day", day=day
        )
        yield store


def _rows_then(table: str, columns: list[str], day: dt.date, moment: dt.datetime | None) -> str:
    """A view takes no parameters, so the two times are written into the SQL."""
    dated: list[str] = [name for name in ("known_on", "as_of", "date") if name in columns]
    if table == "downloads" and moment is None:
        dated = ["tried_at::DATE"]
    cut = f"{dated[0]} <= DATE '{day}'" if dated else "true"
    if moment is None:
        current = "superseded_by IS NULL" if "superseded_by" in columns else "true"
        return f"SELECT * FROM snapshot.store.{table} WHERE {cut} AND {current}"
    then = f"TIMESTAMP '{moment}'"
    if table in _COPIED_WHEN_REPORTED:
        return (
            f"SELECT * EXCLUDE (reported_from, reported_until) FROM snapshot.store.reported_{table}"
            f" WHERE {cut} AND reported_from <= {then} AND coalesce(reported_until > {then}, true)"
        )
    earlier = f"(SELECT run_id FROM snapshot.store.runs WHERE started_at <= {then})"
    if "superseded_by" in columns:
        return (
            f"SELECT * REPLACE (NULL::VARCHAR AS superseded_by) FROM snapshot.store.{table}"
            f" WHERE {cut} AND run_id IN {earlier} AND coalesce(superseded_by, '') NOT IN {earlier}"
        )
    written = f"run_id IN {earlier}" if "run_id" in columns else "true"
    return f"SELECT * FROM snapshot.store.{table} WHERE {cut} AND {written}"
