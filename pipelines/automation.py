"""When runs start by themselves, and the tags that tell a run what to compute."""

import datetime as dt
import hashlib
import json
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from zoneinfo import ZoneInfo

import dagster as dg
import pandas as pd

from pipelines.alerts import Notifier
from pipelines.assets import DAILY_STAGES, PRICE_STAGES, Request, Run, daily_nodes
from pipelines.config import Config
from pipelines.errors import UserError
from pipelines.ingest import DOWNLOADS, is_stray, matching_files
from pipelines.instance.abandoned import COMMAND_TAG, fail_abandoned_runs, was_killed
from pipelines.paths import Paths
from pipelines.store import open_snapshot

_THROUGH, _REDO_FROM = "tailrace/through", "tailrace/redo_from"
_RETRY, _MOST_RETRIES = "tailrace/retry", 3
# A file is finished once it has looked the same twice and is this old, or else is much older.
_SETTLED_SECONDS, _LONG_SETTLED_SECONDS = 5, 60


def request_tags(request: Request, first: dt.date, last: dt.date) -> dict[str, str]:
    """Tags for a run that serves `request` on the months from `first` to `last`."""
    return {
        "dagster/asset_partition_range_start": f"{first:%Y-%m}-01",
        "dagster/asset_partition_range_end": f"{last:%Y-%m}-01",
        _THROUGH: request.through.isoformat(),
        _REDO_FROM: request.redo_from.isoformat(),
    }


def read_request(tags: Mapping[str, str], months: dg.PartitionKeyRange) -> Request:
    """A run without our tags comes from the UI, and recomputes its months in full."""
    if _THROUGH in tags:
        return Request(*(dt.date.fromisoformat(tags[key]) for key in (_THROUGH, _REDO_FROM)))
    last_day = pd.Period(months.end, "M").end_time.date()
    return Request(through=last_day, redo_from=dt.date.fromisoformat(months.start))


def is_catch_up(tags: Mapping[str, str]) -> bool:
    """Whether a run computes only what is new, as the schedule's do and a backfill does not."""
    return tags.get(_REDO_FROM) == dt.date.max.isoformat()


