"""Everything that Dagster shows and runs, built from `tailrace.toml`."""

import warnings

import dagster as dg

from pipelines.config import read_config_text
from pipelines.defs.assets import accepting_job, file_assets, report_asset, universe_assets
from pipelines.defs.checks import freshness_checks
from pipelines.defs.names import job_name, slug
from pipelines.defs.partitions import months_of
from pipelines.defs.resources import run_resource
from pipelines.defs.schedules import daily_schedule
from pipelines.defs.sensors import (
    alert_sensor,
    arrival_sensor,
    fault_sensor,
    freshness_sensor,
    retry_sensor,
)
from pipelines.engine import Observer
from pipelines.errors import UserError
from pipelines.ingest import load_config
from pipelines.own_assets import with_broken_assets, with_own_assets
from pipelines.paths import Paths

warnings.filterwarnings("ignore", category=dg.BetaWarning)  # single-run backfills


def build_definitions(paths: Paths, text: str, observer: Observer | None = None) -> dg.Definitions:
    """The definitions for the config `text` of one warehouse.

    The command line gives an `observer`, and gets only what its runs need.
    """
    config = load_config(paths.root, text)
    report, assets, checks, jobs, schedules = report_asset(config), [], [], [], []
    sensors = [freshness_sensor(paths), alert_sensor(paths)]
    for universe in config.universes:
        months = months_of(paths, config, universe)
        own = universe_assets(config, universe, months)
        assets += own
        selection: dg.AssetSelection = dg.AssetSelection.assets(report, *own)
        if observer is None:
            checks.append(freshness_checks(config, universe))
            selection -= dg.AssetSelection.checks(checks[-1])
        jobs.append(
            dg.define_asset_job(
                job_name(universe), selection, description=f"All of `{slug(universe)}`."
            )
        )
        if observer is None:
            jobs.append(accepting_job(config, universe))
        given = paths, config, universe, months.start.date()
        schedules.append(daily_schedule(*given))
        keys = [key for each in (*own, report) for key in each.keys]
        sensors += [arrival_sensor(*given), retry_sensor(*given), fault_sensor(universe, keys)]
    ours = dg.Definitions(
        assets=[*file_assets(config), *assets, report],
        asset_checks=checks,
        jobs=jobs,
        schedules=schedules,
        sensors=sensors,
        resources={"run": run_resource(paths, config, text, observer)},
        executor=dg.in_process_executor,
    )
    if observer or not config.extensions.assets:
        return ours
    try:
        return with_own_assets(ours, paths, config)
    except UserError as error:
        return with_broken_assets(ours, config, str(error))


@dg.definitions
def defs() -> dg.Definitions:
    """What `workspace.yaml` and `tailrace ui` load."""
    paths = Paths.of()
    return build_definitions(paths, read_config_text(paths))
