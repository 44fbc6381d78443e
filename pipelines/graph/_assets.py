"""An asset for each stage of each universe, model and portfolio."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg
from pydantic import BaseModel

from pipelines.assets import (
    DAILY_STAGES,
    DOWNLOADS,
    PRICE_STAGES,
    WHOLE_STAGES,
    DailyStage,
    Outcome,
    Run,
    WholeStage,
    advance,
    daily_nodes,
)
from pipelines.automation import read_request
from pipelines.config import Config
from pipelines.errors import describe_failure, is_interruption
from pipelines.graph._columns import column_schema
from pipelines.graph._metadata import daily_metadata, whole_metadata
from pipelines.graph._names import REPORT, asset_key, slug
from pipelines.instance.abandoned import INTERRUPTED_TAG
from pipelines.report import publish_report

_BLOCKING, _WARNING = "no_unmarked_faults", "nothing_marked"


def _owner(config: Config, scope: str, name: str) -> tuple[str, BaseModel]:
    """A sentence of Markdown on whose asset this is, and that owner's settings."""
    if scope == "model":
        model = config.models[name]
        kind = f"a {model.spec.kind} model of `{slug(model.universe)}`"
        return f"For `{slug(name)}`, {kind}.", model
    if scope == "portfolio":
        portfolio = config.portfolios[name]
        kind = f"the {portfolio.objective.kind} portfolio on `{slug(portfolio.model)}`"
        return f"For `{slug(name)}`, {kind}.", portfolio.model_copy(update={"views": None})
    return f"For the universe `{slug(name)}`.", config.universes[name]


def _spec(
    config: Config, stage: DailyStage | WholeStage, name: str, deps: list[dg.AssetKey], **more: Any
) -> dg.AssetSpec:
    scope = stage.scope if isinstance(stage, DailyStage) else "universe"
    sentence, settings = _owner(config, scope, name)
    # Prices and reviews are apart, or the groups would form a loop around the models.
    group = "review" if stage in WHOLE_STAGES else scope
    return dg.AssetSpec(
        asset_key(stage.name, name),
        deps=deps,
        description=f"{stage.description} {sentence}",
        group_name=f"{group}_{slug(name)}",
        code_version=stage.code_version,
        kinds={"duckdb"},
        metadata={
            "dagster/column_schema": column_schema(stage.name),
            "dagster/table_name": stage.name,
            scope: name,
            "settings": dg.MetadataValue.json(settings.model_dump(mode="json", exclude_none=True)),
        },
        **more,
    )


def _warning_spec(key: dg.AssetKey) -> dg.AssetCheckSpec:
    description = (
        "Warns of fallbacks, exclusions, data issues, breached limits and red lights."
        " It never blocks."
    )
    return dg.AssetCheckSpec(_WARNING, asset=key, description=description)


def _warning(key: dg.AssetKey, outcome: Outcome) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=key,
        check_name=_WARNING,
        passed=not outcome.marked,
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"marked rows": outcome.marked},
    )


@contextmanager
def _step(context: dg.AssetExecutionContext) -> Iterator[Run]:
    """The shared run, which records why it failed."""
    run: Run = context.resources.warehouse
    try:
        yield run
    except BaseException as error:
        run.failure = describe_failure(error)
        if is_interruption(error):
            context.instance.add_run_tags(run.id, {INTERRUPTED_TAG: "true"})
        raise


def _whole_asset(
    config: Config, stage: WholeStage, universe: str, deps: list[dg.AssetKey]
) -> dg.AssetsDefinition:
    spec = _spec(config, stage, universe, deps)

    @dg.multi_asset(
        name=f"{stage.name}__{slug(universe)}",
        specs=[spec],
        check_specs=[_warning_spec(spec.key)] if stage.marked else [],
        required_resource_keys={"warehouse"},
    )
    def compute(context: dg.AssetExecutionContext) -> Iterator[Any]:
        with _step(context) as run:
            outcome = stage.refresh(run, universe)
            metadata = outcome.metadata | whole_metadata(run, stage.name, universe)
        yield dg.MaterializeResult(asset_key=spec.key, metadata=metadata)
        if stage.marked:
            yield _warning(spec.key, outcome)

    return compute


