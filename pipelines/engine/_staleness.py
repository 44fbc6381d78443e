"""Marking what a change has put out of date, by what each stage reads."""

import datetime as dt
from collections.abc import Collection, Iterable

from pipelines.config import Config
from pipelines.engine._graph import Graph
from pipelines.engine._revisions import announce_restarts
from pipelines.engine._run import Run
from pipelines.engine._stage import DailyStage, Stage, WholeStage
from pipelines.store import Node, Owner, Store, find_removed, mark_removed


def reconcile(run: Run) -> None:
    """Make stale whatever these settings and this code did not make."""
    with run.store.transaction():
        restarted = []
        for node in run.graph.nodes(run.config, run.graph.daily, *run.config.models):
            if (stored := run.store.fingerprint(node.stage, node.name)) != node.fingerprint:
                run.store.set_valid_through(node, None)
                run.store.set_fault(node, "")
                restarted += [node] if stored else []
        announce_restarts(run, restarted)
        mark_removed(run.store, removed_owners(run.graph, run.store, run.config))
    tidy(run)


def tidy(run: Run) -> None:
    """Of every stage, since a run may stop short of one, or leave it out."""
    for stage in run.graph.stages:
        if stage.tidy:
            stage.tidy(run)


def removed_owners(graph: Graph, store: Store, config: Config) -> list[Owner]:
    """What has results, and is not in the config."""
    present: dict[str, Collection[str]] = {
        "universe": config.universes,
        "model": config.models,
        "portfolio": config.portfolios,
        "book": config.books,
    }
    return find_removed(store, present, graph.by_scope)


def invalidate(
    run: Run,
    table: str,
    universe: str,
    first_day: dt.date | None,
    *,
    trading_only: bool = False,
    spared_models: Iterable[str] = (),
) -> None:
    """A universe's `table` differs from `first_day` on, if that is not None: so may what follows.

    It reaches models and portfolios that have left the config, too. `trading_only` is for columns
    that no model sees, such as the prices of orders.
    """
    if first_day:
        later = [s for s in run.graph.after([table]) if s.scope != "model" or not trading_only]
        spared = run.graph.nodes(run.config, later, *spared_models)
        if run.store.mark_universe_stale(first_day, universe, [s.name for s in later], spared):
            run.stale_from = min(run.stale_from or first_day, first_day)


def invalidate_book(run: Run, table: str, book: str, first_day: dt.date | None) -> None:
    """As `invalidate`, for the rows of one book."""
    later = run.graph.nodes(run.config, run.graph.after([table]), run.config.model_of(book))
    if first_day and run.store.mark_stale(first_day, [node for node in later if node.name == book]):
        run.stale_from = min(run.stale_from or first_day, first_day)


def before_writing(run: Run, stage: Stage) -> None:
    """Create each table that is declared in full."""
    for table in stage.writes:
        if types := {name: kind for name, (kind, _) in table.columns.items()}:
            daily = (stage.scope, stage.name) if isinstance(stage, DailyStage) else None
            run.store.create_table(table.name, types, daily)


def record(run: Run, stage: Stage, node: Node, *days: dt.date) -> None:
    """Note that the stage has written, and that each whole stage that reads it must follow."""
    data_version = run.store.fingerprint(run.graph.loading[0].name, node.universe)
    run.store.record_computation(run.id, node, data_version or "", *days)
    written = {table.name for table in stage.writes}
    readers = [s for s in run.graph.stages if isinstance(s, WholeStage) and written & set(s.reads)]
    run.store.mark_outdated(node.universe, [each.name for each in readers])
