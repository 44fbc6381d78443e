"""The user's own Dagster assets, in a job that follows ours and cannot hold it up."""

import dagster as dg

from pipelines.config import Config
from pipelines.defs.names import job_name
from pipelines.downstream import Warehouse
from pipelines.errors import UserError
from pipelines.instance.abandoned import COMMAND_TAG
from pipelines.paths import Paths
from pipelines.user_code import in_user_file, run_python_file
from riskmodels.numerics import suggestion

OWN_JOB = "own_assets"


def with_own_assets(ours: dg.Definitions, paths: Paths, config: Config) -> dg.Definitions:
    """Raises a `UserError` that names any file which cannot join `ours`."""
    known = {spec.key for spec in ours.resolve_all_asset_specs()}
    merged = dg.Definitions.merge(
        ours, dg.Definitions(resources={"warehouse": Warehouse(folder=str(paths.root))})
    )
    try:
        files = [_definitions_in(paths, each) for each in dict.fromkeys(config.extensions.assets)]
        assets = [each for own in files for each in own.assets or ()]
        computed = [each for each in assets if isinstance(each, dg.AssetsDefinition)]
        specs = [spec for each in computed for spec in each.specs]
        declared = [each for each in assets if isinstance(each, dg.AssetSpec)]
        _check_parents(specs, known, {spec.key for spec in (*specs, *declared)})
        merged = dg.Definitions.merge(merged, *files)
        if keys := [spec.key for spec in specs if not spec.partitions_def]:
            merged = dg.Definitions.merge(merged, _job_after_ours(config, keys))
        dg.Definitions.validate_loadable(merged)
    except dg.DagsterError as error:
        raise UserError(f"{', '.join(config.extensions.assets)}: {error}") from None
    return merged


def with_broken_assets(ours: dg.Definitions, config: Config, reason: str) -> dg.Definitions:
    """A stand-in that fails with the `reason`, so that the daily jobs still load and run."""

    @dg.asset(description="Your files of assets cannot be loaded. Its log says why.")
    def broken_own_assets() -> None:
        raise dg.Failure(reason)

    return dg.Definitions.merge(
        ours,
        dg.Definitions(assets=[broken_own_assets]),
        _job_after_ours(config, [broken_own_assets.key]),
    )


def _definitions_in(paths: Paths, label: str) -> dg.Definitions:
    module = run_python_file(paths.root, label)
    if not isinstance(own := getattr(module, "defs", None), dg.Definitions):
        own = dg.Definitions(
            assets=dg.load_assets_from_modules([module], include_specs=True),
            asset_checks=dg.load_asset_checks_from_modules([module]),
        )
        if not (own.assets or own.asset_checks):
            raise UserError(f"{label} defines no asset. Decorate a function with `@dg.asset`.")
    assets = [
        each.with_hooks({_say_where}) if isinstance(each, dg.AssetsDefinition) else each
        for each in own.assets or ()
    ]
    return dg.Definitions(
        assets=assets, asset_checks=own.asset_checks, jobs=own.jobs, schedules=own.schedules,
        sensors=own.sensors, resources=own.resources, loggers=own.loggers,
    )  # fmt: skip


# Its resource makes each of their runs hold the lock, by which live runs are told from dead ones.
@dg.failure_hook(required_resource_keys={"warehouse"})
def _say_where(context: dg.HookContext) -> None:
    if context.op_exception and (place := in_user_file(context.op_exception)):
        context.log.error(place)


def _check_parents(
    specs: list[dg.AssetSpec], ours: set[dg.AssetKey], theirs: set[dg.AssetKey]
) -> None:
    """Dagster would draw a misspelt parent as an outside asset."""
    for spec in specs:
        if unknown := {dep.asset_key for dep in spec.deps} - ours - theirs:
            name, *names = (key.to_user_string() for key in (min(unknown), *ours, *theirs))
            raise dg.DagsterInvalidDefinitionError(
                f"{spec.key.to_user_string()} follows {name}, which is no asset."
                f" {suggestion(name, names)} Declare an outside one with `dg.AssetSpec`."
            )


def _job_after_ours(config: Config, keys: list[dg.AssetKey]) -> dg.Definitions:
    job = dg.define_asset_job(OWN_JOB, keys, description="Your assets that have no partitions.")

    @dg.run_status_sensor(
        name=f"{OWN_JOB}_after_daily",
        run_status=dg.DagsterRunStatus.SUCCESS,
        request_job=job,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Runs your own assets after each run of a daily job.",
    )
    def after_daily(context: dg.RunStatusSensorContext) -> dg.RunRequest | dg.SkipReason:
        run = context.dagster_run
        if run.job_name not in map(job_name, config.universes) or COMMAND_TAG in run.tags:
            return dg.SkipReason("It was no daily job, or a command that runs them itself.")
        return dg.RunRequest(run_key=run.run_id)

    return dg.Definitions(jobs=[job], sensors=[after_daily])