def _daily_asset(
    config: Config, stage: DailyStage, model: str, months: dg.PartitionsDefinition[Any]
) -> dg.AssetsDefinition:
    """One step for a model, or for all its portfolios, which then share each day's scenarios."""
    owners = {each.name: each.scope for each in DAILY_STAGES}
    specs = {}
    for node in daily_nodes(config, stage, model):
        owner = {"model": model, "portfolio": node.name}.get(
            owners.get(stage.upstream, ""), node.universe
        )
        deps = [asset_key(stage.upstream, owner)]
        specs[node.name] = _spec(
            config, stage, node.name, deps, partitions_def=months, skippable=True
        )
    blocking = "Every number is finite and consistent, or its row says that it is not."
    checks = [_warning_spec(spec.key) for spec in specs.values()]
    checks += [
        dg.AssetCheckSpec(_BLOCKING, asset=s.key, blocking=True, description=blocking)
        for s in specs.values()
    ]

    @dg.multi_asset(
        name=f"{stage.name}__{slug(model)}",
        specs=list(specs.values()),
        check_specs=checks,
        can_subset=True,
        backfill_policy=dg.BackfillPolicy.single_run(),
        required_resource_keys={"warehouse"},
    )
    def compute(context: dg.AssetExecutionContext) -> Iterator[Any]:
        names = [name for name, spec in specs.items() if spec.key in context.selected_asset_keys]
        if not names:
            raise dg.Failure("Checks run together with their asset. Materialise it.")
        with _step(context) as run:
            span = context.partition_key_range
            outcomes = advance(run, stage, model, names, read_request(context.run.tags, span))
            for name, outcome in outcomes.items():
                by_month = daily_metadata(run, stage, name, span)
                by_month[span.end] |= outcome.metadata
                for month, metadata in by_month.items():
                    context.add_asset_metadata(metadata, specs[name].key, month)
        for name, outcome in outcomes.items():
            key, run.failure = specs[name].key, run.failure or outcome.fault
            yield dg.MaterializeResult(asset_key=key)
            sound = dg.AssetCheckResult(
                asset_key=key,
                check_name=_BLOCKING,
                passed=not outcome.fault,
                metadata={"fault": outcome.fault} if outcome.fault else {},
            )
            for check in (_warning(key, outcome), sound):
                if (
                    dg.AssetCheckKey(key, str(check.check_name))
                    in context.selected_asset_check_keys
                ):
                    yield check

    return compute


def report_asset(config: Config) -> dg.AssetsDefinition:
    @dg.asset(
        key=REPORT,
        deps=[asset_key(stage.name, name) for stage in WHOLE_STAGES for name in config.universes],
        description="reports/latest.html: the newest valid risk, trades and fallbacks.",
        group_name="report",
        code_version="1",
        kinds={"html"},
        required_resource_keys={"warehouse"},
    )
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[Any]:
        with _step(context) as run:
            publish_report(run.store, run.config, run.paths)
        path = run.paths.report
        return dg.MaterializeResult(
            metadata={"path": dg.MetadataValue.path(path), "bytes": path.stat().st_size}
        )

    return report


def universe_assets(
    config: Config, universe: str, months: dg.PartitionsDefinition[Any]
) -> list[dg.AssetsDefinition]:
    """Those of a universe, its models and their portfolios."""
    daily = [
        _daily_asset(config, stage, model, months)
        for model in config.models_of(universe)
        for stage in DAILY_STAGES
        if daily_nodes(config, stage, model)
    ]
    keys = [key for asset in daily for key in sorted(asset.keys)]
    stages = [DOWNLOADS] * bool(config.universes[universe].download) + PRICE_STAGES + WHOLE_STAGES
    keys += [asset_key(stage.name, universe) for stage in stages]
    whole = [
        _whole_asset(
            config,
            stage,
            universe,
            [k for k in keys if k.path[-1] in (stage.upstream, stage.also_after)],
        )
        for stage in stages
    ]
    return whole + daily
