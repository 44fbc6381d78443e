"""When runs start by themselves, and the tags that tell a run what to compute."""

import datetime as dt
from collections.abc import Mapping
from zoneinfo import ZoneInfo

import dagster as dg
import pandas as pd

from pipelines.assets import DAILY_STAGES, Request, daily_nodes
from pipelines.config import Config
from pipelines.paths import Paths
from pipelines.store import open_snapshot

_THROUGH, _REDO_FROM = "tailrace/through", "tailrace/redo_from"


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


def daily_schedule(
    paths: Paths, config: Config, universe: str, job: str, first_month: dt.date
) -> dg.ScheduleDefinition:
    """After each close, compute every day that is missing up to that one."""
    settings = config.universes[universe]
    calendar = settings.trading_calendar
    time = settings.run_at or calendar.run_at

    def evaluate(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        today = context.scheduled_execution_time.astimezone(
            ZoneInfo(settings.local_timezone)
        ).date()
        valid, weekdays = _progress(paths, config, universe)
        unseen_weekday = (
            settings.calendar == "data" and weekdays and today.isoweekday() not in weekdays
        )
        if unseen_weekday or len(calendar.closed(pd.DatetimeIndex([today]))):
            return dg.SkipReason(f"{today} is not a trading day of {universe}.")
        if today < first_month:
            return dg.SkipReason(f"{universe} starts after {today}.")
        first = first_month if valid is None else valid + dt.timedelta(days=1)
        tags = request_tags(Request(through=today), min(max(first, first_month), today), today)
        return dg.RunRequest(run_key=today.isoformat(), tags=tags)

    return dg.ScheduleDefinition(
        name=f"{job}_after_close",
        job_name=job,
        cron_schedule=f"{time.minute} {time.hour} * * *",
        execution_timezone=settings.local_timezone,
        execution_fn=evaluate,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description=f"Loads new prices of {universe} and computes every missing trading day.",
    )


def _progress(paths: Paths, config: Config, universe: str) -> tuple[dt.date | None, list[int]]:
    """The last day on which every result is valid, and the ISO weekdays that have prices."""
    if not paths.snapshot.exists():
        return None, []
    with open_snapshot(paths) as store:
        days = [
            store.valid_through(node)
            for model in config.models_of(universe)
            for stage in DAILY_STAGES
            for node in daily_nodes(config, stage, model)
        ]
        sql = "SELECT DISTINCT isodow(date) FROM prices WHERE universe = $universe"
        weekdays = [weekday for (weekday,) in store.rows(sql, universe=universe)]
    return (None if None in days else min(filter(None, days), default=None)), weekdays
