"""Tables in a DuckDB file of the user's own, which is only ever read."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from pipelines.errors import UserError
from pipelines.store._connection import connect

if TYPE_CHECKING:
    import pyarrow as pa


@contextmanager
def _opened(path: Path, label: str) -> Iterator[duckdb.DuckDBPyConnection]:
    try:
        connection = connect(path, read_only=True)
    except duckdb.Error as error:
        raise UserError(
            f"{path} cannot be opened, and was left as it is: {error}\n"
            f"Close any program that is writing to {label}."
        ) from None
    with closing(connection):
        try:
            yield connection
        except duckdb.Error as error:
            raise UserError(f"{label} cannot be read: {error}") from None


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _tables(connection: duckdb.DuckDBPyConnection) -> dict[str, str]:
    """By the name that a user would write, the name for SQL."""
    found = connection.execute(
        "SELECT table_catalog, table_schema, table_name FROM information_schema.tables ORDER BY ALL"
    ).fetchall()
    return {
        name if schema == "main" else f"{schema}.{name}": ".".join(
            map(_quoted, (catalog, schema, name))
        )
        for catalog, schema, name in found
    }


def user_tables(path: Path, label: str) -> list[str]:
    """Its tables and views; outside the main schema as `schema.name`."""
    with _opened(path, label) as connection:
        return sorted(_tables(connection))


def count_user_rows(path: Path, label: str, table: str, limit: int) -> int:
    """It stops at `limit`, since a view may have rows without end."""
    with _opened(path, label) as connection:
        source = _tables(connection)[table]
        sql = f"SELECT count(*) FROM (SELECT 1 FROM {source} LIMIT {limit:d})"
        return connection.execute(sql).fetchall()[0][0]


def read_user_table(
    path: Path, label: str, table: str, columns: Sequence[str] = (), limit: int | None = None
) -> pa.Table:
    """Some columns, or all, of the first `limit` rows."""
    with _opened(path, label) as connection:
        source = _tables(connection)[table]
        chosen = ", ".join(map(_quoted, columns)) or "*"
        rows = connection.sql(f"SELECT {chosen} FROM {source}")
        return (rows if limit is None else rows.limit(limit)).to_arrow_table()
