"""The stages as Dagster assets, checks, jobs, schedules and sensors, built from `tailrace.toml`."""

import datetime as dt
import hashlib
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import dagster as dg
from threadpoolctl import threadpool_limits

from pipelines.assets import (
    DAILY_STAGES,
    DOWNLOADS,
    PRICE_STAGES,
    WHOLE_STAGES,
    DailyStage,
    Observer,
    Outcome,
    Run,
    WholeStage,
    advance,
    daily_nodes,
    reconcile,
)
from pipelines.automation import arrival_sensor, daily_schedule, read_request
from pipelines.config import Config, read_config_text
from pipelines.ingest import load_config
from pipelines.paths import Paths
from pipelines.report import summarise, write_report
from pipelines.store import open_for_writing, open_snapshot, view_columns

warnings.filterwarnings("ignore", category=dg.BetaWarning)  # single-run backfills

REPORT = dg.AssetKey("report")
_BLOCKING, _WARNING = "no_unmarked_faults", "nothing_marked"
_BEFORE_ANY_PRICES = dt.date(1960, 1, 1)


def slug(name: str) -> str:
    """A name that Dagster accepts, and that stays distinct."""
    plain = re.sub(r"[^A-Za-z0-9_]", "_", name)
    return (
        name if plain == name != "" else f"{plain}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
    )


def asset_key(stage: str, name: str) -> dg.AssetKey:
    return dg.AssetKey([slug(name), stage])


def job_name(universe: str) -> str:
    return f"daily_{slug(universe)}"


def _spec(
    stage: DailyStage | WholeStage, name: str, group: str, deps: list[dg.AssetKey], **more: Any
) -> dg.AssetSpec:
    columns = [dg.TableColumn(*column) for column in view_columns()[stage.name]]
    return dg.AssetSpec(
        asset_key(stage.name, name),
        deps=deps,
        description=stage.description,
        group_name=f"{group}_{slug(name)}",
        code_version=stage.code_version,
        kinds={"duckdb"},
        metadata={
            "dagster/column_schema": dg.TableSchema(columns),
            "dagster/table_name": stage.name,
        },
        **more,
    )


def _warning_spec(key: dg.AssetKey) -> dg.AssetCheckSpec:
    description = "Warns of fallbacks, exclusions, data issues and red lights. It never blocks."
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
        run.failure = str(error) or type(error).__name__
        raise


def _whole_asset(stage: WholeStage, universe: str, deps: list[dg.AssetKey]) -> dg.AssetsDefinition:
    spec = _spec(stage, universe, "universe", deps)

    @dg.multi_asset(
        name=f"{stage.name}__{slug(universe)}",
        specs=[spec],
        check_specs=[_warning_spec(spec.key)] if stage.marked else [],
        required_resource_keys={"warehouse"},
    )
    def compute(context: dg.AssetExecutionContext) -> Iterator[Any]:
        with _step(context) as run:
            outcome = stage.refresh(run, universe)
        yield dg.MaterializeResult(asset_key=spec.key, metadata=outcome.metadata)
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
            stage, node.name, stage.scope, deps, partitions_def=months, skippable=True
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
            request = read_request(context.run.tags, context.partition_key_range)
            outcomes = advance(run, stage, model, names, request)
        for name, outcome in outcomes.items():
            key, run.failure = specs[name].key, run.failure or outcome.fault
            yield dg.MaterializeResult(asset_key=key, metadata=outcome.metadata)
            sound = dg.AssetCheckResult(
                asset_key=key,
                check_name=_BLOCKING,
                passed=not outcome.fault,
                description=outcome.fault,
            )
            for check in (_warning(key, outcome), sound):
                if (
                    dg.AssetCheckKey(key, str(check.check_name))
                    in context.selected_asset_check_keys
                ):
                    yield check

    return compute


def _report_asset(config: Config) -> dg.AssetsDefinition:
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
            write_report(summarise(run.store, run.config), run.paths.report)
        return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(run.paths.report)})

    return report


def _first_month(paths: Paths, config: Config, universe: str) -> dt.date:
    first = config.universes[universe].start
    if first is None and paths.snapshot.exists():
        with open_snapshot(paths) as store:
            first = store.value(
                "SELECT min(date) FROM prices WHERE universe = $name", name=universe
            )
    return (first or _BEFORE_ANY_PRICES).replace(day=1)


def _universe_assets(
    config: Config, universe: str, months: dg.PartitionsDefinition[Any]
) -> list[dg.AssetsDefinition]:
    models = config.models_of(universe)
    daily = [
        _daily_asset(config, stage, model, months)
        for model in models
        for stage in DAILY_STAGES
        if daily_nodes(config, stage, model)
    ]
    keys = [key for asset in daily for key in sorted(asset.keys)]
    stages = [DOWNLOADS] * bool(config.universes[universe].download) + PRICE_STAGES + WHOLE_STAGES
    keys += [asset_key(stage.name, universe) for stage in stages]
    whole = [
        _whole_asset(stage, universe, [key for key in keys if key.path[-1] == stage.upstream])
        for stage in stages
    ]
    return whole + daily


def build_definitions(paths: Paths, text: str, observer: Observer | None = None) -> dg.Definitions:
    """Everything that Dagster shows and runs for the config `text` of one warehouse."""
    config = load_config(paths.root, text)

    @dg.resource(description="The warehouse, locked for the length of the run.")
    def warehouse(context: dg.InitResourceContext) -> Iterator[Run]:
        assert context.instance and context.log and context.run
        watcher = observer or Observer()
        # One BLAS thread, as in the workers: a result must not depend on where it was computed.
        with open_for_writing(paths, context.log.warning) as store, threadpool_limits(1):
            run = Run(paths, config, store, context.run.run_id, watcher)
            for run_id in store.begin_run(run.id, text):
                if (killed := context.instance.get_run_by_id(run_id)) and not killed.is_finished:
                    context.instance.report_run_failed(killed, "Its process was killed.")
            try:
                reconcile(run)
                with closing(run.workers):
                    yield run
            finally:
                store.end_run(run.id, run.failure)

    assets, jobs, schedules, sensors = [_report_asset(config)], [], [], []
    for universe, settings in config.universes.items():
        first = _first_month(paths, config, universe)
        months = dg.MonthlyPartitionsDefinition(
            first.isoformat(), timezone=settings.local_timezone, end_offset=1
        )
        own = _universe_assets(config, universe, months)
        assets += own
        jobs.append(
            dg.define_asset_job(
                job_name(universe), [assets[0], *own], description=f"All of {universe}."
            )
        )
        schedules.append(daily_schedule(paths, config, universe, job_name(universe), first))
        sensors.append(arrival_sensor(paths, config, universe, job_name(universe), first))
    return dg.Definitions(
        assets=assets,
        jobs=jobs,
        schedules=schedules,
        sensors=sensors,
        resources={"warehouse": warehouse},
        executor=dg.in_process_executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    """What `workspace.yaml` and `tailrace ui` load."""
    paths = Paths.of()
    return build_definitions(paths, read_config_text(paths))
