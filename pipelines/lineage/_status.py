"""What is current, stale or missing, judged as the next run would judge it."""

import datetime as dt
from collections.abc import Iterator
from typing import Literal, NamedTuple

from pipelines.config import read_config_text
from pipelines.engine import Run, WholeStage, is_current, whole_node, why_changed
from pipelines.errors import UserError
from pipelines.freshness import price_freshness
from pipelines.ingest import load_config
from pipelines.lineage._text import table
from pipelines.paths import Paths
from pipelines.stages import GRAPH
from pipelines.store import Node, in_memory, is_locked, open_snapshot
from pipelines.text import counted, listed, printable

State = Literal["current", "partial", "stale", "missing"]

_LAST_WRITTEN = "SELECT max(last_date) FROM computations WHERE stage = $stage AND name = $name"
_NEVER = "never computed"


class NodeStatus(NamedTuple):
    """One stage of one universe, model or portfolio."""

    stage: str
    name: str
    state: State
    through: dt.date | None = None
    """The last day that can be relied on, where that is known."""
    detail: str = ""


def survey(run: Run, universe: str) -> list[NodeStatus]:
    """Every node of a universe, in the order of the flow."""
    last = run.store.value("SELECT max(date) FROM prices WHERE universe = $name", name=universe)
    graph, config = run.graph, run.config
    found: list[NodeStatus] = []

    def add_whole(stages: list[WholeStage]) -> None:
        for stage in (each for each in stages if each.applies(config, universe)):
            parents = [each.name for each in graph.parents(stage)]
            inputs = [each for each in found if each.stage in parents]
            found.append(_whole_status(run, stage, universe, last, inputs))

    add_whole(graph.loading)
    behind = {each.stage for each in found if each.state != "current"}
    for node in graph.nodes(config, graph.daily, *config.models_of(universe)):
        status = _daily_status(run, node, last)
        waiting = [s for s in graph.ancestors(graph.writer[node.stage]) if s.name in behind]
        if status.through and waiting:
            what = "transactions" if waiting[0].name == "transactions" else "prices"
            why = f"the {what} must be loaded again, which may change any day"
            status = NodeStatus(node.stage, node.name, "stale", None, why)
        found.append(status)
    add_whole(graph.reviews)
    return found


def _whole_status(
    run: Run, stage: WholeStage, universe: str, last: dt.date | None, inputs: list[NodeStatus]
) -> NodeStatus:
    if run.store.fingerprint(stage.name, universe) is None:
        return NodeStatus(stage.name, universe, "missing", None, _NEVER)
    if behind := [each for each in inputs if each.state != "current"]:
        names = [each.name for each in behind if each.stage == behind[-1].stage]
        why = f"waits for {behind[-1].stage} of {listed(names)}"
        return NodeStatus(stage.name, universe, "stale", None, why)
    try:
        if is_current(run, stage, universe):
            left = _days_left_stale(run, universe) if stage.name == "book_risk" else ""
            return NodeStatus(stage.name, universe, "partial" if left else "current", last, left)
        why = stage.why_stale(run, universe) or _changed_node(run, whole_node(run, stage, universe))
    except UserError as error:
        why = " ".join(str(error).split())
    return NodeStatus(stage.name, universe, "stale", None, why)


def _days_left_stale(run: Run, universe: str) -> str:
    rows = run.store.rows(
        "SELECT book, count(DISTINCT as_of), min(as_of) FROM book_risk"
        " WHERE book IN $books AND stale GROUP BY book ORDER BY book",
        books=run.config.books_of(universe),
    )
    days = [f"{counted(count, 'day')} of {book} from {first}" for book, count, first in rows]
    return f"stale, and cannot be measured again: {listed(days, 3)}" if days else ""


def _daily_status(run: Run, node: Node, last: dt.date | None) -> NodeStatus:
    store, key = run.store, (node.stage, node.name)
    written = store.value(_LAST_WRITTEN, stage=node.stage, name=node.name)
    if (fault := store.fault(*key)) and store.fingerprint(*key) == node.fingerprint:
        return NodeStatus(*key, "stale", store.valid_through(node), fault)
    if written is None:
        return NodeStatus(*key, "missing", None, _NEVER)
    if store.fingerprint(*key) != node.fingerprint:
        return NodeStatus(*key, "stale", None, _changed_node(run, node))
    valid = store.valid_through(node)
    if valid is None:
        return NodeStatus(*key, "stale", None, "not computed since its settings or code changed")
    [(first, count)] = store.rows(
        "SELECT min(date), count(DISTINCT date) FROM prices"
        " WHERE universe = $universe AND date > $valid",
        universe=node.universe, valid=valid,
    )  # fmt: skip
    if not count:
        return NodeStatus(*key, "current", last)
    days = f"{counted(count, 'day')} from {first}"
    if written >= first:
        return NodeStatus(*key, "stale", valid, f"{days} must be computed again")
    return NodeStatus(*key, "missing", valid, f"{days} to compute")


def _changed_node(run: Run, node: Node) -> str:
    why = why_changed(run, run.graph.writer[node.stage], node)
    return why or "its inputs or settings have changed"


def describe_status(paths: Paths) -> Iterator[str]:
    """The lines of `tailrace status`."""
    config = load_config(paths.root, read_config_text(paths))
    if is_locked(paths):
        yield "A run is in progress. This is the state before it.\n"
    states = []
    with open_snapshot(paths) if paths.snapshot.exists() else in_memory() as store:
        for universe, settings in config.universes.items():
            nodes = survey(Run(GRAPH, paths, config, store), universe)
            states += [node.state for node in nodes]
            yield printable(f"{universe}: {price_freshness(store, universe, settings)}")
            rows = [(node.name, node.stage, *node[2:]) for node in nodes]
            yield from table(["Of", "Stage", "State", "Through", "Why"], rows)
            yield ""
        for run_id, started, status, detail in store.rows(
            "SELECT run_id, started_at, status, detail FROM runs ORDER BY started_at DESC LIMIT 1"
        ):
            ending = f"{status}. {' '.join((detail or '').split())}".strip()
            yield printable(f"The last run, {run_id} of {started:%Y-%m-%d %H:%M} UTC: {ending}")
    if set(states) == {"current"}:
        yield "Every result is current for these prices and settings."
    else:
        counts = ", ".join(f"{states.count(each)} {each}" for each in sorted(set(states)))
        is_due = {"stale", "missing"}.intersection(states)
        yield f"{counts}.{' `tailrace run` brings them up to date.' if is_due else ''}"
