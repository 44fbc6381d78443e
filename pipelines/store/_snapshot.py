"""Reading the published copy."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import duckdb

from pipelines.errors import UserError
from pipelines.paths import Paths
from pipelines.store._connection import connect
from pipelines.store._migrations import format_version
from pipelines.store._store import Store


@contextmanager
def open_snapshot(paths: Paths) -> Iterator[Store]:
    """The last published state, read-only. It never blocks a run."""
    if not paths.snapshot.exists():
        raise UserError(f"There are no results in {paths.root} yet. Start with `tailrace run`.")
    with closing(connect(paths.snapshot, read_only=True)) as connection:
        store = Store(connection)
        format_version(store)
        yield store


def run_user_query(paths: Paths, query: str) -> Iterator[tuple[Any, ...]]:
    """The column names of one reading statement, then its rows."""
    with open_snapshot(paths) as store:
        try:
            statements = store._duckdb.extract_statements(query)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise UserError("`tailrace sql` is read-only, and runs one SELECT at a time.")
            result = store._duckdb.execute(statements[0])
            yield tuple(column[0] for column in result.description)
            while rows := result.fetchmany(10_000):
                yield from rows
        except duckdb.Error as error:
            raise UserError(f"{error}\nSHOW TABLES lists the views.") from None
