"""Redoing a stage of a whole universe, if its inputs have changed."""

from pipelines.config import as_json, digest
from pipelines.engine._revisions import announce_whole
from pipelines.engine._run import Run
from pipelines.engine._stage import Outcome, WholeStage
from pipelines.engine._staleness import before_writing, record
from pipelines.store import Node


def whole_node(run: Run, stage: WholeStage, universe: str) -> Node:
    fingerprint = digest(stage.code_version, stage.inputs(run, universe))
    settings = as_json(run.config.universes[universe])
    return Node(stage.name, universe, universe, fingerprint, stage.code_version, settings)


def is_current(run: Run, stage: WholeStage, universe: str) -> bool:
    stored = run.store.fingerprint(stage.name, universe)
    return stored == whole_node(run, stage, universe).fingerprint


def is_loaded(run: Run, universe: str) -> bool:
    """Whether all that the daily stages rest on is current."""
    return all(
        is_current(run, stage, universe) for stage in run.graph.loading_of(run.config, universe)
    )


def refresh(run: Run, stage: WholeStage, universe: str) -> Outcome:
    node, outcome = whole_node(run, stage, universe), Outcome({"unchanged": "yes"})
    if run.store.fingerprint(stage.name, universe) != node.fingerprint:
        with run.store.transaction():
            before_writing(run, stage)
            with stage.watch(run, universe):
                outcome = stage.compute(run, node)
            announce_whole(run, stage, node)
            run.store.set_valid_through(node, None)
            record(run, stage, node)
        if stage in run.graph.loading:
            run.forget_markets()
    if stage.marked:
        outcome.marked = run.store.value(stage.marked, universe=universe)
    return outcome
