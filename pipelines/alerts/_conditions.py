"""What deserves an alert, as the published results stand."""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import dataclass

from pipelines.config import AlertKind, Config
from pipelines.freshness import price_freshness
from pipelines.report import records
from pipelines.store import Store
from pipelines.text import difference, doubt_effect, level_name, limit_figure, limit_name, regulated

# A run that catches up on a few days still tells of a breach that has since ended.
_RECENT_DAYS = 5
_KILLED_WITHIN = dt.timedelta(days=7)

# Each limit's latest spell of breaches. Days in a row share the gap between their two numbers.
_SPELLS = """
    WITH days AS (
        SELECT as_of, row_number() OVER (ORDER BY as_of DESC) AS age
        FROM (SELECT DISTINCT as_of FROM {owner}_risk WHERE {owner} = $name AND NOT stale)
    ), numbered AS (
        SELECT *, age - dense_rank() OVER (
            PARTITION BY measure, subject, horizon, level, {bound} ORDER BY age) AS gap
        FROM {view} JOIN days USING (as_of) WHERE {owner} = $name AND NOT stale
    )
    SELECT measure, subject, horizon, level, {bound}, min(as_of), max(as_of),
        arg_max(value, as_of), min(age) = 1
    FROM numbered GROUP BY measure, subject, horizon, level, {bound}, gap
    HAVING min(age) <= $recent
    QUALIFY gap = min(gap) OVER (PARTITION BY measure, subject, horizon, level, {bound})
    ORDER BY ALL"""
_FLAGS = """
    SELECT measure, value, max, is_flagged, as_of FROM book_regulator
    WHERE book = $name AND NOT stale AND value + max IS NOT NULL
    QUALIFY as_of = max(as_of) OVER () ORDER BY measure"""
_DOUBTS = """
    FROM {owner}_doubts WHERE {owner} = $name AND NOT stale
        AND as_of = (SELECT max(as_of) FROM {owner}_risk WHERE {owner} = $name AND NOT stale)
    ORDER BY asset, known_on"""
_DOWNLOADS = """
    SELECT source, symbol, succeeded, detail, last_date FROM downloads
    WHERE universe = $universe ORDER BY ALL"""
_LIGHTS = """
    SELECT level, traffic_light, recent_breaches, recent_days, as_of FROM {tests}
    WHERE {owner} = $name AND traffic_light IS NOT NULL AND NOT stale ORDER BY level"""
_TESTS = {"portfolio": "validation", "book": "(FROM book_validation WHERE profit = 'hypothetical')"}
_STATUS = """
    SELECT as_of, status, detail FROM book_risk WHERE book = $name AND NOT stale
    ORDER BY as_of DESC LIMIT 1"""


@dataclass(frozen=True)
class Condition:
    """Something that holds from `first` to `last`. It is news if none such held by `first`."""

    kind: AlertKind
    identity: tuple[object, ...]
    subject: str
    """New conditions with one subject share one alert."""
    text: str
    first: dt.date = dt.date.min
    last: dt.date = dt.date.max
    is_over: bool = False
    """It no longer holds, so that its return will be news."""

    @property
    def key(self) -> str:
        return json.dumps([self.kind, *self.identity])


def killed_run(run_id: str) -> Condition:
    text = f"Run {run_id} was killed, could not start, or failed in an asset of yours."
    text += " Its log is in `tailrace ui`."
    return Condition("failed-run", (run_id,), "A run did not finish", text)


def killed_runs(store: Store) -> Iterator[Condition]:
    since = dt.datetime.now(dt.UTC).replace(tzinfo=None) - _KILLED_WITHIN
    sql = "SELECT run_id FROM runs WHERE status = 'interrupted' AND started_at > $since"
    for (run_id,) in store.rows(sql, since=since):
        yield killed_run(run_id)


