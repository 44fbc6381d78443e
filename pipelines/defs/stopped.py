"""Portfolios that a fault has stopped.

Dagster skips all that follows a failed step, and a model's portfolios share theirs. So a second run
finishes the others, with the stopped ones left out.
"""

import json
from collections.abc import Collection, Iterable, Mapping

import dagster as dg

from pipelines.defs.names import asset_key
from pipelines.stages import GRAPH

_STOPPED, _LEFT_OUT = "tailrace/stopped_portfolios", "tailrace/left_out_portfolios"


def note_stopped(instance: dg.DagsterInstance, run_id: str, portfolios: Iterable[str]) -> None:
    run = instance.get_run_by_id(run_id)
    earlier = json.loads(run.tags.get(_STOPPED, "[]")) if run else []
    instance.add_run_tags(run_id, {_STOPPED: json.dumps([*earlier, *portfolios])})


def to_leave_out(tags: Mapping[str, str]) -> list[str]:
    """Of the run that follows one with these tags. None means that no run need follow."""
    stopped = json.loads(tags.get(_STOPPED, "[]"))
    return sorted({*stopped, *json.loads(tags.get(_LEFT_OUT, "[]"))}) if stopped else []


def leaving_out(
    portfolios: Collection[str], keys: Iterable[dg.AssetKey]
) -> tuple[list[dg.AssetKey], dict[str, str]]:
    """The keys that are left, and the tags of their run."""
    tables = [table for stage in GRAPH.daily if stage.scope != "model" for table in stage.writes]
    theirs = {asset_key(table.name, name) for table in tables for name in portfolios}
    return [key for key in keys if key not in theirs], {_LEFT_OUT: json.dumps(list(portfolios))}
