"""The results of whatever has left the config: kept, shown as stale, and deleted on request."""

from collections import Counter
from collections.abc import Collection, Mapping

from pipelines.store._store import Store

Owner = tuple[str, str]  # a kind and a name
Stages = Mapping[str, list[str]]  # by kind, the stages that each owner has

_KINDS = ("book", "portfolio", "model", "universe")  # a row belongs to the first that it names
_BOOKS = " UNION SELECT book FROM store.book_risk UNION SELECT book FROM store.transactions"
_NODES = ("nodes", "reported_nodes")
_KEPT = ("price_files", *_NODES)  # the history of a model that changed universe leads to these


def find_removed(
    store: Store, present: Mapping[str, Collection[str]], stages: Stages
) -> list[Owner]:
    """Those with results that are not among the names `present` of their kind."""
    nodes = "SELECT name FROM store.nodes WHERE stage IN $stages"
    return [
        (kind, name)
        for kind in _KINDS
        for (name,) in store.rows(
            f"SELECT DISTINCT * FROM ({nodes}{_BOOKS * (kind == 'book')}) ORDER BY 1",
            stages=stages[kind],
        )
        if name not in present[kind]
    ]


def mark_removed(store: Store, owners: list[Owner]) -> None:
    """Their rows read as stale, and those of no others do for this reason."""
    if set(store.rows("FROM store.removed")) != set(owners):
        store.execute("DELETE FROM store.removed")
        for kind, name in owners:
            store.execute("INSERT INTO store.removed VALUES ($kind, $name)", kind=kind, name=name)


def count_rows(store: Store, owners: list[Owner]) -> dict[Owner, int]:
    counts = Counter[Owner]()
    for kind, name in owners:
        for table in _tables_of(store, kind):
            sql = f"SELECT count(*) FROM store.{table} WHERE {kind} = $name"
            counts[kind, name] += store.value(sql, name=name)
    return counts


def delete_rows(store: Store, owners: list[Owner], stages: Stages) -> None:
    """Every version of their results. The record of runs and computations stays."""
    for kind, name in owners:
        for table in _tables_of(store, kind):
            store.execute(f"DELETE FROM store.{table} WHERE {kind} = $name", name=name)
        for table in _NODES:
            sql = f"DELETE FROM store.{table} WHERE name = $name AND stage IN $stages"
            store.execute(sql, name=name, stages=stages[kind])
    mark_removed(store, [])


def _tables_of(store: Store, kind: str) -> list[str]:
    return [
        table
        for table, columns in store.rows(
            "SELECT table_name, list(column_name) FROM duckdb_columns()"
            " SEMI JOIN duckdb_tables() USING (table_oid) WHERE schema_name = 'store' GROUP BY 1"
        )
        if table not in _KEPT and kind == next((each for each in _KINDS if each in columns), None)
    ]
