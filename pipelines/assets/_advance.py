"""Deciding which days a stage computes, and storing them so that none is silently out of date.

Each node is valid through one date. New settings clear it, changed prices or results pull it
back, and a stage always resumes from the day after it: there are never gaps.
"""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

from pipelines.assets._graph import (
    DAILY_STAGES,
    PRICE_STAGES,
    daily_nodes,
    downstream_nodes,
    upstream_node,
)
from pipelines.assets._order_files import finish_order_files, remove_stale_order_files
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage, Outcome
from pipelines.config import Config
from pipelines.errors import UserError
from pipelines.store import Node, Owner, Store, find_removed, mark_removed
from riskmodels.numerics import InputError


@dataclass(frozen=True)
class Request:
    """Compute what is missing or stale up to `through`, and from `redo_from` everything."""

    through: dt.date = dt.date.max
    redo_from: dt.date = dt.date.max


def reconcile(run: Run) -> None:
    """Make stale whatever these settings and this code did not make, and mend the order files."""
    with run.store.transaction():
        for model in run.config.models:
            for stage in DAILY_STAGES:
                for node in daily_nodes(run.config, stage, model):
                    if run.store.fingerprint(node.stage, node.name) != node.fingerprint:
                        run.store.set_valid_through(node, None)
        mark_removed(run.store, removed_owners(run.store, run.config))
    remove_stale_order_files(run)
    for name in run.config.portfolios:
        finish_order_files(run, name)


def removed_owners(store: Store, config: Config) -> list[Owner]:
    """What has results, and is not in the config."""
    present: dict[str, Collection[str]] = {
        "universe": config.universes,
        "model": config.models,
        "portfolio": config.portfolios,
        "book": config.books,
    }
    return find_removed(store, present)


def pending_days(run: Run, node: Node, model: str, request: Request) -> range:
    market = run.market_of(model)
    resume = market.count_through(run.store.valid_through(node))
    first = max(min(resume, market.count_before(request.redo_from)), run.first_day(model))
    return range(first, market.count_through(request.through))


def advance(
    run: Run, stage: DailyStage, model: str, names: Collection[str], request: Request
) -> dict[str, Outcome]:
    """Bring the named nodes of one stage up to the request."""
    nodes = {
        node.name: node for node in daily_nodes(run.config, stage, model) if node.name in names
    }
    _check_prices(run, run.config.models[model].universe)
    outcomes = {name: Outcome({"days computed": 0}) for name in nodes}
    spans = {n: days for n in nodes if (days := pending_days(run, nodes[n], model, request))}
    for name, days in spans.items():
        _check_upstream(run, stage, model, name, days)
    if not spans:
        return outcomes
    run.upcoming = {
        (node.stage, node.name): pending_days(run, node, model, request)
        for later in DAILY_STAGES
        if later.upstream == stage.name
        for node in daily_nodes(run.config, later, model)
        if run.selects(node.stage, node.name)
    }
    label, done, total = f"{model}: {stage.name}", 0, sum(map(len, spans.values()))
    run.observer.progress(label, done, total)
    try:
        for batch in stage.compute(run, model, spans):
            outcome = outcomes[batch.name]
            with run.store.transaction():
                outcome.fault = _store(run, stage, model, nodes[batch.name], batch)
            outcome.marked += int((batch.tables[stage.name]["status"] != "ok").sum())
            outcome.metadata["days computed"] = batch.days.stop - spans[batch.name].start
            outcome.metadata["through"] = str(run.market_of(model).date(batch.days[-1]))
            done += len(batch.days)
            run.observer.progress(label, done, total)
            if outcome.fault:
                break
    except InputError as error:
        raise UserError(f"{label}: {error}") from None
    return outcomes


def _check_prices(run: Run, universe: str) -> None:
    loaded = run.store.fingerprint("raw_prices", universe)
    if not (loaded and all(stage.is_current(run, universe) for stage in PRICE_STAGES[1:])):
        raise UserError(f"The returns of {universe} are out of date. Materialise them first.")
    run.check_settings(universe)


def _check_upstream(run: Run, stage: DailyStage, model: str, name: str, days: range) -> None:
    market, parent = run.market_of(model), upstream_node(run.config, stage, model, name)
    if parent and market.count_through(run.store.valid_through(parent)) < days.stop:
        raise UserError(
            f"{stage.name} of {name} needs {parent.stage} through {market.date(days[-1])}, which"
            " are missing or stale. Materialise those too, or use `tailrace run`."
        )


def _store(run: Run, stage: DailyStage, model: str, node: Node, batch: Batch) -> str:
    """Write one batch and move the node's date. Returns a description of any unmarked fault."""
    store, market = run.store, run.market_of(model)
    first, last = market.date(batch.days[0]), market.date(batch.days[-1])
    valid = store.valid_through(node)
    # The range reaches back to the last valid day, so that rows go too if their date has left the
    # prices or now lies before `start`.
    since = dt.date.min
    if batch.days[0] > run.first_day(model):
        since = market.date(batch.days[0] - 1) + dt.timedelta(days=1)
    changed = store.replace_days(
        run.id, (stage.scope, node.name), (since, last), batch.tables, valid
    )
    store.record_computation(run.id, node, first, last)
    store.set_valid_through(node, last if changed or valid is None else max(valid, last))
    later = downstream_nodes(run.config, stage, model, node.name) if changed else []
    if changed:
        store.mark_stale(changed, later)
    if changed and stage.scope == "model":
        store.mark_removed_stale(changed, node.universe)
    for table, condition in stage.faults.items():
        if day := store.value(
            f"SELECT min(as_of) FROM store.{table} WHERE {stage.scope} = $name"
            f" AND as_of BETWEEN $first AND $last AND superseded_by IS NULL AND ({condition})",
            name=node.name, first=first, last=last,
        ):  # fmt: skip
            store.mark_stale(day, [node, *later])
            return f"{table} of {node.name} has an unusable number on {day}; it is marked stale."
    return ""
