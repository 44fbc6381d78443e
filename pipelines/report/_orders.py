"""A book's last fills, its currencies, and the regulator's page."""

from pipelines.report._holders import Holder, Row
from pipelines.report._tables import Panel, Table, money, percent, rest_of, shown
from pipelines.text import regulated


def fills_panel(holder: Holder, most: int) -> Panel:
    """What is left to fill comes first."""
    if not holder.fills:
        return Panel("")
    rows = [
        [row.asset, *(shown(n, ",.15g") for n in (row.ordered, row.unfilled)),
         shown(row.slippage_bps, "+,.1f"), money(row.slippage)]
        for row in holder.fills[:most]
    ]  # fmt: skip
    left = sum(row.unfilled != 0 for row in holder.fills)
    note = f"{left} of {len(holder.fills)} are not filled in full."
    if costs := [row.slippage for row in holder.fills if row.slippage is not None]:
        note += f" Slippage against the orders' prices cost {money(sum(costs))}."
    table = Table(["Asset", "Ordered", "Not filled", "Slippage, bp", "Cost"], rows)
    note = f"{note} {rest_of(holder.fills, most, 'book_fills')}".strip()
    return Panel(f"The orders of {holder.fills[0].ordered_on}", table, note)


def currency_panel(holder: Holder) -> Panel:
    def line(name: str, exposure: float | None, var: float, es: float) -> list[str]:
        return [name, percent(exposure), percent(var), percent(es)]

    risk = holder.headline
    own = [row for row in holder.currencies if row.level == risk.level]
    rows = [line(row.currency, row.exposure, row.var, row.es) for row in own]
    if rows:
        rest = risk.var - sum(row.var for row in own), risk.es - sum(row.es for row in own)
        rows.append(line("All else", None, *rest))
    return Panel("Currency risk", Table(["", "Net exposure", "Part of VaR", "Part of ES"], rows))


def regulator_panel(holder: Holder) -> Panel:
    def line(row: Row) -> list[str]:
        name, form = regulated(row.measure)
        state = "flagged" if row.is_flagged else "" if None in (row.max, row.value) else "within"
        return [name, state, shown(row.value, form), shown(row.max, form)]

    rows, remarks = [*map(line, holder.regulator)], [row.detail for row in holder.regulator]
    table = Table(["", "State", "Now", "Limit"], rows, 2, remarks)
    return Panel("For the regulator (CESR/10-788)", table, wide=True)
