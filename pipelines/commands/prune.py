"""`tailrace prune`: the one way to delete history."""

import uuid
from collections.abc import Callable

from pipelines.config import parse_config, read_config_text
from pipelines.engine import removed_owners
from pipelines.paths import Paths
from pipelines.stages import GRAPH
from pipelines.store import (
    back_up_working_file,
    count_rows,
    delete_rows,
    open_for_writing,
    open_snapshot,
    reserve,
)

_NOTHING = "Nothing to prune: every result belongs to something in tailrace.toml."


def list_removed(paths: Paths, say: Callable[[str], None]) -> int:
    """Name what has results and is no longer in the config. Returns how many there are."""
    config = parse_config(read_config_text(paths))
    with open_snapshot(paths) as store:
        counts = count_rows(store, removed_owners(GRAPH, store, config))
    say("These have results, and are not in tailrace.toml:" if counts else _NOTHING)
    for (kind, name), rows in counts.items():
        say(f"  {kind} {name!r}: {rows:,} rows")
    return len(counts)


def prune(paths: Paths, say: Callable[[str], None]) -> None:
    """Take a backup, and delete those results in one transaction."""
    text = read_config_text(paths)
    config = parse_config(text)
    with reserve(paths, say):
        with open_for_writing(paths, say) as store:
            owners = removed_owners(GRAPH, store, config)
        if not list_removed(paths, say) or not owners:
            return
        backup = back_up_working_file(paths, "before-prune")
        with open_for_writing(paths, say) as store, store.transaction():
            store.begin_run(run_id := str(uuid.uuid4()), text)
            delete_rows(store, owners, GRAPH.by_scope)
            # Or one that is added again might count as reviewed already.
            reviews = [stage.name for stage in GRAPH.reviews]
            store.execute("DELETE FROM store.nodes WHERE stage IN $stages", stages=reviews)
            store.end_run(run_id, "", f"Pruned: {', '.join(map(' '.join, owners))}.")
    say(f"Deleted. The warehouse as it was is {backup}. Order files and reports were kept.")
