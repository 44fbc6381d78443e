"""The tables of one real book or one portfolio."""

from pipelines.report._holders import Holder, Row
from pipelines.report._tables import Panel, Table, money, p_value, percent, rest_of, shown
from pipelines.text import counted, learnt_from, level_name, limit_name
from riskmodels.backtests import CALIBRATION_PRIOR
from riskmodels.risk import StressSuite

_EFFECTS = {
    "drift": "Prices moved the weights",
    "volatility": "Volatility",
    "dependence": "Dependence",
    "refit": "Refit",
    "flows": "Deposits and withdrawals",
    "trades": "Trades",
    "calibration": "Calibration",
}
_OCCASIONS = {
    "rebalance": "To rebalance",
    "cash": "To invest or raise cash",
    "limits": "To cure a breach",
}


def risk_panel(holder: Holder) -> Panel:
    """The money is that of what is held: after a portfolio's trades, and before a book's."""
    rows = []
    for row in holder.risk:
        for measure, name in (("var", "VaR"), ("es", "ES")):
            before, after = (getattr(row, f"{measure}_{when}") for when in ("before", "after"))
            label = f"{level_name(row.level)} {name}, {counted(row.horizon, 'day')}"
            amount = getattr(row, measure) * holder.worth
            rows.append([label, percent(before), percent(after), money(amount)])
    ends = ", and to ".join(dict.fromkeys(str(row.target_date) for row in holder.risk))
    note = f"From the close of {holder.as_of} to that of {ends}."
    if holder.is_calibrated:
        risk = holder.headline
        note += (
            f" The {level_name(risk.level)} VaR is the model's {percent(risk.model_var)} times"
            f" {risk.calibration:.2f}. {learnt_from(risk.calibration_days, CALIBRATION_PRIOR)}"
        )
    if holder.kind == "book" and not holder.portfolio:
        return Panel("Risk", Table(["", "Now", "Amount"], [r[:2] + r[3:] for r in rows]), note)
    if holder.kind == "book":
        table = Table(["", "Now", "After orders", "Amount now"], rows)
        return Panel("Risk now and after the orders", table, note)
    if holder.trades_next_close:
        note += " The trades are the last orders before today's, filled at this close."
    table = Table(["", "Before", "After", "Amount after"], rows)
    return Panel("Risk before and after the trades", table, note)


def change_panel(holder: Holder) -> Panel:
    changes = holder.changes if holder.has_past else []

    def line(label: str, column: str, form: str) -> list[str]:
        return [label, *(shown(1e4 * getattr(row, column), form) for row in changes)]

    rows = [
        line("The day before", "previous_var", ",.1f"),
        *(line(_EFFECTS[column], column, "+,.1f") for column in holder.effects),
        line("Now", "var", ",.1f"),
    ]
    header = ["Basis points of value", *(level_name(row.level) for row in changes)]
    return Panel("Why VaR moved", Table(header, rows if changes else []))


def limits_panel(holder: Holder) -> Panel:
    rows, named = [], {limit.of for limit in holder.limits}
    for limit in holder.limits:
        level, horizon = limit.level or holder.headline.level, holder.headline.horizon
        horizon = limit.horizon or horizon
        broken = [
            row.value
            for row in holder.breaches
            if (row.measure, row.unit) == (limit.measure, limit.unit)
            and (row.min == limit.min if row.max is None else row.max == limit.max)
            and limit.of in (None, row.subject)
            and (limit.of or row.is_of_an_asset or row.subject not in named)
            and row.level in (None, level)
            and row.horizon in (None, horizon)
        ]
        risk = [row for row in holder.risk if (row.level, row.horizon) == (level, horizon)]
        now = max(broken) if broken else getattr(risk[0], limit.measure, None) if risk else None
        if now is not None and not broken and limit.unit == "money":
            now *= holder.worth
        form = money if limit.unit == "money" else percent
        bounds = [] if limit.min is None else [f"at least {form(limit.min)}"]
        bounds += [] if limit.max is None else ["at most " * bool(bounds) + form(limit.max)]
        of = limit.of or ("any asset" if limit.measure in ("weight", "risk-share") else None)
        name = limit_name(limit.measure, of, level, horizon)
        rows.append([name, "breached" if broken else "within", form(now), ", ".join(bounds)])
    return Panel("Limits", Table(["", "State", "Now", "Limit"], rows, 2))


def trades_panel(holder: Holder, most: int) -> Panel:
    if not holder.portfolio:
        return Panel("")
    rows = [
        [row.asset, "buy" if row.shares > 0 else "sell", f"{abs(row.shares):,.15g}",
         money(abs(row.value)), percent(row.target)]
        for row in holder.trades[:most]
    ]  # fmt: skip
    title, view = f"Trades at {'the next' if holder.trades_next_close else 'this'} close", "orders"
    if holder.kind == "book":
        title, view = f"Orders to reach {holder.portfolio}", "book_orders"
    note = rest_of(holder.trades, most, view) if rows else "No trades."
    for plan in holder.plans:
        summary = f"{_OCCASIONS[plan.occasion]}, they trade {plan.turnover:.1%} of the book and"
        summary += f" leave {money(plan.cash_after)} in cash."
        doubt = plan.detail and f"Note: {plan.detail.removesuffix('.')}."
        note = " ".join(filter(None, [summary * bool(rows), note, doubt]))
    return Panel(title, Table(["Asset", "Side", "Shares", "Value", "Target"], rows, 2), note)


