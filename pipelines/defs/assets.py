"""An asset for each table of each universe, model and portfolio, and one for the report."""

from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg

from pipelines.config import Config
from pipelines.defs._metadata import daily_metadata, whole_metadata
from pipelines.defs._positions import check_positions
from pipelines.defs._specs import file_specs, table_specs
from pipelines.defs.checks import check_results, check_specs
from pipelines.defs.names import ACCEPT_LOSSES, REPORT, accepting_job_name, asset_key, slug
from pipelines.defs.partitions import read_request
from pipelines.defs.resources import recording_failure
from pipelines.defs.stopped import note_stopped
from pipelines.engine import DailyStage, Run, WholeStage, advance, refresh
from pipelines.report import publish_report
from pipelines.stages import GRAPH


def universe_assets(
    config: Config, universe: str, months: dg.MonthlyPartitionsDefinition
) -> list[dg.AssetsDefinition]:
    """Those of a universe, its models and their portfolios."""
    whole = [
        _whole_assets(config, stage, universe)
        for stage in GRAPH.stages
        if isinstance(stage, WholeStage) and stage.applies(config, universe)
    ]
    return whole + [
        _daily_assets(config, step, model, months)
        for model in config.models_of(universe)
        for step in GRAPH.steps
        if GRAPH.nodes(config, step, model)
    ]


def file_assets(config: Config) -> list[dg.AssetSpec]:
    """The user's files, which no run computes."""
    return [
        spec
        for name in config.universes
        for stage in GRAPH.stages
        for spec in file_specs(config, stage, name)
    ]


def accepting_job(config: Config, universe: str) -> Any:
    """The UI's way to say what `tailrace run --accept-lost-prices` does."""
    return dg.define_asset_job(
        accepting_job_name(universe),
        [
            asset_key(table.name, universe)
            for stage in GRAPH.loading_of(config, universe)
            for table in stage.writes
        ],
        description=f"Loads the prices of `{slug(universe)}` although some have vanished. A sensor"
        " then computes the results again without them.",
        tags=ACCEPT_LOSSES,
    )


def _whole_assets(config: Config, stage: WholeStage, universe: str) -> dg.AssetsDefinition:
    @dg.multi_asset(
        name=f"{stage.name}__{slug(universe)}",
        specs=table_specs(config, stage, universe),
        check_specs=list(check_specs(stage, universe)),
        can_subset=True,
    )
    def tables(context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]) -> Iterator[Any]:
        with recording_failure(context, run):
            outcome = refresh(run, stage, universe)
            shown = {each.name: whole_metadata(run, each, universe) for each in stage.writes}
        shown[stage.name] = outcome.metadata | shown[stage.name]
        for table, metadata in shown.items():
            if (key := asset_key(table, universe)) in context.selected_asset_keys:
                yield dg.MaterializeResult(asset_key=key, metadata=metadata)
            else:  # a stage's tables are written together
                context.log_event(dg.AssetMaterialization(key, metadata=metadata))
        yield from check_results(context, asset_key(stage.name, universe), outcome)

    return tables


def _daily_assets(
    config: Config, step: Sequence[DailyStage], model: str, months: dg.MonthlyPartitionsDefinition
) -> dg.AssetsDefinition:
    """One step for a model and all its portfolios, which then share each day's scenarios."""
    nodes = [(stage, node.name) for stage in step for node in GRAPH.nodes(config, [stage], model)]

    @dg.multi_asset(
        name=f"{step[0].name}__{slug(model)}",
        specs=[spec for node in nodes for spec in table_specs(config, *node, months)],
        check_specs=[spec for node in nodes for spec in check_specs(*node)],
        can_subset=True,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def tables(context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]) -> Iterator[Any]:
        selected = context.selected_asset_keys
        wanted = {
            (stage.name, owner): stage
            for stage, owner in nodes
            if any(asset_key(table.name, owner) in selected for table in stage.writes)
        }
        if not wanted:
            raise dg.Failure("Checks run together with their asset. Materialise it.")
        with recording_failure(context, run):
            span = context.partition_key_range
            request = read_request(context.run.tags, span)
            check_positions(run, config.models[model].universe, request.through)
            outcomes = advance(run, step, model, request, wanted)
            done = {key: stage for key, stage in wanted.items() if outcomes[key].is_complete}
            for (name, owner), stage in done.items():
                for table in stage.writes:
                    by_month = daily_metadata(run, table, stage.scope, owner, span)
                    by_month[span.end] |= (
                        outcomes[name, owner].metadata if table.name == name else {}
                    )
                    _describe(context, asset_key(table.name, owner), by_month)
        faulty = {key: stage for key, stage in wanted.items() if outcomes[key].fault}
        run.failure = run.failure or " ".join(outcomes[key].fault for key in faulty)
        if faulty and all(stage.scope != "model" for stage in faulty.values()):
            note_stopped(context.instance, run.id, [owner for _, owner in faulty])
        for (_, owner), stage in done.items():
            for table in stage.writes:
                if (key := asset_key(table.name, owner)) in selected:
                    yield dg.MaterializeResult(asset_key=key)
        for name, owner in done | faulty:
            yield from check_results(context, asset_key(name, owner), outcomes[name, owner])
        if faulty:  # if its blocking check was not selected
            raise dg.Failure(run.failure)

    return tables


def _describe(
    context: dg.AssetExecutionContext, key: dg.AssetKey, by_month: dict[str, Any]
) -> None:
    if key in context.selected_asset_keys:
        for month, metadata in by_month.items():
            context.add_asset_metadata(metadata, key, month)
    else:  # a stage's tables are written together
        for month in context.partition_keys:
            context.log_event(dg.AssetMaterialization(key, None, by_month.get(month), month))


def report_asset(config: Config) -> dg.AssetsDefinition:
    @dg.asset(
        key=REPORT,
        deps=[
            asset_key(stage.name, owner)
            for universe in config.universes
            for stage in GRAPH.stages
            for owner in stage.owners(config, universe)
        ],
        group_name="report",
        code_version="1",
        kinds={"html"},
    )
    def report(
        context: dg.AssetExecutionContext, run: dg.ResourceParam[Run]
    ) -> dg.MaterializeResult[Any]:
        """reports/latest.html: the newest valid risk, trades and fallbacks."""
        with recording_failure(context, run):
            publish_report(run.store, run.config, run.paths)
        path = run.paths.report
        return dg.MaterializeResult(
            metadata={"path": dg.MetadataValue.path(path), "bytes": path.stat().st_size}
        )

    return report