def conditions(store: Store, config: Config, universe: str, grace: float) -> Iterator[Condition]:
    """Of one universe's newest days. `grace` is in hours."""
    now = dt.datetime.now(dt.UTC) - dt.timedelta(hours=grace)
    prices = price_freshness(store, universe, config.universes[universe], now)
    if prices.last and prices.overdue:
        subject = f"The prices of {universe} are stale"
        yield Condition("stale-prices", (universe,), subject, str(prices), prices.last, prices.last)
    for source, symbol, succeeded, detail, last in store.rows(_DOWNLOADS, universe=universe):
        kept = f"Its data ends on {last}." if last else "It has no data."
        yield Condition(
            "stale-prices",
            (universe, source, symbol),
            f"A download of {universe} failed",
            f"{symbol}: {detail.rstrip('.')}. {kept}",
            is_over=succeeded or not config.universes[universe].download,
        )
    for name in config.books_of(universe):
        yield from _breaches(store, "book", "book_limit_breaches", name)
        yield from _doubts(store, "book", name)
        if store.format_version() > 1:  # a snapshot is migrated only by the next run
            yield from _lights(store, "book", name)
            yield from _of_a_book(store, name)
            yield from _flags(store, name)
    for name in config.portfolios_in(universe):
        yield from _breaches(store, "portfolio", "limit_breaches", name)
        yield from _doubts(store, "portfolio", name)
        yield from _lights(store, "portfolio", name)


def _flags(store: Store, name: str) -> Iterator[Condition]:
    for measure, value, most, is_flagged, as_of in store.rows(_FLAGS, name=name):
        what, form = regulated(measure)
        text = f"{what}: {value:{form}} on {as_of}, against a limit of {most:{form}}."
        title = f"Book {name} is flagged for the regulator"
        yield Condition("limit-breach", (name, measure), title, text, is_over=not is_flagged)


def _lights(store: Store, owner: str, name: str) -> Iterator[Condition]:
    sql = _LIGHTS.format(owner=owner, tests=_TESTS[owner])
    for level, light, breaches, days, as_of in store.rows(sql, name=name):
        yield Condition(
            "red-light",
            (name, level) if owner == "portfolio" else (owner, name, level),
            f"The traffic light of {owner} {name} is red",
            f"The one-day {level_name(level)} VaR was breached on {breaches} of the {days} days"
            f" to {as_of}, against {days * (1 - level):.1f} expected.",
            is_over=light != "red",
        )


def _of_a_book(store: Store, name: str) -> Iterator[Condition]:
    for as_of, status, detail in store.rows(_STATUS, name=name):
        subject, text = f"The figures of book {name} rest on a fallback", f"On {as_of}: {detail}."
        yield Condition("book-fallback", (name,), subject, text, is_over=status != "fallback")
    sql = "FROM book_differences WHERE book = $name AND NOT stale ORDER BY asset"
    for row in records(store, sql, name=name):
        subject = f"Book {name} differs from the broker's statement"
        identity, text = (
            (name, row.asset, round(row.difference, 6)),
            f"On {row.as_of}, {difference(row)}.",
        )
        yield Condition("book-difference", identity, subject, text)


def _doubts(store: Store, owner: str, name: str) -> Iterator[Condition]:
    for row in records(store, _DOUBTS.format(owner=owner), name=name):
        text = f"{row.asset}: {row.detail}. {doubt_effect(name, row)} {row.remedy}"
        identity = owner, name, row.asset, row.kind, str(row.known_on)
        yield Condition("doubt", identity, "A price of something held is in doubt", text)


def _breaches(store: Store, owner: str, view: str, name: str) -> Iterator[Condition]:
    bound = "max, min, unit" if store.format_version() > 1 else "max"
    sql = _SPELLS.format(owner=owner, view=view, bound=bound)
    for *limit, first, last, value, lasts in store.rows(sql, name=name, recent=_RECENT_DAYS):
        limit += [None, "fraction"][len(limit) - 5 :]
        measure, subject, horizon, level, most, least, unit = limit
        limit = limit[:5] if (least, unit) == (None, "fraction") else limit
        side, edge = ("under", least) if most is None else ("over", most)
        shown = limit_figure(edge, unit) if unit == "money" else f"{100 * edge:g}%"
        what = limit_name(measure, subject, level, horizon)
        text = (
            f"The {what} was {limit_figure(value, unit)} on {last}, {side} its limit of"
            f" {shown}{f' since {first}' if first < last else ''}."
            f"{'' if lasts else ' It is back within it.'}"
        )
        title = f"{owner.title()} {name} has breached a limit"
        yield Condition("limit-breach", (owner, name, *limit), title, text, first, last)
