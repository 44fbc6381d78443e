"""Each rebalance day's orders as a CSV for a broker: orders/PORTFOLIO/DATE.csv."""

import csv
import datetime as dt
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pandas as pd

from pipelines.engine import Run
from pipelines.stages._order_folder import OrderFolder
from pipelines.text import FORMULA, folder_name

_HEADER = ["as_of", "asset", "side", "quantity", "reference_price", "value"]
_NEWEST = """
    SELECT (SELECT max(date) FROM prices WHERE universe = $universe), max(last_date)
    FROM computations WHERE stage = 'weights' AND name = $name"""


class OrderFiles(OrderFolder):
    """Those of one portfolio. A day without trades has only the header."""

    def __init__(self, run: Run, portfolio: str) -> None:
        path = run.paths.root / "orders" / folder_name(portfolio)
        universe = run.config.models[run.config.portfolios[portfolio].model].universe
        [(last, traded)] = run.store.rows(_NEWEST, universe=universe, name=portfolio)
        # There are two once the last prices have been withdrawn.
        super().__init__(path, {str(last), str(max(last, traded or last))} if last else ())

    def write(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """Sales come first, since they pay for the purchases."""
        lines = defaultdict(list)
        orders = tables["orders"]
        days = orders["as_of"].dt.strftime("%Y-%m-%d").tolist()
        columns = (orders[name].tolist() for name in ("asset", "shares", "price", "value"))
        for day, asset, shares, price, value in zip(days, *columns, strict=True):
            name, side = re.sub(FORMULA, r"'\1", asset), "BUY" if shares > 0 else "SELL"
            lines[day].append([day, name, side, abs(shares), price, f"{abs(value):.2f}"])
        with self.writing("orders"):
            for day in tables["weights"]["as_of"].drop_duplicates().dt.strftime("%Y-%m-%d"):
                text = io.StringIO()
                ordered = sorted(lines[day], key=lambda line: line[2] == "BUY")
                csv.writer(text).writerows([_HEADER, *ordered])
                self.keep(day, text.getvalue().encode())


@contextmanager
def owing_order_files(run: Run, portfolio: str, first: dt.date, last: dt.date) -> Iterator[None]:
    """If the block does not end, the next run writes those days' files.

    No other missing file is written again: the user may have moved it once it was traded.
    """
    note = run.paths.state / f"orders.{folder_name(portfolio)}.{first}.{last}"
    note.touch()
    yield
    note.unlink()


def _finish(run: Run, portfolio: str) -> None:
    """Write those that a stopped run owes, for the days that it had stored."""
    for note in sorted(run.paths.state.glob(f"orders.{folder_name(portfolio)}.*")):
        first, last = map(dt.date.fromisoformat, note.name.split(".")[-2:])
        rows = "portfolio = $name AND as_of BETWEEN $first AND $last AND NOT stale"
        tables = {
            view: run.store.frame(
                f"FROM {view} WHERE {rows} ORDER BY as_of, asset",
                name=portfolio, first=first, last=last,
            )
            for view in ("weights", "orders")
        }  # fmt: skip
        OrderFiles(run, portfolio).write(tables)
        note.unlink()


def tidy_order_files(run: Run) -> None:
    """Withdraw each portfolio's newest if it is stale, and write those that are owed."""
    for name in run.config.portfolios:
        OrderFiles(run, name).withdraw(after=current_through(run, name))
    for name in run.config.portfolios:
        _finish(run, name)


def current_through(run: Run, portfolio: str) -> dt.date | None:
    """The last day whose orders may be traded."""
    return run.store.value(
        "SELECT max(valid_through) FROM store.nodes WHERE stage = 'weights' AND name = $name",
        name=portfolio,
    )
