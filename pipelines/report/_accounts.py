"""What only a book with transactions shows: its returns, its profit and its reconciliation."""

from collections.abc import Iterator

from pipelines.report._holders import Holder
from pipelines.report._tables import Panel, Table, money, rest_of, shown
from pipelines.text import counted, difference, listed

_PERIODS = {"month": "Month", "quarter": "Quarter", "year": "Year", "all": "In all"}
_PARTS = ("price", "currency", "income", "costs", "pnl")
_MOST_NAMED, _MOST_DOUBTS = 5, 2


def returns_panel(holder: Holder) -> Panel:
    by_period = {row.period: row for row in holder.returns}
    if not by_period:
        return Panel("")
    lines = {"Time-weighted": "time_weighted", "Money-weighted": "money_weighted"}
    own, whole = [by_period[period] for period in _PERIODS], by_period["all"]
    rows = [[label, *(shown(getattr(r, key), ".2%") for r in own)] for label, key in lines.items()]
    rows.append(["Profit", *(money(row.pnl) for row in own)])
    note = f"The account begins on {whole.first_date}."
    if whole.annual_time_weighted is not None:
        note += f" That is {whole.annual_time_weighted:.2%} a year, time-weighted."
    for row in holder.uncounted:
        note += (
            f" Not counted yet, here or in the orders: {counted(row.lines, 'later transaction')}."
        )
    for row in holder.valuation[:_MOST_DOUBTS]:
        note += (
            f" On {counted(row.days, 'day')} the value of {row.asset} is in doubt: {row.detail}."
        )
    note += f" {rest_of(holder.valuation, _MOST_DOUBTS, 'book_holdings')}".rstrip()
    return Panel("Returns to date, after costs", Table(["", *_PERIODS.values()], rows), note)


def profit_panel(holder: Holder, most: int) -> Panel:
    """The largest gains and losses, and the sum of all."""
    rows = [[r.asset, *(money(getattr(r, key)) for key in _PARTS)] for r in holder.profit[:most]]
    totals = (sum(getattr(row, key) for row in holder.profit) for key in _PARTS)
    rows += [["All", *map(money, totals)]] * bool(rows)
    table = Table(["Asset", "Price", "Currency", "Income", "Costs", "Profit"], rows)
    return Panel("Profit this year", table, rest_of(holder.profit, most, "book_pnl"))


def differences_notice(holder: Holder) -> Iterator[str]:
    if rows := holder.differences:
        found = listed([difference(row) for row in rows], _MOST_NAMED)
        yield f"{holder.name} differs from the broker's statement of {rows[0].as_of}: {found}."
