"""The only code that opens DuckDB."""

from pipelines.store._database import (
    back_up_working_file,
    in_memory,
    lock,
    open_for_writing,
    reserve,
    view_columns,
)
from pipelines.store._nodes import Node
from pipelines.store._past import open_past, record_report
from pipelines.store._removed import Owner, count_rows, delete_rows, find_removed, mark_removed
from pipelines.store._snapshot import check_snapshot, open_snapshot, run_user_query
from pipelines.store._store import Store

__all__ = [
    "Node",
    "Owner",
    "Store",
    "back_up_working_file",
    "check_snapshot",
    "count_rows",
    "delete_rows",
    "find_removed",
    "in_memory",
    "lock",
    "mark_removed",
    "open_for_writing",
    "open_past",
    "open_snapshot",
    "record_report",
    "reserve",
    "run_user_query",
    "view_columns",
]
