"""What a reader must know before any figure: breached limits, stale data and fallbacks."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Literal, get_args

from pipelines.config import Config
from pipelines.freshness import price_freshness
from pipelines.report._accounts import differences_notice
from pipelines.report._far_ceilings import far_ceilings
from pipelines.report._holders import Holder, Row, records
from pipelines.report._tables import Panel, Table, percent, rest_of
from pipelines.store import Store
from pipelines.text import (
    counted,
    doubt_effect,
    level_name,
    limit_figure,
    limit_name,
    listed,
    regulated,
)

Topic = Literal[
    "Doubt",
    "Limit",
    "Difference",
    "Stale",
    "Revised",
    "Red light",
    "Fallback",
    "Breach",
    "Data",
    "Setting",
]
BY_URGENCY: tuple[Topic, ...] = get_args(Topic)

_MOST_NOTICES = 10
_MOST_MARKS = 15
_MOST_NAMED = 8
_MOST_HOLDERS = 3

_MARKS = """
    WITH marks AS (
        SELECT 'model' AS kind, model AS name, asset AS subject, status, detail, as_of, stale,
            'dependence_fits' AS clock
        FROM marginal_fits WHERE model IN $models
        UNION ALL
        SELECT 'model', model, 'dependence', status, detail, as_of, stale, 'dependence_fits'
        FROM dependence_fits WHERE model IN $models
        UNION ALL
        SELECT 'portfolio', portfolio, 'weights', status, detail, as_of, stale, 'weights'
        FROM weights WHERE portfolio IN $portfolios AND status != 'excluded'
        UNION ALL
        SELECT 'portfolio', portfolio, 'risk', status, detail, as_of, stale, 'portfolio_risk'
        FROM portfolio_risk WHERE portfolio IN $portfolios
        UNION ALL
        SELECT 'book', book, 'risk', status, detail, as_of, stale, 'book_risk'
        FROM book_risk WHERE book IN $books
    )
    SELECT kind, name, subject, status, clock, count(DISTINCT as_of) AS times, max(as_of) AS last,
        arg_max(detail, as_of) AS why
    FROM marks WHERE status != 'ok' AND NOT stale AND as_of <= $through
    GROUP BY ALL ORDER BY last DESC, kind, name, subject, status"""


@dataclass(frozen=True)
class Notice:
    topic: Topic
    text: str


def read_marks(store: Store, config: Config, universe: str, through: dt.date) -> list[Row]:
    """Every status other than ok, by what it was of. Those still `in_force` come first."""
    marks = records(
        store, _MARKS, models=config.models_of(universe), books=config.books_of(universe),
        portfolios=config.portfolios_in(universe), through=through,
    )  # fmt: skip
    newest: dict[tuple[str, str], dt.date | None] = {}
    for mark in marks:
        if (key := (mark.clock, mark.name)) not in newest:
            is_replaced = store.rows(
                f"SELECT 1 FROM {mark.clock} WHERE {mark.kind} = $name AND as_of > $last"
                " AND as_of <= $through AND NOT stale LIMIT 1",
                name=mark.name, last=mark.last, through=through,
            )  # fmt: skip
            newest[key] = None if is_replaced else mark.last
        mark.in_force = mark.last == newest[key]
    return sorted(marks, key=lambda mark: not mark.in_force)


def marks_panel(title: str, marks: list[Row]) -> Panel:
    if not marks:
        return Panel(title, note="None: every fit and solve is ok.", wide=True)
    first = marks[:_MOST_MARKS]
    rows = [
        [f"{mark.kind} {mark.name}, {mark.subject}", mark.status, str(mark.last), f"{mark.times:,}"]
        for mark in first
    ]
    table = Table(["Of", "Status", "Last", "Times"], rows, 3, [mark.why for mark in first])
    more = len(marks) - len(first)
    note = f"{more:,} more are in the status column of each view." if more else ""
    return Panel(title, table, note, wide=True)


def last_price_day(store: Store, universe: str, through: dt.date) -> dt.date | None:
    return store.value(
        "SELECT max(date) FROM prices WHERE universe = $name AND date <= $through",
        name=universe, through=through,
    )  # fmt: skip


def read_notices(
    store: Store,
    config: Config,
    universe: str,
    through: dt.date,
    holders: list[Holder],
    marks: list[Row],
    *,
    past: bool = False,
) -> list[Notice]:
    """The most urgent first. On a `past` day, a book need not have been measured."""
    last = last_price_day(store, universe, through)
    doubted = [row.asset for holder in holders for row in holder.doubts]
    notices = list(_of_prices(store, config, universe, last, through, doubted))
    days: dict[tuple[str, str], dt.date] = {
        (holder.kind, holder.name): holder.as_of for holder in holders
    }
    owners = [("portfolio", name) for name in config.portfolios_in(universe)]
    owners += [("book", name) for name in config.books_of(universe) if not past]
    for kind, name in owners:
        if (as_of := days.get((kind, name))) != last:
            state = f"is computed only through {as_of}" if as_of else "has no current results"
            text = f"{name} {state}; prices go to {last}.{' Use `tailrace run`.' * (not past)}"
            fault = not past and _fault_of(store, kind, name)
            notices.append(Notice("Stale", f"{name} {state}. {fault}" if fault else text))
    for holder in holders:
        notices += _of_holder(holder)
        if holder.kind == "portfolio":
            doubts = far_ceilings(store, universe, config.portfolios[holder.name], holder)
            notices += (Notice("Setting", text) for text in doubts)
    return by_urgency([*notices, *_of_doubts(holders), *_of_marks(marks, holders)])


def _fault_of(store: Store, kind: str, name: str) -> str:
    stages = (
        ("book_holdings", "book_daily_risk") if kind == "book" else ("weights", "portfolio_risk")
    )
    return store.fault(stages[0], name) or store.fault(stages[1], name)


def _of_marks(marks: list[Row], holders: list[Holder]) -> Iterator[Notice]:
    """One notice for all of an owner's parts that have the same status. Doubts have theirs."""
    told = {f"{row.asset}: {row.detail}" for holder in holders for row in holder.doubts}
    groups = defaultdict(list)
    for mark in marks:
        why = reduce(lambda text, known: text.replace(f"{known}; ", ""), told, f"{mark.why}; ")[:-2]
        if mark.in_force and (why or not mark.why):
            groups[mark.kind, mark.name, mark.status].append(Row(**vars(mark) | {"why": why}))
    for (kind, name, status), own in groups.items():
        subjects = listed([mark.subject for mark in own], _MOST_NAMED)
        is_shared = all(mark.why == own[0].why for mark in own)
        why = own[0].why if is_shared else f"For {own[0].subject}: {own[0].why}"
        yield Notice("Fallback", f"{kind} {name}, {subjects}: {status}. {why}")


