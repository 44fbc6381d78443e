"""Each rebalance day's orders as a CSV for a broker: orders/PORTFOLIO/DATE.csv."""

import csv
import datetime as dt
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from pipelines.atomic import written_whole
from pipelines.engine import Run
from pipelines.errors import UserError
from pipelines.text import FORMULA, folder_name

_HEADER = ["as_of", "asset", "side", "quantity", "reference_price", "value"]
_DATED = re.compile(r"\d{4}-\d\d-\d\d\.csv")


class OrderFiles:
    """They mirror the current rows of `orders`. A day without trades has only the header."""

    def __init__(self, root: Path, portfolio: str) -> None:
        self.folder = root / "orders" / folder_name(portfolio)
        self._days: set[str] = set()
        with suppress(OSError):  # `write` says what is wrong with the folder
            names = os.listdir(self.folder)  # noqa: PTH208  (thousands, on each daily run)
            self._days = {name.removesuffix(".csv") for name in names if _DATED.fullmatch(name)}

    def remove(self, after: dt.date | None, through: dt.date = dt.date.max) -> None:
        """The files of those days, and no file of the user's."""
        first, last = str(after or ""), str(through)
        for day in [day for day in self._days if first < day <= last]:
            try:
                (path := self.folder / f"{day}.csv").unlink(missing_ok=True)
            except OSError as error:
                raise UserError(
                    f"{path} is out of date, and cannot be removed: {error.strerror}. Close it,"
                    " or make its folder writable, and run again."
                ) from None
            self._days.remove(day)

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
                with (
                    written_whole(self.folder / f"{day}.csv", ".draft") as draft,
                    draft.open("w", encoding="utf-8", newline="") as file,
                ):
                    ordered = sorted(lines[day], key=lambda line: line[2] == "BUY")
                    csv.writer(file).writerows([_HEADER, *ordered])
                self._days.add(day)
        except OSError as error:
            raise UserError(
                f"The orders cannot be written to {self.folder}: {error.strerror}. They are in the"
                " `orders` view. Make the folder writable, and run again."
            ) from None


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
        OrderFiles(run.paths.root, portfolio).write(tables)
        note.unlink()


def tidy_order_files(run: Run) -> None:
    """Remove the stale ones of every portfolio, and write those that are owed."""
    for name in run.config.portfolios:
        OrderFiles(run.paths.root, name).remove(after=current_through(run, name))
    for name in run.config.portfolios:
        _finish(run, name)


def current_through(run: Run, portfolio: str) -> dt.date | None:
    """The last day whose orders may be traded."""
    return run.store.value(
        "SELECT max(valid_through) FROM store.nodes WHERE stage = 'weights' AND name = $name",
        name=portfolio,
    )
