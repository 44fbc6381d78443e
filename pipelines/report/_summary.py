"""One day's results in brief, with everything that needs attention."""

import datetime as dt
from dataclasses import dataclass

from pipelines.config import Config
from pipelines.freshness import today
from pipelines.report import _holdings as tables
from pipelines.report._accounts import returns_panel
from pipelines.report._attention import by_urgency, marks_panel, read_marks, read_notices
from pipelines.report._holders import Holder, read_holders
from pipelines.report._orders import currency_panel, fills_panel, regulator_panel
from pipelines.report._tables import BLANK, Panel, Section, Table, money, percent
from pipelines.store import Store
from pipelines.text import SHORT_RECORD, level_name, listed
from riskmodels.backtests import CALIBRATION_PRIOR

_MOST_IN_FULL = 4
_MOST_TRADES = 10


@dataclass(frozen=True)
class Summary:
    """The warnings, the most urgent first, and the books, portfolios and fallbacks."""

    warnings: list[str]
    sections: list[Section]


def summarise(store: Store, config: Config, through: dt.date | None = None) -> Summary:
    """The last valid day up to `through`, by default today. Stale results are never shown."""
    through = through or today()
    holders, marks, notices = [], [], []
    for universe in config.universes:
        own = read_holders(store, config, universe, through)
        marked = read_marks(store, config, universe, through)
        notices += read_notices(store, config, universe, through, own, marked)
        holders += own
        marks += marked
    sections = list(map(_in_full, holders)) if len(holders) <= _MOST_IN_FULL else [_brief(holders)]
    sections.append(Section("Fallbacks, exclusions and inexact results", [marks_panel("", marks)]))
    return Summary([notice.text for notice in by_urgency(notices)], sections)


def _in_full(holder: Holder) -> Section:
    worst = tables.stress_table(holder, tables.scenarios(holder)[:3], with_remarks=False)
    panels = [
        tables.risk_panel(holder),
        _change(holder),
        tables.trades_panel(holder, _MOST_TRADES),
        fills_panel(holder, _MOST_TRADES),
        currency_panel(holder),
        regulator_panel(holder),
        Panel("Worst stress tests", worst),
        Panel("Record of the VaR", tables.record_table(holder)),
        Panel("Since the start, after costs", tables.performance_table(holder)),
        returns_panel(holder),
    ]
    heading = f"{holder.name} as of {holder.as_of}: worth {money(holder.worth)}"
    if holder.kind == "book":
        return Section(f"Your book {heading}", panels)
    return Section(f"{heading}, model {holder.model}", panels)


def _change(holder: Holder) -> Panel:
    change = holder.at_headline(holder.changes) if holder.has_past else None
    if change is None:
        return Panel("")
    if len(holder.effects) > 5:  # one more effect than a line can hold
        return tables.change_panel(holder)
    causes = holder.effects
    row = [f"{getattr(change, cause):+z.2%}" for cause in causes]
    row = [percent(change.previous_var), *row, percent(change.var)]
    table = Table(["Yesterday", *map(str.capitalize, causes), "Today"], [row], 0)
    return Panel(f"Why the {level_name(change.level)} VaR moved", table)


def _brief(holders: list[Holder]) -> Section:
    rows = []
    for holder in holders:
        risk, record = holder.headline, holder.at_headline(holder.record)
        light = (record and record.traffic_light) or BLANK
        figures = percent(risk.var), money(risk.var * holder.worth), percent(risk.es)
        rows.append([holder.name, str(holder.as_of), light, *figures, f"{len(holder.trades):,}"])
    risk = holders[0].headline
    table = Table(["", "As of", "Light", "VaR", "in money", "ES", "Orders"], rows, 3)
    new = [
        each.name
        for each in holders
        if each.is_calibrated and each.headline.calibration_days < SHORT_RECORD
    ]
    note = f"Calibrated on a short record, from a prior of {CALIBRATION_PRIOR:g}: {listed(new)}."
    heading = f"{risk.horizon}-day risk at {level_name(risk.level)}"
    return Section(heading, [Panel("", table, note if new else "")])
