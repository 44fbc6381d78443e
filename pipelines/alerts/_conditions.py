"""What deserves an alert, as the published results stand."""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import dataclass

from pipelines.config import AlertKind, Config
from pipelines.freshness import price_freshness
from pipelines.report import records
from pipelines.store import Store
from pipelines.text import doubt_effect, level_name, limit_name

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
            PARTITION BY measure, subject, horizon, level, max ORDER BY age) AS gap
        FROM {view} JOIN days USING (as_of) WHERE {owner} = $name AND NOT stale
    )
    SELECT measure, subject, horizon, level, max, min(as_of), max(as_of), arg_max(value, as_of),
        min(age) = 1
    FROM numbered GROUP BY measure, subject, horizon, level, max, gap
    HAVING min(age) <= $recent
    QUALIFY gap = min(gap) OVER (PARTITION BY measure, subject, horizon, level, max)
    ORDER BY ALL"""
_DOUBTS = """
    FROM {owner}_doubts WHERE {owner} = $name AND NOT stale
        AND as_of = (SELECT max(as_of) FROM {owner}_risk WHERE {owner} = $name AND NOT stale)
    ORDER BY asset, known_on"""
_DOWNLOADS = """
    SELECT source, symbol, succeeded, detail, last_date FROM downloads
    WHERE universe = $universe ORDER BY ALL"""
_LIGHTS = """
    SELECT level, traffic_light, recent_breaches, recent_days, as_of FROM validation
    WHERE portfolio = $name AND traffic_light IS NOT NULL AND NOT stale ORDER BY level"""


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
    for name in config.portfolios_in(universe):
        yield from _breaches(store, "portfolio", "limit_breaches", name)
        yield from _doubts(store, "portfolio", name)
        for level, light, breaches, days, as_of in store.rows(_LIGHTS, name=name):
            yield Condition(
                "red-light",
                (name, level),
                f"The traffic light of portfolio {name} is red",
                f"The one-day {level_name(level)} VaR was breached on {breaches} of the {days} days"
                f" to {as_of}, against {days * (1 - level):.1f} expected.",
                is_over=light != "red",
            )


def _doubts(store: Store, owner: str, name: str) -> Iterator[Condition]:
    for row in records(store, _DOUBTS.format(owner=owner), name=name):
        text = f"{row.asset}: {row.detail}. {doubt_effect(name, row)} {row.remedy}"
        identity = owner, name, row.asset, row.kind, str(row.known_on)
        yield Condition("doubt", identity, "A price of something held is in doubt", text)


def _breaches(store: Store, owner: str, view: str, name: str) -> Iterator[Condition]:
    sql = _SPELLS.format(owner=owner, view=view)
    for *limit, first, last, value, lasts in store.rows(sql, name=name, recent=_RECENT_DAYS):
        measure, subject, horizon, level, most = limit
        what = limit_name(measure, subject, level, horizon)
        text = (
            f"The {what} was {value:.2%} on {last}, over its limit of"
            f" {100 * most:g}%{f' since {first}' if first < last else ''}."
            f"{'' if lasts else ' It is back within it.'}"
        )
        title = f"{owner.title()} {name} has breached a limit"
        yield Condition("limit-breach", (owner, name, *limit), title, text, first, last)
