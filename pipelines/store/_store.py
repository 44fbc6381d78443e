"""Versioned results, and the record of which of them are still valid."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from importlib import metadata
from typing import TYPE_CHECKING, Any

from pipelines.store._connection import Connection, transform_sql
from pipelines.store._nodes import Node

if TYPE_CHECKING:
    import pandas as pd

_THE_NODE = "stage = $stage AND name = $name"
_OF_STAGES = "universe = $universe AND list_contains($stages::VARCHAR[], stage)"
_TRANSFORM_MEMORY = "900MB"


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC).replace(tzinfo=None)


class Store(Connection):
    """A warehouse. The caller wraps writes that belong together in one `transaction`."""

    @cached_property
    def replaced(self) -> dict[str, dict[tuple[str, str], None]]:
        """By table, the owners whose rows `replace_days` has superseded, until they are taken."""
        return {}

    def format_version(self) -> int:
        return int(self.value("SELECT version FROM store.format"))

    def close_killed_runs(self) -> int:
        """Whoever has the file open is the only one running. Returns how many were not."""
        return self.value("UPDATE store.runs SET status = 'interrupted' WHERE status = 'running'")

    def begin_run(self, run_id: str, config: str) -> None:
        self.close_killed_runs()
        self.execute(
            "INSERT INTO store.runs VALUES ($run_id, $now, NULL, 'running', '', $version, $config);"
            # A migration knows no run, so the next one tells its reasons.
            " UPDATE store.revisions SET run_id = $run_id WHERE run_id = ''",
            run_id=run_id,
            now=_now(),
            version=metadata.version("tailrace"),
            config=config,
        )

    def end_run(self, run_id: str, failure: str, detail: str = "") -> None:
        self.execute(
            "UPDATE store.runs SET finished_at = $now, status = $status, detail = $detail"
            " WHERE run_id = $run_id",
            run_id=run_id,
            now=_now(),
            status="failed" if failure else "succeeded",
            detail=failure or detail,
        )

    def fingerprint(self, stage: str, name: str) -> str | None:
        sql = f"SELECT fingerprint FROM store.nodes WHERE {_THE_NODE}"
        return self.value(sql, stage=stage, name=name)

    def valid_through(self, node: Node) -> dt.date | None:
        """The last day up to which the node's results are complete and current."""
        current = f"{_THE_NODE} AND fingerprint = $fingerprint"
        return self.value(f"SELECT valid_through FROM store.nodes WHERE {current}", **vars(node))

    def set_valid_through(self, node: Node, day: dt.date | None) -> None:
        self.execute(
            f"DELETE FROM store.nodes WHERE {_THE_NODE};"
            " INSERT INTO store.nodes VALUES ($stage, $name, $universe, $fingerprint, $day)",
            day=day,
            **vars(node),
        )

    def fault(self, stage: str, name: str) -> str:
        """Why the node stopped when it was last computed, if it did."""
        sql = f"SELECT detail FROM store.faults WHERE {_THE_NODE}"
        return self.value(sql, stage=stage, name=name) or ""

    def set_fault(self, node: Node, detail: str) -> None:
        """An empty one clears it."""
        self.execute(f"DELETE FROM store.faults WHERE {_THE_NODE}", **vars(node))
        if detail:
            sql = "INSERT INTO store.faults VALUES ($universe, $stage, $name, $detail)"
            self.execute(sql, detail=detail, **vars(node))

    def mark_stale(self, first_day: dt.date, nodes: Iterable[Node]) -> int:
        """Returns how many had current results on that day."""
        return sum(self._mark_stale(first_day, _THE_NODE, **vars(node)) for node in nodes)

    def mark_universe_stale(
        self, first_day: dt.date, universe: str, stages: list[str], spared: Iterable[Node] = ()
    ) -> int:
        """Every node of those stages, also of a model or portfolio that has left the config.

        Returns how many had current results on that day.
        """
        others = "NOT list_contains($spared::VARCHAR[], stage || '/' || name)"
        return self._mark_stale(
            first_day, f"{_OF_STAGES} AND {others}",
            universe=universe, stages=stages, spared=[f"{n.stage}/{n.name}" for n in spared],
        )  # fmt: skip

    def mark_removed_stale(self, first_day: dt.date, universe: str, stages: list[str]) -> None:
        """Portfolios that have left the config, and so are downstream of no known model."""
        removed = "name IN (SELECT name FROM store.removed WHERE kind = 'portfolio')"
        self._mark_stale(first_day, f"{_OF_STAGES} AND {removed}", universe=universe, stages=stages)

    def mark_outdated(self, universe: str, stages: list[str]) -> None:
        """Those stages of a whole universe, whose fingerprints then match no inputs."""
        sql = f"UPDATE store.nodes SET fingerprint = 'outdated' WHERE {_OF_STAGES}"
        self.execute(sql, universe=universe, stages=stages)

    def _mark_stale(self, first_day: dt.date, which: str, **parameters: Any) -> int:
        return self.value(
            "UPDATE store.nodes SET valid_through = $first_day::DATE - 1"
            f" WHERE {which} AND valid_through >= $first_day",
            first_day=first_day,
            **parameters,
        )

    def record_computation(
        self,
        run_id: str,
        node: Node,
        data_version: str,
        first: dt.date | None = None,
        last: dt.date | None = None,
    ) -> None:
        """Tie the rows that a run wrote for a node to their settings, code and data."""
        self.execute(
            "INSERT INTO store.computations VALUES"
            " ($run_id, $stage, $name, $first, $last, $code_version, $settings, $data_version)",
            run_id=run_id,
            first=first,
            last=last,
            data_version=data_version,
            **vars(node),
        )

    def create_table(
        self, name: str, types: Mapping[str, str], daily: tuple[str, str] | None
    ) -> None:
        """One for `replace_days`, unless it is there. `daily` is its stage's scope and name."""
        columns = ", ".join(f'"{column}" {kind}' for column, kind in types.items())
        stale = (
            ", store.is_stale('{0}', '{1}', {0}, as_of) AS stale".format(*daily) if daily else ""
        )
        self.execute(
            f"""CREATE TABLE IF NOT EXISTS store.{name}
                ({columns}, run_id VARCHAR NOT NULL, superseded_by VARCHAR);
            CREATE VIEW IF NOT EXISTS {name} AS SELECT * EXCLUDE (superseded_by){stale}
                FROM store.{name} WHERE superseded_by IS NULL"""
        )

    def replace_days(
        self,
        run_id: str,
        owner: tuple[str, str],
        days: tuple[dt.date, dt.date],
        tables: Mapping[str, pd.DataFrame],
        compare_through: dt.date | None,
    ) -> dt.date | None:
        """Supersede the rows of `owner`, a (column, name) pair, on `days`, a (first, last) pair.

        Returns the first day up to `compare_through` on which the new rows differ from the old.
        """
        (column, name), (first, last) = owner, days
        rows = f"{column} = $name AND as_of BETWEEN $first AND $last"
        changes = []
        for table, frame in tables.items():
            if self.value(
                f"UPDATE store.{table} SET superseded_by = $run_id"
                f" WHERE {rows} AND superseded_by IS NULL",
                run_id=run_id, name=name, first=first, last=last,
            ):  # fmt: skip
                self.replaced.setdefault(table, {})[owner] = None
            self.insert(table, frame, run_id=run_id, **{column: name})
            if compare_through is not None and compare_through >= first:
                versions = (
                    f"SELECT * EXCLUDE (run_id, superseded_by) FROM store.{table} WHERE {rows}"
                )
                change = self._first_difference(
                    f"{versions} AND superseded_by = $run_id",
                    f"{versions} AND superseded_by IS NULL",
                    "as_of", run_id=run_id, name=name, first=first, last=min(last, compare_through),
                )  # fmt: skip
                changes.append(change)
        return min(filter(None, changes), default=None)

    def replace_changed(
        self,
        run_id: str,
        owner: tuple[str, str],
        table: str,
        rows: pd.DataFrame,
        ignoring: Collection[str] = (),
    ) -> dt.date | None:
        """Make `rows` all that an owner has, superseding only the days on which they differ.

        Returns the first of those.
        """
        (column, name), own = owner, f"{owner[0]} = $name AND superseded_by IS NULL"
        names = [row[0] for row in self.rows(f"DESCRIBE store.{table}")]
        compared = ", ".join(f'"{n}"' for n in names if n not in (column, "run_id", *ignoring))
        digests = f"SELECT as_of, sum(hash(row({compared}))) AS digest FROM {{}} GROUP BY as_of"
        self.execute(f"CREATE OR REPLACE TEMP TABLE fresh AS FROM store.{table} LIMIT 0")
        if len(rows):
            with self.given(incoming=rows):
                self.execute("INSERT INTO fresh BY NAME FROM incoming")
        first = self.value(
            f"""CREATE OR REPLACE TEMP TABLE changed AS SELECT as_of
            FROM ({digests.format(f"store.{table} WHERE {own}")}) AS old
            FULL JOIN ({digests.format("fresh")}) AS new USING (as_of)
            WHERE old.digest IS DISTINCT FROM new.digest;
            UPDATE store.{table} SET superseded_by = $run_id
            WHERE {own} AND as_of IN (FROM changed);
            INSERT INTO store.{table} BY NAME
            SELECT * REPLACE ($name AS {column}, $run_id AS run_id)
            FROM fresh WHERE as_of IN (FROM changed);
            SELECT min(as_of) FROM changed""",
            name=name, run_id=run_id,
        )  # fmt: skip
        self.execute("DROP TABLE fresh; DROP TABLE changed")
        return first

    def first_change(
        self, table: str, source: str, universe: str, columns: str = "", among: str = "true"
    ) -> dt.date | None:
        """The first date on which `fresh_<table>`, made from `source`, is not as stored."""
        stored, fresh = (
            f"store.{table} WHERE universe = $universe AND {among}",
            f"fresh_{table} WHERE {among}",
        )
        if not self.value(f"SELECT count(*) FROM {stored}", universe=universe):
            return self.value(f"SELECT min(date) FROM {source} WHERE universe = $u", u=universe)
        # A digest per date needs no memory, where a join of millions of rows would.
        columns = columns or ", ".join(row[0] for row in self.rows(f"DESCRIBE fresh_{table}"))
        digests = f"SELECT date, sum(hash(row({columns}))) FROM {{}} GROUP BY date"
        return self._first_difference(
            digests.format(stored), digests.format(fresh), "date", universe=universe
        )

    def replace_from(self, table: str, universe: str, first: dt.date | None) -> None:
        """Replace a universe's rows from `first` on by those of `fresh_<table>`."""
        if first is not None:
            self.execute(
                f"DELETE FROM store.{table} WHERE universe = $universe AND date >= $first;"
                f" INSERT INTO store.{table} BY NAME"
                f" SELECT $universe AS universe, * FROM fresh_{table} WHERE date >= $first",
                universe=universe,
                first=first,
            )

    def transform(self, name: str, **parameters: Any) -> list[tuple[Any, ...]]:
        """Run the statements of a file in `sql/transforms`. Returns the rows of the last."""
        return self.rows(transform_sql(name), **parameters)

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """For large transforms, which spill to disk and whose temporary tables go afterwards."""
        if self.value("SELECT path FROM duckdb_databases() WHERE path IS NOT NULL"):
            self.execute(f"SET memory_limit = '{_TRANSFORM_MEMORY}'")
        yield
        for kind, name in self.rows(
            "SELECT 'VIEW', view_name FROM duckdb_views() WHERE temporary AND NOT internal"
            " UNION ALL SELECT 'TABLE', table_name FROM duckdb_tables() WHERE temporary"
        ):
            self.execute(f"DROP {kind} temp.{name}")
        self.execute("RESET memory_limit")

    def _first_difference(self, old: str, new: str, day: str, **parameters: Any) -> dt.date | None:
        differing = f"(({old}) EXCEPT ({new})) UNION ALL (({new}) EXCEPT ({old}))"
        return self.value(f"SELECT min({day}) FROM ({differing})", **parameters)
