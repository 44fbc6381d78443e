"""The run after each close."""

import datetime as dt
from contextlib import suppress
from zoneinfo import ZoneInfo

import dagster as dg
import pandas as pd

from pipelines.config import Config
from pipelines.defs.names import job_name
from pipelines.defs.partitions import catch_up, computed_through
from pipelines.errors import UserError
from pipelines.paths import Paths
from pipelines.store import open_snapshot


def daily_schedule(
    paths: Paths, config: Config, universe: str, first_month: dt.date
) -> dg.ScheduleDefinition:
    settings = config.universes[universe]
    calendar = settings.trading_calendar
    run_at = settings.run_at or calendar.run_at

    @dg.schedule(
        name=f"{job_name(universe)}_after_close",
        job_name=job_name(universe),
        cron_schedule=f"{run_at.minute} {run_at.hour} * * *",
        execution_timezone=settings.local_timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Loads the universe's new prices and computes every missing trading day.",
    )
    def after_close(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        today = context.scheduled_execution_time.astimezone(
            ZoneInfo(settings.local_timezone)
        ).date()
        computed = computed_through(paths, config, universe)
        days = pd.date_range(min(computed or today, today), today)
        days = days.difference(calendar.closed(days))
        if not calendar.exchanges and (weekdays := _weekdays_with_prices(paths, universe)):
            days = days[days.day_of_week.isin(weekdays)]
        # Dagster evaluates only the last of the ticks that it missed, so this one serves them all.
        if not any(day == today or (computed and day > computed) for day in days.date):
            return dg.SkipReason(f"{today} is not a trading day of {universe}.")
        return catch_up(paths, config, universe, first_month, today, today.isoformat())

    return after_close


def _weekdays_with_prices(paths: Paths, universe: str) -> list[int]:
    with suppress(UserError), open_snapshot(paths) as store:
        sql = "SELECT DISTINCT isodow(date) - 1 FROM prices WHERE universe = $universe"
        return [weekday for (weekday,) in store.rows(sql, universe=universe)]
    return []
