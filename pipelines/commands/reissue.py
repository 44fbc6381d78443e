"""The report of an earlier day, written again from the snapshot, which stays as it is."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from pipelines.config import Config, parse_stored
from pipelines.engine import Run, whole_node
from pipelines.errors import UserError
from pipelines.freshness import today
from pipelines.ingest import load_config
from pipelines.paths import Paths
from pipelines.report import Edition, Part, read_part, reported_days, write_page
from pipelines.stages import GRAPH
from pipelines.store import Store, open_past, open_snapshot

_CHANGED_SINCE = """
    SELECT EXISTS (
        FROM store.nodes n JOIN store.reported_nodes r USING (stage, name, universe)
        WHERE universe = $universe AND r.reported_from <= $then AND r.valid_through >= $day
            AND coalesce(r.reported_until > $then, true)
            AND NOT coalesce(n.valid_through >= $day AND n.fingerprint = r.fingerprint, false)
    ) OR EXISTS (
        FROM computations JOIN runs USING (run_id) JOIN store.nodes USING (stage, name)
        WHERE universe = $universe AND started_at > $then AND first_date <= $day)"""


@dataclass(frozen=True)
class _Source:
    """Where one universe's part of the page comes from."""

    universe: str
    settings: str
    day: dt.date
    today: dt.date
    """The day from which the age of the prices is counted."""
    is_newest: bool
    published_at: dt.datetime | None = None
    is_revised: bool = False


def reissue_report(
    paths: Paths,
    as_of: dt.date | None = None,
    *,
    as_published: bool = False,
    output: Path | None = None,
) -> Path:
    """Write the page of the last close up to `as_of`, and return its path."""
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"The report is a web page. End {output} with .html.")
    day = min(as_of or dt.date.max, today())
    with open_snapshot(paths) as store:
        sources = list(_published(store, day, as_of is None) if as_published else _now(store, day))
        first = store.value("SELECT min(as_of) FROM dependence_fits WHERE NOT stale")
    if first and day < first and not (as_published and sources):
        raise UserError(f"The results begin on {first}, after {day}. Choose a later day.")
    if not sources:
        raise UserError(
            f"No report has covered {as_of or 'any day'} yet. Use `tailrace run` first."
        )
    with threadpool_limits(1):
        parts = [_read(paths, source) for source in sources]
    edition: Edition = "as-published" if as_published else "rebuilt" if as_of else "daily"
    if output is None:
        shown = max((part.as_of for part in parts if part.as_of), default=day)
        name = paths.report.name if edition == "daily" else f"{shown}-{edition}.html"
        output = paths.report.with_name(name)
    write_page(parts, edition, output)
    return output


def _settings(store: Store, then: dt.datetime = dt.datetime.max) -> str | None:
    """Those of the last run by then, which the results were made under."""
    sql = "SELECT arg_max(config, started_at) FROM runs WHERE started_at <= $then"
    return store.value(sql, then=then)


def _now(store: Store, day: dt.date) -> Iterator[_Source]:
    if settings := _settings(store):
        config = parse_stored(settings)
        spans = reported_days(store, config)
        for universe in config.universes:
            is_newest = universe not in spans or day >= spans[universe][1]
            yield _Source(universe, settings, day, day, is_newest)


def _published(store: Store, wanted: dt.date, newest: bool) -> Iterator[_Source]:
    """For each universe, the first report that covered the day, or the close before a holiday."""
    for universe, reported in store.rows(
        "SELECT universe, max(as_of) FROM store.reports GROUP BY ALL ORDER BY min(published_at), 1"
    ):
        close = store.value(
            "SELECT max(date) FROM prices WHERE universe = $universe AND date <= $wanted",
            universe=universe, wanted=wanted,
        )  # fmt: skip
        for day, as_of, prices_through, then in store.rows(
            "SELECT if(as_of = $wanted, as_of, $close::DATE) AS day, as_of, prices_through,"
            " published_at FROM store.reports WHERE universe = $universe"
            " AND day BETWEEN first_day AND as_of ORDER BY day DESC, published_at LIMIT 1",
            universe=universe, wanted=wanted, close=reported if newest else close,
        ):  # fmt: skip
            yield _Source(
                universe,
                _settings(store, then) or "",
                day,
                today=max(then.date(), day) if day == prices_through else day,
                is_newest=day == as_of,
                published_at=then,
                is_revised=store.value(_CHANGED_SINCE, universe=universe, day=day, then=then),
            )


def _read(paths: Paths, source: _Source) -> Part:
    config, remarks = parse_stored(source.settings), []
    with open_past(paths, source.day, source.published_at) as store:
        if not source.is_newest and source.universe in reported_days(store, config):
            remarks = list(_fill_in(paths, store, source))
        part = read_part(store, config, source.universe, source.today, past=not source.is_newest)
    return replace(part, remarks=remarks + part.remarks, published_at=source.published_at)


def _fill_in(paths: Paths, store: Store, source: _Source) -> Iterator[str]:
    """Compute in memory what is stored for the newest day alone. Yields why any is left out."""
    try:
        config = load_config(paths.root, source.settings)
    except UserError:
        config = parse_stored(source.settings)
    run = Run(GRAPH, paths, config, store, "reissue")
    store.begin_run(run.id, source.settings)
    if not source.is_revised and _made_the_results(config, store, source.universe):
        yield from _compute(run, source.universe, [s.name for s in GRAPH.reviews if s.replays])
        return
    yield from _compute(run, source.universe, ["validation"])
    store.execute("DELETE FROM store.validation WHERE horizon > 1")  # these read today's returns
    yield (
        f"The prices, settings or code of {source.universe} have changed since these results were"
        " computed. So whatever was not stored for this day, such as its stress tests, is left out."
    )


def _made_the_results(config: Config, store: Store, universe: str) -> bool:
    return all(
        store.fingerprint(node.stage, node.name) in (node.fingerprint, None)
        for node in GRAPH.nodes(config, GRAPH.daily, *config.models_of(universe))
    )


def _compute(run: Run, universe: str, names: Collection[str]) -> Iterator[str]:
    for stage in GRAPH.reviews:
        if stage.name in names:
            try:
                with run.store.transaction():
                    stage.compute(run, whole_node(run, stage, universe))
            except UserError as error:
                yield f"The {stage.name} of {universe} cannot be computed for this day. {error}"
