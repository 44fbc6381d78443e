"""The months of a universe, and the tags that tell a run which of their days to compute."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress

import dagster as dg
import pandas as pd

from pipelines.config import Config
from pipelines.engine import Request
from pipelines.errors import UserError
from pipelines.paths import Paths
from pipelines.stages import GRAPH
from pipelines.store import open_snapshot

_THROUGH, _REDO_FROM = "tailrace/through", "tailrace/redo_from"
_BEFORE_ANY_PRICES = dt.date(1960, 1, 1)
CATCH_UP = {_REDO_FROM: dt.date.max.isoformat()}
"""The tag of a run that computes only what is new, as the schedule's do and a backfill does not."""


def months_of(paths: Paths, config: Config, universe: str) -> dg.MonthlyPartitionsDefinition:
    settings = config.universes[universe]
    if (first := settings.start) is None:
        # Without a usable snapshot the definitions still load, and a run says what is wrong.
        with suppress(UserError), open_snapshot(paths) as store:
            first = store.value("SELECT min(date) FROM prices WHERE universe = $u", u=universe)
    start = (first or _BEFORE_ANY_PRICES).replace(day=1).isoformat()
    return dg.MonthlyPartitionsDefinition(start, timezone=settings.local_timezone, end_offset=1)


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


def days_of(tags: Mapping[str, str]) -> dict[str, str]:
    """Those of a run's tags that say which days it computes."""
    ours = request_tags(Request(), dt.date.max, dt.date.max)
    return {key: tags[key] for key in (*ours, "dagster/partition") if key in tags}


def is_catch_up(tags: Mapping[str, str]) -> bool:
    return CATCH_UP.items() <= tags.items()


def computed_through(paths: Paths, config: Config, universe: str) -> dt.date | None:
    """The last day on which every daily result is valid, if there is one."""
    # A snapshot that cannot be read must not fail the tick: the run says why, and sends an alert.
    with suppress(UserError), open_snapshot(paths) as store:
        nodes = GRAPH.nodes(config, GRAPH.daily, *config.models_of(universe))
        days = [store.valid_through(node) or dt.date.min for node in nodes]
        return None if min(days, default=dt.date.min) == dt.date.min else min(days)
    return None


def catch_up(
    paths: Paths,
    config: Config,
    universe: str,
    first_month: dt.date,
    today: dt.date,
    key: str,
    tags: Mapping[str, str] | None = None,
) -> dg.RunRequest | dg.SkipReason:
    """A run from the first day on which any result is not valid."""
    if today < first_month:
        return dg.SkipReason(f"{universe} starts after {today}.")
    valid = computed_through(paths, config, universe) or dt.date.min
    first = min(max(valid + dt.timedelta(days=1), first_month), today)
    span = request_tags(Request(through=today), first, today)
    return dg.RunRequest(run_key=key, tags=span | dict(tags or {}))
