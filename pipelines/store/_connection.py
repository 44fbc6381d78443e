"""Queries, transforms and transactions on one connection."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from pipelines.errors import UserError
from pipelines.paths import bundled

if TYPE_CHECKING:
    import pandas as pd

_NO_DOWNLOADS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
# By default a new file takes the installed DuckDB's newest layout, which older ones cannot read.
_STORAGE = {"storage_compatibility_version": "v2.0.0"}


def connect(path: Path | None, read_only: bool = False) -> duckdb.DuckDBPyConnection:
    """A connection to a file, or with None to memory. A reader can touch no other file."""
    sealed = {"enable_external_access": False, "lock_configuration": True} if read_only else {}
    settings = _NO_DOWNLOADS | _STORAGE | sealed
    connection = duckdb.connect(path or ":memory:", read_only, config=settings)
    return connection if read_only else connection.execute("SET enable_progress_bar = false")


class Connection:
    """Values reach SQL only as `$name` parameters, and frames only as temporary views."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._duckdb = connection

    def execute(self, sql: str, **parameters: Any) -> duckdb.DuckDBPyConnection:
        """Run each statement of `sql` with the parameters that it names."""
        for statement in self._duckdb.extract_statements(sql):
            named = {name: parameters[name] for name in statement.named_parameters}
            self._duckdb.execute(statement, named)
        return self._duckdb

    def select(self, query: str, /, **parameters: Any) -> duckdb.DuckDBPyConnection:
        """Run a user's query, if it is one statement that only reads."""
        statements = self._duckdb.extract_statements(query)
        if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
            raise UserError("The warehouse is read-only, and runs one SELECT at a time.")
        return self._duckdb.execute(statements[0], parameters)

    def frame(self, sql: str, **parameters: Any) -> pd.DataFrame:
        return self.execute(sql, **parameters).df()

    def rows(self, sql: str, **parameters: Any) -> list[tuple[Any, ...]]:
        return self.execute(sql, **parameters).fetchall()

    def value(self, sql: str, **parameters: Any) -> Any:
        """The first column of the first row; None without one."""
        rows = self.rows(sql, **parameters)  # an unfinished result would block the connection
        return rows[0][0] if rows else None

    @contextmanager
    def given(self, **frames: pd.DataFrame) -> Iterator[None]:
        """Let SQL read each frame by its name."""
        for name, frame in frames.items():
            self._duckdb.register(name, frame)
        yield
        for name in frames:
            self._duckdb.unregister(name)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._duckdb.begin()
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):  # after a failure of the disk, it too fails
                self._duckdb.rollback()
            raise
        self._duckdb.commit()

    def checkpoint(self) -> None:
        """Move the log into the file. Closing would too, but says nothing if it fails."""
        self.execute("CHECKPOINT")

    def insert(self, table: str, frame: pd.DataFrame, **constants: Any) -> None:
        """Append by column name, never by position. Each constant fills a further column."""
        if len(frame):
            extra = "".join(f", ${name} AS {name}" for name in constants)
            with self.given(incoming=frame):
                sql = f"INSERT INTO store.{table} BY NAME SELECT *{extra} FROM incoming"
                self.execute(sql, **constants)


def transform_sql(name: str) -> str:
    return (bundled("sql") / "transforms" / f"{name}.sql").read_text(encoding="utf-8")
