"""Dagster's SQLite event log, without a new engine and a flush to disk for every event.

A backfill logs two events for each asset and month. The rows are the ones that Dagster writes
itself; only the connections are kept. Any other storage is left as it is.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import sqlalchemy
from dagster import DagsterEventType, DagsterInstance, EventLogEntry
from dagster._core.storage.event_log import SqliteEventLogStorage

_REPLACED = ("_connect", "has_table", "_has_asset_key_index_cols_on_connection", "store_event")
_BUSY_SECONDS = 30
# The UI follows a run by watching its file, which changes only at a checkpoint.
_SHOWN_AT_ONCE = (None, DagsterEventType.STEP_START, DagsterEventType.STEP_FAILURE)


class _Connections:
    def __init__(self, storage: Any, closing: ExitStack) -> None:
        self._storage, self._closing = storage, closing
        self._open: dict[str, sqlalchemy.Connection] = {}
        self._dagsters = {name: getattr(storage, name) for name in _REPLACED}
        self._indexed: bool | None = None
        self.has_table = cache(self._dagsters["has_table"])

    def _connection(self, shard: str) -> sqlalchemy.Connection:
        if shard not in self._open:
            with self._dagsters["_connect"](shard):  # creates its tables
                pass
            engine = sqlalchemy.create_engine(
                self._storage.conn_string_for_shard(shard),
                poolclass=sqlalchemy.NullPool,
                connect_args={"timeout": _BUSY_SECONDS, "check_same_thread": False},
            )
            self._open[shard] = self._closing.enter_context(engine.connect())
            with self._connect(shard) as connection:
                # A power cut may now lose the last events. The results are in DuckDB.
                connection.exec_driver_sql("PRAGMA synchronous = NORMAL")
        return self._open[shard]

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        connection = self._connection(shard)
        with self._storage._db_lock, connection.begin():
            yield connection

    def _has_asset_key_index_cols_on_connection(self, connection: sqlalchemy.Connection) -> bool:
        if self._indexed is None:
            self._indexed = self._dagsters["_has_asset_key_index_cols_on_connection"](connection)
        return bool(self._indexed)

    def store_event(self, event: EventLogEntry) -> None:
        self._dagsters["store_event"](event)
        if event.dagster_event_type in _SHOWN_AT_ONCE and event.run_id:
            with self._connect(event.run_id) as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").close()


@contextmanager
def kept_connections(instance: DagsterInstance) -> Iterator[None]:
    """Speed up the instance's event log for the length of the block. Blocks may nest."""
    storage = instance.event_log_storage
    known = all(hasattr(storage, name) for name in (*_REPLACED, "_db_lock"))
    if type(storage) is not SqliteEventLogStorage or not known or "_connect" in vars(storage):
        yield
        return
    with ExitStack() as closing:
        connections = _Connections(storage, closing)
        for name in _REPLACED:
            setattr(storage, name, getattr(connections, name))
            closing.callback(delattr, storage, name)
        yield
