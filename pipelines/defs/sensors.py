"""What starts runs between closes, and what keeps alerts and freshness current."""

import datetime as dt
import hashlib
import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg

from pipelines.alerts import Notifier
from pipelines.config import Config, read_config_text
from pipelines.defs.checks import UP_TO_DATE, freshness_verdicts
from pipelines.defs.names import accepting_job_name, job_name
from pipelines.defs.partitions import CATCH_UP, catch_up, days_of
from pipelines.defs.stopped import leaving_out, to_leave_out
from pipelines.engine import Run, is_loaded
from pipelines.errors import UserError
from pipelines.freshness import price_freshness
from pipelines.ingest import DOWNLOADS, is_stray, load_config, matching_files
from pipelines.instance.abandoned import COMMAND_TAG, fail_abandoned_runs, was_killed
from pipelines.paths import Paths
from pipelines.stages import GRAPH
from pipelines.store import open_snapshot
from pipelines.user_code import code_of

_RUNNING = dg.DefaultSensorStatus.RUNNING
_RETRY, _MOST_RETRIES = "tailrace/retry", 3
# A file is finished once it has looked the same twice and is this old, or else is much older.
_SETTLED_SECONDS, _LONG_SETTLED_SECONDS = 5, 60


def arrival_sensor(
    paths: Paths, config: Config, universe: str, first_month: dt.date
) -> dg.SensorDefinition:
    job, accepting = job_name(universe), accepting_job_name(universe)

    @dg.sensor(
        name=f"{job}_on_arrival",
        job_name=job,
        minimum_interval_seconds=15,
        default_status=_RUNNING,
        description="Runs the universe when one of its files has changed and is fully written.",
    )
    def on_arrival(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        files = _watched_files(paths, config, universe)
        code = {paths.root / name for name in config.extensions.kinds}
        lasting = sorted((str(f), *s) for f, s in files.items() if f in code or not is_stray(f))
        accepted = dg.RunsFilter(job_name=accepting, statuses=[dg.DagsterRunStatus.SUCCESS])
        consent = ""
        with suppress(dg.DagsterInvariantViolationError):  # a tick may be tried with no instance
            consent = "".join(context.instance.get_run_ids(accepted, limit=1))
        look = hashlib.sha256(f"{lasting!r}{consent}".encode()).hexdigest()[:16]
        seen, served, count = json.loads(context.cursor or '["", "", 0]')
        context.update_cursor(json.dumps([look, served, count]))
        if look == served or not lasting:
            return dg.SkipReason("No file has changed.")
        quiet = min(abs(time.time() - saved) for _, saved in files.values())
        if quiet < (_SETTLED_SECONDS if look == seen else _LONG_SETTLED_SECONDS):
            return dg.SkipReason("A file is still being written.")
        context.update_cursor(json.dumps([look, look, count + 1]))
        if not (served or consent) and _is_loaded(paths, config, universe):
            return dg.SkipReason("These files are loaded already.")
        # The count keeps the key new when an earlier file is put back.
        return catch_up(
            paths, config, universe, first_month, _today(config, universe), f"{count}-{look}"
        )

    return on_arrival


def retry_sensor(
    paths: Paths, config: Config, universe: str, first_month: dt.date
) -> dg.SensorDefinition:
    job = job_name(universe)

    @dg.sensor(
        name=f"{job}_after_kill",
        job_name=job,
        minimum_interval_seconds=60,
        default_status=_RUNNING,
        description=f"Retries a killed run of the schedule or a sensor, {_MOST_RETRIES} times.",
    )
    def after_kill(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        catch_ups = dg.RunsFilter(job_name=job, tags=CATCH_UP)
        run = next(iter(context.instance.get_runs(catch_ups, limit=1)), None)
        if run is None or COMMAND_TAG in run.tags or not was_killed(context.instance, run):
            return dg.SkipReason("No run waits to be retried.")
        if (retries := int(run.tags.get(_RETRY, 0))) >= _MOST_RETRIES:
            return dg.SkipReason(f"The last run and its {retries} retries were all killed.")
        tags = {_RETRY: str(retries + 1)}
        return catch_up(
            paths, config, universe, first_month, _today(config, universe), run.run_id, tags
        )

    return after_kill


def fault_sensor(universe: str, keys: list[dg.AssetKey]) -> dg.SensorDefinition:
    """`keys` are those of the universe's daily job."""
    job = job_name(universe)

    @dg.sensor(
        name=f"{job}_after_fault",
        job_name=job,
        minimum_interval_seconds=30,
        default_status=_RUNNING,
        description="Finishes a run that one portfolio's fault stopped, without that portfolio.",
    )
    def after_fault(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        run = next(iter(context.instance.get_runs(dg.RunsFilter(job_name=job), limit=1)), None)
        if not (run and run.is_failure and (stopped := to_leave_out(run.tags))):
            return dg.SkipReason("No portfolio has stopped a run.")
        if COMMAND_TAG in run.tags:
            return dg.SkipReason("The command finishes its own runs.")
        rest, tags = leaving_out(stopped, run.asset_selection or keys)
        return dg.RunRequest(run.run_id, asset_selection=rest, tags=days_of(run.tags) | tags)

    return after_fault


def alert_sensor(paths: Paths) -> dg.SensorDefinition:
    @dg.sensor(
        minimum_interval_seconds=120,
        default_status=_RUNNING,
        description="Retries undelivered alerts, and closes and tells of runs that were killed.",
    )
    def alerts(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        now = dt.datetime.now(dt.UTC)
        fail_abandoned_runs(context.instance, paths)
        since = dt.datetime.fromisoformat(context.cursor) if context.cursor else now
        failed = dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE], updated_after=since)
        # A run without an origin comes from the command line, which tells of its own failure.
        silent = {run.run_id for run in context.instance.get_runs(failed) if run.remote_job_origin}
        if silent:
            with suppress(UserError), open_snapshot(paths) as store:
                told = store.rows("SELECT run_id FROM runs WHERE status = 'failed'")
                silent -= {run_id for (run_id,) in told}
        Notifier(paths, context.log.warning).retry(sorted(silent))
        # Dagster's times may be whole seconds, and a run that is seen twice is told once.
        context.update_cursor((now - dt.timedelta(seconds=2)).isoformat())
        return dg.SkipReason("This sensor starts no runs.")

    return alerts


def freshness_sensor(paths: Paths) -> dg.SensorDefinition:
    @dg.sensor(
        minimum_interval_seconds=60,
        default_status=_RUNNING,
        description="Keeps each asset's `up_to_date` check current, with no run and no lock.",
    )
    def freshness(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        seen, digests = json.loads(context.cursor or '["", {}]')
        # Taken first: a snapshot that is replaced after this is looked at again.
        files = paths.snapshot, paths.config
        look: list[Any] = [each.stat().st_mtime_ns for each in files if each.exists()]
        try:
            config = load_config(paths.root, read_config_text(paths))
            look += code_of(config).values()
            with open_snapshot(paths) as store:
                look += [
                    len(price_freshness(store, name, settings).overdue)
                    for name, settings in config.universes.items()
                ]
                if look == seen:
                    return dg.SensorResult(skip_reason="Nothing has changed.")
                run = Run(GRAPH, paths, config, store)
                verdicts = [
                    each for name in config.universes for each in freshness_verdicts(run, name)
                ]
        except UserError as error:
            return dg.SensorResult(skip_reason=str(error))
        events: list[Any] = []
        for key, passed, metadata in verdicts:
            digest = hashlib.sha256(repr(metadata).encode()).hexdigest()[:8]
            if digests.get(key.to_user_string()) != digest:
                digests[key.to_user_string()] = digest
                events.append(
                    dg.AssetCheckEvaluation(
                        key, UP_TO_DATE, passed, metadata, severity=dg.AssetCheckSeverity.WARN
                    )
                )
        return dg.SensorResult(asset_events=events, cursor=json.dumps([look, digests]))

    return freshness


def _today(config: Config, universe: str) -> dt.date:
    return dt.datetime.now(ZoneInfo(config.universes[universe].local_timezone)).date()


def _watched_files(paths: Paths, config: Config, universe: str) -> dict[Path, tuple[int, float]]:
    """Each file's size and time stamp. Downloads are left out: a run writes those itself."""
    settings, root = config.universes[universe], paths.root
    names = [*settings.side_files, settings.benchmark or "", *config.extensions.kinds]
    books = [config.books[name] for name in config.books_of(universe)]
    names += [label for book in books for label in book.tables]
    names += [config.view_files.get(name, "") for name in config.portfolios_in(universe)]
    patterns = [*settings.prices, *(each for book in books for each in book.transactions)]
    prices = [path for each in patterns for path in matching_files(root, each, strays=True)]
    files = {}
    for path in (*prices, *(root / name for name in names)):
        with suppress(FileNotFoundError):  # it may be renamed at any moment
            if path.is_file() and not (settings.download and path.is_relative_to(root / DOWNLOADS)):
                status = path.stat()
                files[path] = status.st_size, status.st_mtime
    return files


def _is_loaded(paths: Paths, config: Config, universe: str) -> bool:
    with suppress(UserError), open_snapshot(paths) as store:
        return is_loaded(Run(GRAPH, paths, config, store), universe)
    return False
