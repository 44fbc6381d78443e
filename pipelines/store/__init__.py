"""The only code that opens DuckDB."""

from pipelines.store._database import in_memory, lock, open_for_writing, view_columns
from pipelines.store._nodes import Node
from pipelines.store._past import open_past, record_report
from pipelines.store._snapshot import open_snapshot, run_user_query
from pipelines.store._store import Store

__all__ = [
    "Node",
    "Store",
    "in_memory",
    "lock",
    "open_for_writing",
    "open_past",
    "open_snapshot",
    "record_report",
    "run_user_query",
    "view_columns",
]
