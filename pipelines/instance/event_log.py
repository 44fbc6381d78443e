"""Dagster's SQLite event log, without a new engine and a flush to disk for every event.

A backfill logs two events for each asset and month. The rows are the ones that Dagster writes
itself; the connections are kept, and a series of such events is written at once. That rests on
private parts of Dagster, so any other version of it, and any other storage, is left as it is.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import dagster
import sqlalchemy
from dagster import DagsterEventType, DagsterInstance, EventLogEntry

# Before adding one, compare `flush` with its `SqliteEventLogStorage.store_event`.
_WRITTEN_FOR = ("1.13.27",)
_REPLACED = ("_connect", "has_table", "store_event")
_BY_THE_MONTH = (
    DagsterEventType.ASSET_MATERIALIZATION_PLANNED,
    DagsterEventType.ASSET_MATERIALIZATION,
)
_BUSY_SECONDS = 30
# The UI follows a run by watching its file, which changes only at a checkpoint.
_SHOWN_AT_ONCE = (None, DagsterEventType.STEP_START, DagsterEventType.STEP_FAILURE)


class _Connections:
    def __init__(self, storage: Any, closing: ExitStack) -> None:
        self._storage, self._closing = storage, closing
        self._open: dict[str, sqlalchemy.Connection] = {}
        self._dagsters = {name: getattr(storage, name) for name in _REPLACED}
        self._waiting: list[EventLogEntry] = []
        self._series: object = None  # the run and the type of all that are waiting
        self._turn = threading.RLock()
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
            with self._transaction(shard) as connection:
                # A power cut may now lose the last events. The results are in DuckDB.
                connection.exec_driver_sql("PRAGMA synchronous = NORMAL")
        return self._open[shard]

    @contextmanager
    def _transaction(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        connection = self._connection(shard)
        with self._storage._db_lock, connection.begin():
            yield connection

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        """Whatever Dagster reads or writes next comes after the events that were waiting."""
        with self._turn:
            self.flush()
            with self._transaction(shard) as connection:
                yield connection

    def flush(self) -> None:
        from dagster._core.storage.event_log.schema import SqlEventLogStorageTable
        from dagster._core.storage.event_log.sqlite.sqlite_event_log import INDEX_SHARD_NAME

        events, self._waiting = self._waiting, []
        if not events:
            return
        table, rows = SqlEventLogStorageTable, list(map(self._storage._event_to_row, events))
        with self._transaction(events[0].run_id) as connection:
            connection.execute(table.insert(), rows)
        with self._transaction(INDEX_SHARD_NAME) as connection:
            connection.execute(table.insert(), rows)
            # Nobody else writes until the transaction ends, so the ids are consecutive.
            last = connection.exec_driver_sql("SELECT last_insert_rowid()").scalar_one()
            ids = range(last - len(rows) + 1, last + 1)
            self._storage._store_asset_event_tags(connection, events, ids)
            # The index keeps only the latest event of each asset.
            latest = {row["asset_key"]: i for i, row in enumerate(rows)}
            for i in latest.values():
                self._storage._store_asset_event(connection, events[i], ids[i])

    def store_event(self, event: EventLogEntry) -> None:
        kind = event.dagster_event_type
        if kind in _BY_THE_MONTH and event.get_dagster_event().partition:
            with self._turn:
                if self._series != (event.run_id, kind):
                    self.flush()
                self._series = (event.run_id, kind)
                self._waiting.append(event)
            return
        self._dagsters["store_event"](event)
        if kind in _SHOWN_AT_ONCE and event.run_id:
            with self._connect(event.run_id) as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").close()


def _is_known(storage: object) -> bool:
    if dagster.__version__ not in _WRITTEN_FOR:
        return False
    from dagster._core.storage.event_log import SqliteEventLogStorage

    return type(storage) is SqliteEventLogStorage


@contextmanager
def kept_connections(instance: DagsterInstance) -> Iterator[None]:
    """Speed up the instance's event log for the length of the block. Blocks may nest."""
    storage = instance.event_log_storage
    if not _is_known(storage) or "_connect" in vars(storage):
        yield
        return
    with ExitStack() as closing:
        connections = _Connections(storage, closing)
        for name in _REPLACED:
            setattr(storage, name, getattr(connections, name))
            closing.callback(delattr, storage, name)
        try:
            yield
        finally:
            connections.flush()
