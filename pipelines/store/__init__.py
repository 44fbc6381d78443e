"""The only code that opens DuckDB."""

from pipelines.store._database import (
    back_up_working_file,
    in_memory,
    is_locked,
    lock,
    open_for_writing,
    read_latest,
    reserve,
    view_columns,
)
from pipelines.store._nodes import Node
from pipelines.store._past import open_past, record_report
from pipelines.store._removed import Owner, count_rows, delete_rows, find_removed, mark_removed
from pipelines.store._revisions import (
    Revision,
    log_revisions,
    mark_reported,
    revisions_of_close,
    revisions_of_run,
)
from pipelines.store._snapshot import check_snapshot, open_snapshot, run_user_query
from pipelines.store._store import Store
from pipelines.store._tables_out import read_batches
from pipelines.store._user_tables import count_user_rows, read_user_table, user_tables

__all__ = [
    "Node",
    "Owner",
    "Revision",
    "Store",
    "back_up_working_file",
    "check_snapshot",
    "count_rows",
    "count_user_rows",
    "delete_rows",
    "find_removed",
    "in_memory",
    "is_locked",
    "lock",
    "log_revisions",
    "mark_removed",
    "mark_reported",
    "open_for_writing",
    "open_past",
    "open_snapshot",
    "read_batches",
    "read_latest",
    "read_user_table",
    "record_report",
    "reserve",
    "revisions_of_close",
    "revisions_of_run",
    "run_user_query",
    "user_tables",
    "view_columns",
]