def daily_schedule(
    paths: Paths, config: Config, universe: str, job: str, first_month: dt.date
) -> dg.ScheduleDefinition:
    """After each close, compute every day that is missing up to that one."""
    settings = config.universes[universe]
    calendar = settings.trading_calendar
    run_at = settings.run_at or calendar.run_at

    def evaluate(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        today = context.scheduled_execution_time.astimezone(
            ZoneInfo(settings.local_timezone)
        ).date()
        valid, weekdays = _progress(paths, config, universe)
        unseen_weekday = not calendar.exchanges and weekdays and today.isoweekday() not in weekdays
        if unseen_weekday or len(calendar.closed(pd.DatetimeIndex([today]))):
            return dg.SkipReason(f"{today} is not a trading day of {universe}.")
        if today < first_month:
            return dg.SkipReason(f"{universe} starts after {today}.")
        return dg.RunRequest(run_key=today.isoformat(), tags=_catch_up(valid, first_month, today))

    return dg.ScheduleDefinition(
        name=f"{job}_after_close",
        job_name=job,
        cron_schedule=f"{run_at.minute} {run_at.hour} * * *",
        execution_timezone=settings.local_timezone,
        execution_fn=evaluate,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Loads the universe's new prices and computes every missing trading day.",
    )


def arrival_sensor(
    paths: Paths, config: Config, universe: str, job: str, first_month: dt.date
) -> dg.SensorDefinition:
    """Start a run when a file of the universe has changed and is no longer being written."""

    def evaluate(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        files = _watched_files(paths, config, universe)
        lasting = sorted((str(path), *stamp) for path, stamp in files.items() if not is_stray(path))
        look = hashlib.sha256(repr(lasting).encode()).hexdigest()[:16]
        seen, served, count = json.loads(context.cursor or '["", "", 0]')
        context.update_cursor(json.dumps([look, served, count]))
        if look == served or not lasting:
            return dg.SkipReason("No file has changed.")
        quiet = min(abs(time.time() - saved) for _, saved in files.values())
        if quiet < (_SETTLED_SECONDS if look == seen else _LONG_SETTLED_SECONDS):
            return dg.SkipReason("A file is still being written.")
        context.update_cursor(json.dumps([look, look, count + 1]))
        if not served and _is_loaded(paths, config, universe):
            return dg.SkipReason("These files are loaded already.")
        # The count keeps the key new when an earlier file is put back.
        return _catch_up_now(paths, config, universe, first_month, f"{count}-{look}", {})

    return dg.SensorDefinition(
        name=f"{job}_on_arrival",
        job_name=job,
        evaluation_fn=evaluate,
        minimum_interval_seconds=15,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Runs the universe when one of its files has changed and is fully written.",
    )


def retry_sensor(
    paths: Paths, config: Config, universe: str, job: str, first_month: dt.date
) -> dg.SensorDefinition:
    """Catch up again if the newest run that did so started by itself, and was killed."""

    def evaluate(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        catch_ups = dg.RunsFilter(job_name=job, tags={_REDO_FROM: dt.date.max.isoformat()})
        run = next(iter(context.instance.get_runs(catch_ups, limit=1)), None)
        if run is None or COMMAND_TAG in run.tags or not was_killed(context.instance, run):
            return dg.SkipReason("No run waits to be retried.")
        if (retries := int(run.tags.get(_RETRY, 0))) >= _MOST_RETRIES:
            return dg.SkipReason(f"The last run and its {retries} retries were all killed.")
        tags = {_RETRY: str(retries + 1)}
        return _catch_up_now(paths, config, universe, first_month, run.run_id, tags)

    return dg.SensorDefinition(
        name=f"{job}_after_kill",
        job_name=job,
        evaluation_fn=evaluate,
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description=f"Retries a killed run of the schedule or a sensor, {_MOST_RETRIES} times.",
    )


def alert_sensor(paths: Paths) -> dg.SensorDefinition:
    """A run sends its own alerts. This retries them, and closes and tells of a killed run."""

    def evaluate(context: dg.SensorEvaluationContext) -> dg.SkipReason:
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

    return dg.SensorDefinition(
        name="alerts",
        evaluation_fn=evaluate,
        minimum_interval_seconds=120,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Retries undelivered alerts, and closes and tells of runs that were killed.",
    )


def _watched_files(paths: Paths, config: Config, universe: str) -> dict[Path, tuple[int, float]]:
    """Each file's size and time stamp. Downloads are left out: a run writes those itself."""
    settings, root = config.universes[universe], paths.root
    names = [*settings.side_files, settings.benchmark or ""]
    names += [config.books[book].positions for book in config.books_of(universe)]
    names += [config.view_files.get(name, "") for name in config.portfolios_in(universe)]
    prices = [path for each in settings.prices for path in matching_files(root, each, strays=True)]
    files = {}
    for path in (*prices, *(root / name for name in names)):
        with suppress(FileNotFoundError):  # it may be renamed at any moment
            if path.is_file() and not (settings.download and path.is_relative_to(root / DOWNLOADS)):
                status = path.stat()
                files[path] = status.st_size, status.st_mtime
    return files


def _is_loaded(paths: Paths, config: Config, universe: str) -> bool:
    with suppress(UserError), open_snapshot(paths) as store:
        run = Run(paths, config, store)
        return all(stage.is_current(run, universe) for stage in PRICE_STAGES)
    return False


def _catch_up(valid: dt.date | None, first_month: dt.date, today: dt.date) -> dict[str, str]:
    first = first_month if valid is None else valid + dt.timedelta(days=1)
    return request_tags(Request(through=today), min(max(first, first_month), today), today)


def _catch_up_now(
    paths: Paths,
    config: Config,
    universe: str,
    first_month: dt.date,
    key: str,
    tags: dict[str, str],
) -> dg.RunRequest | dg.SkipReason:
    today = dt.datetime.now(ZoneInfo(config.universes[universe].local_timezone)).date()
    if today < first_month:
        return dg.SkipReason(f"{universe} starts after {today}.")
    valid, _ = _progress(paths, config, universe)
    return dg.RunRequest(run_key=key, tags=_catch_up(valid, first_month, today) | tags)


def _progress(paths: Paths, config: Config, universe: str) -> tuple[dt.date | None, list[int]]:
    """The last day on which every result is valid, and the ISO weekdays that have prices."""
    # A snapshot that cannot be read must not fail the tick: the run says why, and sends an alert.
    with suppress(UserError), open_snapshot(paths) as store:
        days = [
            store.valid_through(node)
            for model in config.models_of(universe)
            for stage in DAILY_STAGES
            for node in daily_nodes(config, stage, model)
        ]
        sql = "SELECT DISTINCT isodow(date) FROM prices WHERE universe = $universe"
        weekdays = [weekday for (weekday,) in store.rows(sql, universe=universe)]
        return (None if None in days else min(filter(None, days), default=None)), weekdays
    return None, []
