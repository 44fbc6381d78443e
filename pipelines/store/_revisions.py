"""The log of what runs have changed of the past."""

import datetime as dt
from typing import NamedTuple

from pipelines.store._store import Store

_MOST_OF_A_KIND = 5


class Revision(NamedTuple):
    """One announcement. `old` and `new` are of `date`, the day of the largest change."""

    kind: str
    subject: str
    first_date: dt.date
    detail: str
    days: int | None = None
    date: dt.date | None = None
    old: float | None = None
    new: float | None = None


def log_revisions(store: Store, run_id: str, universe: str, revisions: list[Revision]) -> None:
    """Give the most telling first."""
    import pandas as pd

    rows = pd.DataFrame([each._replace(date=each.date or each.first_date) for each in revisions])
    store.insert("revisions", rows, universe=universe, run_id=run_id)


def revisions_of_run(store: Store, run_id: str) -> list[str]:
    return _in_words(store, "run_id = $run_id", run_id=run_id)


def revisions_of_close(store: Store, universe: str, close: dt.date, past: bool) -> list[str]:
    """Those for the report of that close. The newest also has any that no report has had."""
    which = "universe = $universe AND coalesce(reported_on = $close, NOT $past)"
    return _in_words(store, which, universe=universe, close=close, past=past)


def mark_reported(store: Store) -> None:
    if store.rows("FROM store.revisions WHERE reported_on IS NULL LIMIT 1"):
        store.execute(
            "UPDATE store.revisions AS own SET reported_on = (SELECT max(date) FROM prices"
            " WHERE universe = own.universe) WHERE reported_on IS NULL"
        )


def _in_words(store: Store, which: str, **parameters: object) -> list[str]:
    """In the order of events. Of each kind, only the first few of its latest runs."""
    rows = store.rows(
        "SELECT r.detail, row_number() OVER (PARTITION BY kind ORDER BY started_at DESC, r.rowid)"
        f" FROM store.revisions r JOIN store.runs USING (run_id) WHERE {which}"
        " ORDER BY started_at, r.rowid",
        **parameters,
    )
    lines = [detail for detail, place in rows if place <= _MOST_OF_A_KIND]
    if more := len(rows) - len(lines):
        lines.append(f"{more:,} more revisions are in the view `revision_history`.")
    return lines
