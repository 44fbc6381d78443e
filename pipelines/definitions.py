"""Everything that Dagster shows and runs, built from `tailrace.toml`."""

import datetime as dt
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import dagster as dg
from threadpoolctl import threadpool_limits

from pipelines.alerts import Notifier
from pipelines.assets import Observer, Run, reconcile, remove_stale_order_files
from pipelines.automation import (
    alert_sensor,
    arrival_sensor,
    daily_schedule,
    is_catch_up,
    retry_sensor,
)
from pipelines.config import Config, read_config_text
from pipelines.errors import STOPPED, UserError, describe_failure
from pipelines.graph import (
    asset_key,
    freshness_checks,
    freshness_sensor,
    job_name,
    report_asset,
    slug,
    universe_assets,
)
from pipelines.ingest import load_config
from pipelines.instance.abandoned import fail_killed_runs
from pipelines.instance.event_log import kept_connections
from pipelines.paths import Paths
from pipelines.store import open_for_writing, open_snapshot

warnings.filterwarnings("ignore", category=dg.BetaWarning)  # single-run backfills

_BEFORE_ANY_PRICES = dt.date(1960, 1, 1)


def _first_month(paths: Paths, config: Config, universe: str) -> dt.date:
    first = config.universes[universe].start
    if first is None:
        # Without a usable snapshot the definitions still load, and a run says what is wrong.
        with suppress(UserError), open_snapshot(paths) as store:
            first = store.value(
                "SELECT min(date) FROM prices WHERE universe = $name", name=universe
            )
    return (first or _BEFORE_ANY_PRICES).replace(day=1)


@contextmanager
def _recorded_run(
    context: dg.InitResourceContext, paths: Paths, config: Config, text: str, observer: Observer
) -> Iterator[Run]:
    assert context.instance and context.log and context.run
    with (
        kept_connections(context.instance),
        open_for_writing(paths, context.log.warning) as store,
        threadpool_limits(1),  # as in the workers: a result must not depend on where it is computed
    ):
        run = Run(paths, config, store, context.run.run_id, observer)
        if (selection := context.run.asset_selection) is not None:
            run.selects = lambda stage, name: asset_key(stage, name) in selection
        store.begin_run(run.id, text)
        try:
            fail_killed_runs(context.instance, store, own=run.id)
            reconcile(run)
            with closing(run.workers):
                yield run
            remove_stale_order_files(run)
            # Dagster tells a resource nothing of a failure or an interruption between the steps.
            n_done = context.instance.get_run_stats(run.id).steps_succeeded
            if n_done < len(context.run.step_keys_to_execute or ()):
                run.failure = run.failure or STOPPED
        except BaseException as error:
            run.failure = run.failure or describe_failure(error)
            raise
        finally:
            store.end_run(run.id, run.failure)


def _warehouse(
    paths: Paths, config: Config, text: str, observer: Observer | None
) -> dg.ResourceDefinition:
    @dg.resource(description="The warehouse, locked for the length of the run.")
    def warehouse(context: dg.InitResourceContext) -> Iterator[Run]:
        assert context.log and context.run
        run, failure = None, ""
        try:
            with _recorded_run(context, paths, config, text, observer or Observer()) as run:
                yield run
                failure = run.failure
        except Exception as error:
            if not failure:  # the first is the one to show
                failure = describe_failure(error)
                # Any other kind of error from here on is only logged, and the run succeeds.
                raise dg.DagsterError(failure) from error
        finally:
            if observer is None:  # a command alerts once, after all its runs
                universes = {job_name(name): name for name in config.universes}
                Notifier(paths, context.log.warning).after_run(
                    failure or (run.failure if run else STOPPED),
                    universe=universes.get(context.run.job_name),
                    judge=run is not None and is_catch_up(context.run.tags),
                )

    return warehouse


def build_definitions(paths: Paths, text: str, observer: Observer | None = None) -> dg.Definitions:
    """The definitions for the config `text` of one warehouse.

    The command line gives an `observer`, and gets only what its runs need.
    """
    config = load_config(paths.root, text)
    assets, checks, jobs, schedules = [report_asset(config)], [], [], []
    sensors = [freshness_sensor(paths), alert_sensor(paths)]
    for universe, settings in config.universes.items():
        first, job = _first_month(paths, config, universe), job_name(universe)
        months = dg.MonthlyPartitionsDefinition(
            first.isoformat(), timezone=settings.local_timezone, end_offset=1
        )
        own = universe_assets(config, universe, months)
        assets += own
        selection: dg.AssetSelection = dg.AssetSelection.assets(assets[0], *own)
        if observer is None:
            checks.append(freshness_checks(universe, own))
            selection -= dg.AssetSelection.checks(checks[-1])
        jobs.append(dg.define_asset_job(job, selection, description=f"All of `{slug(universe)}`."))
        schedules.append(daily_schedule(paths, config, universe, job, first))
        sensors.append(arrival_sensor(paths, config, universe, job, first))
        sensors.append(retry_sensor(paths, config, universe, job, first))
    return dg.Definitions(
        assets=assets,
        asset_checks=checks,
        jobs=jobs,
        schedules=schedules,
        sensors=sensors,
        resources={"warehouse": _warehouse(paths, config, text, observer)},
        executor=dg.in_process_executor,
    )


@dg.definitions
def defs() -> dg.Definitions:
    """What `workspace.yaml` and `tailrace ui` load."""
    paths = Paths.of()
    return build_definitions(paths, read_config_text(paths))