def by_urgency(notices: list[Notice]) -> list[Notice]:
    return sorted(notices, key=lambda notice: BY_URGENCY.index(notice.topic))


def _of_doubts(holders: list[Holder]) -> Iterator[Notice]:
    """One notice for each doubt, however many hold the asset."""
    groups = defaultdict(list)
    for holder in holders:
        for row in holder.doubts:
            groups[row.asset, row.known_on, row.kind].append((holder.name, row))
    for own in list(groups.values())[:_MOST_NOTICES]:
        row, effects = own[0][1], " ".join(doubt_effect(*each) for each in own[:_MOST_HOLDERS])
        yield Notice("Doubt", f"{row.asset} is in doubt: {row.detail}. {effects} {row.remedy}")
    if (more := len(groups) - _MOST_NOTICES) > 0:
        yield Notice("Doubt", f"{more:,} more doubts about holdings are in price_doubts.")


def _of_holder(holder: Holder) -> Iterator[Notice]:
    for row in holder.breaches[:_MOST_NOTICES]:
        what = limit_name(row.measure, row.subject, row.level, row.horizon)
        side, bound = ("below", row.min) if row.max is None else ("above", row.max)
        value, bound = (limit_figure(each, row.unit) for each in (row.value, bound))
        yield Notice("Limit", f"{holder.name} breaches a limit: {what} is {value}, {side} {bound}.")
    for row in (row for row in holder.regulator if row.is_flagged):
        what, form = regulated(row.measure)
        figures = f"{row.value:{form}}, above {row.max:{form}}"
        yield Notice("Limit", f"{holder.name} is flagged for the regulator. {what}: {figures}.")
    view = "book_limit_breaches" if holder.kind == "book" else "limit_breaches"
    if more := rest_of(holder.breaches, _MOST_NOTICES, view):
        yield Notice("Limit", f"{holder.name} breaches further limits: {more}")
    if red := [row for row in holder.record if row.traffic_light == "red"]:
        counts = " and ".join(
            f"its {level_name(row.level)} VaR on {row.recent_breaches}" for row in red
        )
        days = counted(red[0].recent_days, "day")
        yield Notice("Red light", f"{holder.name} lost more than {counts} of the last {days}.")
    yield from (Notice("Difference", text) for text in differences_notice(holder))
    for row in holder.outcomes[:1]:
        if row.var > 0 and (row.hypothetical_breach or row.actual_breach):
            yield Notice(
                "Breach",
                f"{holder.name} lost {percent(row.actual_loss)} on {holder.as_of}, and untraded"
                f" {percent(row.hypothetical_loss)}, against a {level_name(row.level)} VaR of"
                f" {percent(row.var)}.",
            )
    change = holder.at_headline(holder.changes)
    if holder.kind == "portfolio" and change and change.horizon == 1:
        loss = -holder.ledger.gross_return
        if loss > change.previous_var > 0:
            yield Notice(
                "Breach",
                f"{holder.name} lost {percent(loss)} before costs on {holder.as_of}, more than its"
                f" {level_name(change.level)} VaR of {percent(change.previous_var)}.",
            )


def _of_prices(
    store: Store,
    config: Config,
    universe: str,
    last: dt.date | None,
    through: dt.date,
    told: list[str],
) -> Iterator[Notice]:
    prices = price_freshness(store, universe, config.universes[universe], through=through)
    if prices.overdue:
        yield Notice("Stale", f"{universe}: {prices}")
    if config.universes[universe].download:
        for symbol, detail, newest in store.rows(
            "SELECT symbol, detail, last_date FROM downloads"
            " WHERE universe = $name AND NOT succeeded ORDER BY symbol",
            name=universe,
        ):
            kept = f"Its data ends on {newest}." if newest else "It has no data."
            yield Notice("Stale", f"The download of {symbol} failed: {detail}. {kept}")
    recent = store.rows(
        "SELECT concat_ws(' ', asset, date), kind, detail FROM data_issues"
        " WHERE universe = $name AND known_on BETWEEN $last::DATE - 7 AND $through"
        " AND kind != 'market_closed' AND NOT list_contains($told::VARCHAR[], coalesce(asset, ''))"
        " ORDER BY known_on DESC, 1",
        name=universe, last=last, through=through, told=told,
    )  # fmt: skip
    for subject, kind, detail in recent[:_MOST_NOTICES]:
        yield Notice("Data", f"{universe}, {subject}: {kind}. {detail}")
    if (more := len(recent) - _MOST_NOTICES) > 0:
        yield Notice("Data", f"{universe} has {more:,} more recent rows in data_issues.")
