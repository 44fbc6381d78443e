"""The parts of `explain` that only a book has."""

from collections.abc import Iterator

from pipelines.lineage._text import table
from pipelines.lineage._trace import MOST_ROWS, Trace
from pipelines.text import counted

_EFFECTS = ("drift", "volatility", "dependence", "refit", "flows", "trades", "calibration")
_ON_THE_DAY = "book = $name AND date = $day AND coalesce(asset = $asset, true)"
# The day's own; of one asset, its latest.
_TRANSACTIONS = """
    SELECT date, type, asset, quantity, price, amount, fee + tax, currency, file, line
    FROM transactions WHERE book = $name AND date <= $day AND if($asset::VARCHAR IS NULL,
        date > (SELECT coalesce(max(date), DATE '0001-01-01') FROM book_performance
            WHERE book = $name AND date < $day),
        asset = (SELECT any_value(underlying) FROM book_holdings
            WHERE book = $name AND asset = $asset))
    ORDER BY date DESC, file, line"""


def _figure(value: float | None, form: str = ",.2f") -> str:
    return format(value, f"z{form}") if value else ""


def reasons(trace: Trace) -> Iterator[str]:
    columns = ", ".join(["previous_var", *_EFFECTS, "var"])
    sql = f"SELECT {columns} FROM book_risk_changes WHERE {{portfolio}} ORDER BY level DESC LIMIT 1"
    rows = [[f"{1e4 * each:z,.1f}" for each in row] for row in trace.rows(sql)]
    yield f"Why the {trace.label} VaR moved{', in basis points' if rows else ': it is the first'}"
    yield from table([f">{name.capitalize()}" for name in ("before", *_EFFECTS, "now")], rows)


def holdings(trace: Trace) -> Iterator[str]:
    [(value, flow, pnl, net)] = trace.rows(
        "SELECT value, flow, pnl, net_return FROM book_performance"
        " WHERE book = $name AND date = $day"
    )
    yield f"Worth {value:,.2f}, after a flow of {flow:,.2f} and a profit of {pnl:,.2f} ({net:+.2%})"
    source = "book_daily_contributions WHERE {portfolio} AND level = $level"
    parts = trace.by_asset("var", source)
    rows = trace.rows(
        "SELECT asset, shares, h.price, value, pnl, weight, detail"
        f" FROM (FROM book_holdings WHERE {_ON_THE_DAY}) h"
        f" FULL JOIN (FROM book_pnl WHERE {_ON_THE_DAY}) USING (asset)"
        " ORDER BY abs(value) DESC, asset",
        asset=trace.only,
    )
    yield from table(
        ["Asset", ">Shares", ">Price", ">Value", ">Profit", ">Weight", ">Part of VaR", "Doubt"],
        [
            [asset, _figure(shares, ",.12g"), *map(_figure, money), _figure(weight, ".2%"),
             _figure(parts.get(asset, [None])[0], ".2%"), detail]
            for asset, shares, *money, weight, detail in rows[:MOST_ROWS]
        ],
    )  # fmt: skip
    if (more := len(rows) - MOST_ROWS) > 0:
        yield f"  And {counted(more, 'smaller holding')}: name one with --asset."


def transactions(trace: Trace) -> Iterator[str]:
    rows = trace.rows(_TRANSACTIONS, asset=trace.only)
    which = "of the day" if trace.only is None else "so far"
    yield f"Transactions {which}{'' if rows else ': none'}"
    yield from table(
        ["Date", "Type", "Asset", ">Quantity", ">Price", ">Amount", ">Costs", "In", "Read from"],
        [
            [*row[:3], *(_figure(each, ",.12g") for each in row[3:7]), row[7],
             f"{row[8]}, line {row[9]}" if row[9] else row[8]]
            for row in rows[:MOST_ROWS]
        ],
    )  # fmt: skip
    if (more := len(rows) - MOST_ROWS) > 0:
        yield f"  And {more:,} more, in the view transactions."
