"""The results of whatever has left the config: kept, shown as stale, and deleted on request."""

from collections import Counter
from collections.abc import Collection, Mapping

from pipelines.store._store import Store

Owner = tuple[str, str]  # a kind and a name

# A row belongs to the first of these that it names. Each has a table that lists them all.
_KINDS = {
    "book": "SELECT book FROM store.book_risk",
    "portfolio": "SELECT name FROM store.nodes WHERE stage = 'weights'",
    "model": "SELECT name FROM store.nodes WHERE stage = 'marginal_fits'",
    "universe": "SELECT universe FROM store.nodes",
}
_NODES = ("nodes", "reported_nodes")
_KEPT = ("price_files", *_NODES)  # the history of a model that changed universe leads to these


def find_removed(store: Store, present: Mapping[str, Collection[str]]) -> list[Owner]:
    """Those with results that are not among the names `present` of their kind."""
    return [
        (kind, name)
        for kind, sql in _KINDS.items()
        for (name,) in store.rows(f"SELECT DISTINCT * FROM ({sql}) ORDER BY 1")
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


def delete_rows(store: Store, owners: list[Owner]) -> None:
    """Every version of their results. The record of runs and computations stays."""
    for kind, name in owners:
        for table in _tables_of(store, kind):
            store.execute(f"DELETE FROM store.{table} WHERE {kind} = $name", name=name)
        for table in _NODES:
            sql = f"DELETE FROM store.{table} WHERE name = $name AND store.owner(stage) = $kind"
            store.execute(sql, name=name, kind=kind)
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
