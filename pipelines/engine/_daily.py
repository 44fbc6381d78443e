"""Deciding which days a stage computes, and storing them so that none is silently out of date.

Each node is valid through one date. New settings clear it, changed prices or results pull it
back, and a stage always resumes from the day after it: there are never gaps.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from pipelines.engine._revisions import announce_daily
from pipelines.engine._run import Run
from pipelines.engine._stage import Batch, DailyStage, Outcome, Spans
from pipelines.engine._staleness import before_writing, record
from pipelines.engine._whole import is_current
from pipelines.errors import UserError, describe_failure
from pipelines.store import Node
from riskmodels.numerics import InputError

Key = tuple[str, str]  # a stage, and its model or portfolio


@dataclass(frozen=True)
class Request:
    """Compute what is missing or stale up to `through`, and from `redo_from` everything."""

    through: dt.date = dt.date.max
    redo_from: dt.date = dt.date.max


def pending_days(run: Run, node: Node, model: str, request: Request) -> range:
    market = run.market_of(model)
    resume = market.count_through(run.store.valid_through(node))
    first = max(min(resume, market.count_before(request.redo_from)), run.first_day(model))
    return range(first, market.count_through(request.through))


def advance(
    run: Run,
    step: Sequence[DailyStage],
    model: str,
    request: Request,
    only: Collection[Key] | None = None,
) -> dict[Key, Outcome]:
    """Bring the nodes of one of the graph's steps up to the request: all, or `only` those."""
    stages = {stage.name: stage for stage in step}
    nodes = {(node.stage, node.name): node for node in run.graph.nodes(run.config, step, model)}
    outcomes = {key: Outcome({"days computed": 0}) for key in nodes if only is None or key in only}
    _check_loaded(run, run.config.models[model].universe)
    spans: dict[str, dict[str, range]] = defaultdict(dict)
    for stage, name in outcomes:
        before_writing(run, stages[stage])
        if days := pending_days(run, nodes[stage, name], model, request):
            _check_parents(run, stages[stage], model, name, days)
            spans[stage][name] = days
    if spans:
        _compute(run, step, model, spans, outcomes)
        announce_daily(run, step, run.config.models[model].universe)
    for (stage, name), outcome in outcomes.items():
        outcome.marked = max(outcome.marked, _in_force(run, stages[stage], name, request.through))
    return outcomes


def _compute(
    run: Run, step: Sequence[DailyStage], model: str, spans: Spans, outcomes: Mapping[Key, Outcome]
) -> None:
    """A portfolio's fault stops only that one. A model's stops all that share its pass."""
    label, done = f"{model}: {', '.join(spans)}", 0
    total = sum(len(days) for own in spans.values() for days in own.values())
    stages = {stage.name: stage for stage in step}
    nodes = {(node.stage, node.name): node for node in run.graph.nodes(run.config, step, model)}
    run.observer.progress(label, done, total)
    for stage, own in spans.items():
        for name in own:
            outcomes[stage, name].is_complete = False
    try:
        for batch in step[0].compute(run, model, spans):
            outcome, days = outcomes[batch[:2]], spans[batch.stage][batch.name]
            if outcome.fault:
                continue
            with run.store.transaction():
                outcome.fault = _store(run, stages[batch.stage], model, nodes[batch[:2]], batch)
                run.store.set_fault(nodes[batch[:2]], outcome.fault)
            if outcome.fault:
                if stages[batch.stage].scope == "model":
                    break
                continue
            if "status" in (rows := batch.tables[batch.stage]):
                outcome.marked += int((rows["status"] != "ok").sum())
            outcome.is_complete = batch.days.stop == days.stop
            outcome.metadata["days computed"] = batch.days.stop - days.start
            outcome.metadata["through"] = str(run.market_of(model).date(batch.days[-1]))
            done += len(batch.days)
            run.observer.progress(label, done, total)
    except InputError as error:
        raise UserError(f"{label}: {describe_failure(error)}") from None


def _in_force(run: Run, stage: DailyStage, name: str, through: dt.date) -> int:
    """The marked rows of its latest day with any, as a fit or a target holds until the next."""
    if "status" not in (row[0] for row in run.store.rows(f"DESCRIBE store.{stage.name}")):
        return 0
    rows = f"store.{stage.name} WHERE {stage.scope} = $name AND superseded_by IS NULL"
    return run.store.value(
        f"SELECT count(*) FROM {rows} AND status != 'ok'"
        f" AND as_of = (SELECT max(as_of) FROM {rows} AND as_of <= $through)",
        name=name, through=through,
    )  # fmt: skip


def _check_loaded(run: Run, universe: str) -> None:
    """Files may have changed since they were read, which is for the next run."""
    for stage in (loading := run.graph.loading_of(run.config, universe)):
        stored = run.store.fingerprint(stage.name, universe)
        if not (
            (stage.files and stored not in (None, "outdated")) or is_current(run, stage, universe)
        ):
            last = loading[-1].name
            raise UserError(f"The {last} of {universe} are out of date. Materialise them first.")
    run.check_settings(universe)


def _check_parents(run: Run, stage: DailyStage, model: str, name: str, days: range) -> None:
    market = run.market_of(model)
    for parent in reversed(run.graph.parents(stage)):
        if isinstance(parent, DailyStage):
            valid = run.store.valid_through(run.graph.node(run.config, parent, model, name))
            if market.count_through(valid) < days.stop:
                raise UserError(
                    f"{stage.name} of {name} needs {parent.name} through {market.date(days[-1])},"
                    " which are missing or stale. Materialise those too, or use `tailrace run`."
                )


def _store(run: Run, stage: DailyStage, model: str, node: Node, batch: Batch) -> str:
    """Write one batch and move the node's date. Returns a description of any unmarked fault."""
    store, market = run.store, run.market_of(model)
    first, last = market.date(batch.days[0]), market.date(batch.days[-1])
    if batch.fault:
        store.mark_stale(first, [node])
        _mark_later(run, stage, model, node, first)
        return batch.fault
    valid = store.valid_through(node)
    # The range reaches back to the last valid day, so that rows go too if their date has left the
    # prices or now lies before `start`.
    since = dt.date.min
    if batch.days[0] > run.first_day(model):
        since = market.date(batch.days[0] - 1) + dt.timedelta(days=1)
    changed = store.replace_days(
        run.id, (stage.scope, node.name), (since, last), batch.tables, valid
    )
    record(run, stage, node, first, last)
    store.set_valid_through(node, last if changed or valid is None else max(valid, last))
    if changed:
        _mark_later(run, stage, model, node, changed)
    for table in stage.writes:
        if table.fault and (day := store.value(
            f"SELECT min(as_of) FROM store.{table.name} WHERE {stage.scope} = $name"
            f" AND as_of BETWEEN $first AND $last AND superseded_by IS NULL AND ({table.fault})",
            name=node.name, first=first, last=last,
        )):  # fmt: skip
            store.mark_stale(day, [node])
            _mark_later(run, stage, model, node, day)
            return (
                f"{table.name} of {node.name} has an unusable number on {day}; it is marked stale."
            )
    return ""


def _mark_later(run: Run, stage: DailyStage, model: str, node: Node, day: dt.date) -> None:
    later = run.graph.after(table.name for table in stage.writes)
    nodes = run.graph.nodes(run.config, later, model)
    run.store.mark_stale(day, [n for n in nodes if stage.scope == "model" or n.name == node.name])
    if stage.scope == "model":
        theirs = [each.name for each in later if each.scope == "portfolio"]
        run.store.mark_removed_stale(day, node.universe, theirs)
