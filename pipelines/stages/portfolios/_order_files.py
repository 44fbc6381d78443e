"""Each rebalance day's orders as a CSV for a broker: orders/PORTFOLIO/DATE.csv.

A file is a record, and is never deleted or overwritten. That of a past day keeps its name, and a
revision goes beside it as DATE-revised-N.csv. That of the newest close may still be traded, so it
is current or absent: once stale, it becomes DATE-superseded-N.csv.
"""

import csv
import datetime as dt
import io
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count, takewhile
from pathlib import Path

import pandas as pd

from pipelines.atomic import written_whole
from pipelines.engine import Run
from pipelines.errors import UserError
from pipelines.text import FORMULA, folder_name

_HEADER = ["as_of", "asset", "side", "quantity", "reference_price", "value"]
_NEWEST = """
    SELECT (SELECT max(date) FROM prices WHERE universe = $universe), max(last_date)
    FROM computations WHERE stage = 'weights' AND name = $name"""


class OrderFiles:
    """Those of one portfolio. A day without trades has only the header."""

    def __init__(self, run: Run, portfolio: str) -> None:
        self.folder = run.paths.root / "orders" / folder_name(portfolio)
        universe = run.config.models[run.config.portfolios[portfolio].model].universe
        [(last, traded)] = run.store.rows(_NEWEST, universe=universe, name=portfolio)
        # There are two once the last prices have been withdrawn.
        self._open = {str(last), str(max(last, traded or last))} if last else set()

    def withdraw(self, after: dt.date | None, through: dt.date = dt.date.max) -> None:
        """Rename the newest close's file, if it is of those days."""
        for day in (day for day in self._open if str(after or "") < day <= str(through)):
            path = self.folder / f"{day}.csv"
            try:
                if path.exists():
                    path.rename(self._versions(day, "superseded")[-1])
            except OSError as error:
                raise UserError(
                    f"{path} is out of date, and cannot be renamed: {error.strerror}. Close it,"
                    " or make its folder writable, and run again."
                ) from None

    def write(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """Sales come first, since they pay for the purchases."""
        lines = defaultdict(list)
        orders = tables["orders"]
        days = orders["as_of"].dt.strftime("%Y-%m-%d").tolist()
        columns = (orders[name].tolist() for name in ("asset", "shares", "price", "value"))
        for day, asset, shares, price, value in zip(days, *columns, strict=True):
            name, side = re.sub(FORMULA, r"'\1", asset), "BUY" if shares > 0 else "SELL"
            lines[day].append([day, name, side, abs(shares), price, f"{abs(value):.2f}"])
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            for day in tables["weights"]["as_of"].drop_duplicates().dt.strftime("%Y-%m-%d"):
                text = io.StringIO()
                ordered = sorted(lines[day], key=lambda line: line[2] == "BUY")
                csv.writer(text).writerows([_HEADER, *ordered])
                self._keep(day, text.getvalue().encode())
        except OSError as error:
            raise UserError(
                f"The orders cannot be written to {self.folder}: {error.strerror}. They are in the"
                " `orders` view. Make the folder writable, and run again."
            ) from None

    def _keep(self, day: str, content: bytes) -> None:
        path = self.folder / f"{day}.csv"
        if day in self._open and path.exists() and path.read_bytes() != content:
            path.rename(self._versions(day, "superseded")[-1])
        if not path.exists():
            withdrawn = self._versions(day, "superseded")[-2:-1]
            if withdrawn and withdrawn[0].read_bytes() == content:
                withdrawn[0].rename(path)
                return
        elif day in self._open:
            return
        else:
            *earlier, path = path, *self._versions(day, "revised")
            if earlier[-1].read_bytes() == content:
                return
        with written_whole(path, ".draft") as draft:
            draft.write_bytes(content)

    def _versions(self, day: str, word: str) -> list[Path]:
        """Those that there are, and then the name of the next."""
        pattern = f"{day}-{word}-{{}}.csv"
        paths = list(takewhile(Path.exists, (self.folder / pattern.format(n) for n in count(1))))
        return [*paths, self.folder / pattern.format(len(paths) + 1)]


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
