"""A view or a query of the snapshot, as a stream of Arrow batches."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import TYPE_CHECKING

import duckdb

from pipelines.errors import UserError
from pipelines.store._store import Store

if TYPE_CHECKING:
    import pyarrow as pa

_BATCH_ROWS = 50_000
_VIEWS = "SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal"


def _statement(store: Store, source: str) -> str:
    if re.fullmatch(r"[\w.-]*", source):
        views = sorted(name for (name,) in store.rows(_VIEWS))
        if source not in views:
            near = get_close_matches(source, views, n=1)
            hint = f"Did you mean '{near[0]}'?" if near else f"Choose from: {', '.join(views)}."
            raise UserError(f"There is no view '{source}'. {hint}")
        return f'FROM "{source}" ORDER BY ALL'
    statements = duckdb.extract_statements(source)
    if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
        raise UserError("Give the name of a view, or one SELECT.")
    return source


@contextmanager
def read_batches(
    store: Store, source: str, count: bool = False
) -> Iterator[tuple[pa.RecordBatchReader, int | None]]:
    """The rows of `source`, and if asked how many there are. A view comes sorted."""
    try:
        rows = store._duckdb.sql(_statement(store, source))
        total = rows.shape[0] if count else None
        yield rows.to_arrow_reader(_BATCH_ROWS), total
    except duckdb.Error as error:
        raise UserError(f"{error}\n`tailrace sql 'SHOW TABLES'` lists the views.") from None
