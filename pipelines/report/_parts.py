"""Everything that the page shows of one universe."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Any

from pipelines.config import Config
from pipelines.report import _holdings as tables
from pipelines.report._accounts import profit_panel, returns_panel
from pipelines.report._answers import Answer, answers
from pipelines.report._attention import (
    Notice,
    last_price_day,
    marks_panel,
    read_marks,
    read_notices,
)
from pipelines.report._holders import Holder, read_holders
from pipelines.report._orders import currency_panel, fills_panel, regulator_panel
from pipelines.report._tables import Panel, Section, money, shown
from pipelines.store import Store, revisions_of_close
from pipelines.text import level_name

_MOST_TRADES = 25
_MOST_POSITIONS = 12
_MOST_SCENARIOS = 20
_MOST_CHARTED = 40


@dataclass(frozen=True)
class Card:
    """A book or portfolio: its four answers, and its section further down."""

    holder: Holder
    answers: list[Answer]
    section: Section


@dataclass(frozen=True)
class Part:
    """One universe's share of the page."""

    as_of: dt.date | None
    notices: list[Notice]
    cards: list[Card]
    sections: list[Section]
    """Of the models and the data."""
    remarks: list[str] = field(default_factory=list)
    """What the page leaves out, and why."""
    published_at: dt.datetime | None = None


def read_part(
    store: Store, config: Config, universe: str, through: dt.date, *, past: bool = False
) -> Part:
    """The last valid day up to `through`. A `past` day shows a book only if it was measured."""
    from pipelines.report import _charts, _models  # Plotly is slow to import

    holders = read_holders(store, config, universe, through)
    as_of = max((holder.as_of for holder in holders), default=None)
    if past:
        holders = [each for each in holders if each.kind == "portfolio" or each.as_of == as_of]
    marks = read_marks(store, config, universe, through)
    notices = read_notices(store, config, universe, through, holders, marks, past=past)
    if close := last_price_day(store, universe, through):
        notices += (Notice("Revised", x) for x in revisions_of_close(store, universe, close, past))
    charts = _charts.charts_of(store, universe, holders[:_MOST_CHARTED])
    strategies = {holder.name: holder for holder in holders if holder.kind == "portfolio"}
    cards = [
        Card(
            holder,
            answers(holder, strategies.get(holder.portfolio)),
            _section(holder, charts.get((holder.kind, holder.name), {})),
        )
        for holder in holders
    ]
    sections = [_models.data_section(store, universe, through)]
    if models := config.models_of(universe):
        caption = "With exclusions and inexact results, since the start"
        sections = [
            _models.leaderboard_section(store, config, universe),
            *(_models.model_section(store, config, model, through) for model in models),
            Section(f"Fallbacks: {universe}", [marks_panel("", marks)], caption),
            *sections,
        ]
    remarks = []
    if len(holders) > _MOST_CHARTED:
        remarks.append(f"Only the first {_MOST_CHARTED} portfolios of {universe} have charts.")
    if past:
        measured = {holder.name for holder in holders if holder.kind == "book"}
        remarks += [
            f"Your book {name} is left out, as it has no current figures for this day."
            for name in config.books_of(universe)
            if name not in measured
        ]
    return Part(as_of, notices, cards, sections, remarks)


def _section(holder: Holder, charts: dict[str, Any]) -> Section:
    def chart(key: str, title: str, note: str = "", wide: bool = False) -> Panel:
        return Panel(title, None, note, charts[key], wide) if key in charts else Panel(title)

    level = level_name(holder.headline.level)
    record = tables.record_table(holder)
    panels = [
        tables.risk_panel(holder),
        returns_panel(holder),
        profit_panel(holder, _MOST_POSITIONS),
        tables.limits_panel(holder),
        tables.change_panel(holder),
        tables.trades_panel(holder, _MOST_TRADES),
        fills_panel(holder, _MOST_TRADES),
        currency_panel(holder),
        regulator_panel(holder),
        tables.positions_panel(holder, _MOST_POSITIONS),
        chart("parts", "Where the risk comes from", "The bars add up to the ES."),
        chart("sectors", "Risk by sector"),
        chart(
            "distribution",
            f"The distribution of the loss to {holder.headline.target_date}",
            "The model's forecast for the holdings after the trades.",
        ),
        replace(tables.stress_panel(holder, _MOST_SCENARIOS), figure=charts.get("stress")),
        Panel(
            f"The one-day {level} VaR against realised losses"
            if "backtest" in charts
            else "Record of the VaR",
            record,
            "A p-value under 0.05 rejects the model. The light judges the last 250 days, and the"
            " chart shows up to three years. Losses are before costs." * bool(record.rows),
            charts.get("backtest"),
            wide=True,
        ),
        chart("weights", "Weights over time", "After the trades, over up to three years.", True),
        Panel(
            "Wealth and drawdown, after costs",
            tables.performance_table(holder),
            figure=charts.get("wealth"),
            wide=True,
        ),
    ]
    worth = " ".join(filter(None, ["Worth", holder.currency, money(holder.worth)]))
    if holder.kind == "book":
        caption = f"{worth}, with {money(holder.ledger.cash)} in cash"
        caption += (
            f", {shown(holder.ledger.net_return, '+.2%')} on the day" if holder.has_past else ""
        )
        caption += (
            f"; follows {holder.portfolio}" if holder.portfolio else f"; model {holder.model}"
        )
        return Section(f"Your book: {holder.name}", panels, f"{caption}; as of {holder.as_of}")
    caption = f"{worth}, {shown(holder.ledger.net_return, '+.2%')} on the day"
    return Section(holder.name, panels, f"{caption}; model {holder.model}; as of {holder.as_of}")