def positions_panel(holder: Holder, most: int) -> Panel:
    """What is not listed is summed, so that the weights add up to the whole."""
    lines = [(row.asset, row.weight) for row in holder.positions]
    cash = 1 - sum(weight for _, weight in lines)
    if len(rest := lines[most:]) > 1:
        lines[most:] = [(f"Other ({len(rest):,})", sum(weight for _, weight in rest))]
    if abs(cash * holder.worth) >= 0.5:
        lines.append(("Cash", cash))
    rows = [[name, percent(weight), money(weight * holder.worth)] for name, weight in lines]
    title = "Positions" if holder.kind == "book" else "Holdings after the trades"
    return Panel(title, Table(["Asset", "Weight", "Value"], rows))


def scenarios(holder: Holder) -> list[Row]:
    """The episodes and shocks that could be run, the worst first."""
    return [r for r in holder.stress if r.kind in ("episode", "shock") and r.loss is not None]


def stress_panel(holder: Holder, most: int) -> Panel:
    """The scenarios, then those that could not be run, and the stressed ES."""
    run = scenarios(holder)
    rest = [row for row in holder.stress if row.loss is None or row.kind == "stressed-es"]
    view = "book_stress_results" if holder.kind == "book" else "stress_results"
    notes = ["These holdings, kept untraded through each.", rest_of(run, most, view)]
    reached = {row.scenario: row.loss for row in holder.stress if row.kind == "reverse"}
    for row in holder.reverse_stress:
        parts = (f"{a} ({x:.1%})" for a, x in zip(row.assets, row.losses, strict=True))
        notes.append(f"The likeliest way to {row.scenario} is led by {', '.join(parts)}.")
        if row.scenario != StressSuite.reverse_name(loss := reached[row.scenario]):
            notes.append(f"With the options and bonds revalued, it loses {loss:.1%}.")
    table = stress_table(holder, run[:most] + rest[:most])
    return Panel(
        "Stress tests", table, " ".join(filter(None, notes)) if table.rows else "", wide=True
    )


def stress_table(holder: Holder, rows: list[Row], *, with_remarks: bool = True) -> Table:
    def remark(row: Row) -> str:
        has_dates = with_remarks and row.first_date and row.loss is not None
        dates = f"{row.first_date} to {row.last_date}" if has_dates else ""
        why = f": {row.detail}" if with_remarks else ""
        return "; ".join(filter(None, [dates, "" if row.status == "ok" else row.status + why]))

    cells = [
        [row.scenario, shown(row.loss, ".1%"), money(row.loss and row.loss * holder.worth)]
        for row in rows
    ]
    return Table(["Scenario", "Loss", "Amount"], cells, 1, [remark(row) for row in rows])


def record_table(holder: Holder) -> Table:
    """A column for each horizon and level."""
    lines = {
        "Traffic light": lambda row: row.traffic_light or shown(None, ""),
        "Recent breaches": lambda row: (
            f"{row.recent_breaches} of {row.recent_days}" if row.traffic_light else shown(None, "")
        ),
        "Breaches since the start": lambda row: f"{row.breaches:,} of {row.days:,}",
        "Expected": lambda row: f"{row.days * (1 - row.level):,.1f}",
        "Number (Kupiec p)": lambda row: p_value(row.kupiec_p),
        "And timing (Christoffersen p)": lambda row: p_value(row.christoffersen_p),
        "ES (Acerbi-Szekely p)": lambda row: p_value(row.acerbi_szekely_p),
    }
    names = [
        level_name(row.level) + (f", {row.horizon}-day" if row.horizon > 1 else "")
        for row in holder.record
    ]
    rows = [[label, *map(cell, holder.record)] for label, cell in lines.items()]
    actual = {(row.horizon, row.level): row for row in holder.actual_record}
    if actual:
        same = [actual.get((row.horizon, row.level)) for row in holder.record]
        cells = (f"{r.breaches:,} of {r.days:,}" if r else shown(None, "") for r in same)
        rows.insert(3, ["Those by actual profit", *cells])
    return Table(["", *names], rows if holder.record else [])


def performance_table(holder: Holder) -> Table:
    """A column for each series."""
    lines = {
        "Return a year": ("annual_return", ".1%"),
        "Volatility a year": ("volatility", ".1%"),
        "Sharpe ratio": ("sharpe", ".2f"),
        "Deepest drawdown": ("max_drawdown", ".1%"),
        "Cost drag a year": ("cost_drag", ".2%"),
    }
    rows = [
        [label, *(shown(getattr(row, column), form) for row in holder.performance)]
        for label, (column, form) in lines.items()
    ]
    rows.insert(0, ["Return in all", *(shown(row.growth - 1, ".1%") for row in holder.performance)])
    header = ["", *(row.series.capitalize() for row in holder.performance)]
    return Table(header, rows if holder.performance else [])
