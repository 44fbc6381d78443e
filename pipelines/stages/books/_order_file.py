"""A book's orders as a CSV for its broker: orders/books/BOOK/DATE.csv."""

import csv
import datetime as dt
import io
import re
from contextlib import suppress

import pandas as pd

from pipelines.engine import Run, WholeStage, is_current
from pipelines.errors import UserError
from pipelines.stages._order_folder import OrderFolder
from pipelines.text import FORMULA, folder_name

_HEADER = ["as_of", "asset", "side", "quantity", "currency", "reference_price", "value", "kind"]
_NEWEST = "SELECT max(date) FROM prices WHERE universe = $universe"
_PLANNED = "SELECT max(as_of) FROM book_plans WHERE book = $name AND NOT stale"
_ORDERS = """
    SELECT asset, o.shares, o.currency, local_price, driver = 'currency' AS is_exchange
    FROM store.book_orders o JOIN (FROM assets WHERE universe = $universe) USING (asset)
    WHERE book = $name AND as_of = $as_of AND superseded_by IS NULL
    ORDER BY if(is_exchange, 0, sign(o.shares)), o.shares > 0, asset"""


def _folder(run: Run, name: str) -> OrderFolder:
    newest = run.store.value(_NEWEST, universe=run.config.universe_of(name))
    return OrderFolder(run.paths.root / "orders/books" / folder_name(name), {str(newest)})


def _content(run: Run, name: str, as_of: dt.date) -> bytes:
    """Sales, then exchanges of currency, then purchases, so that each is paid for in turn."""
    given = {"universe": run.config.universe_of(name), "name": name, "as_of": as_of}
    writer = csv.writer(text := io.StringIO())
    writer.writerow(_HEADER)
    for asset, shares, currency, price, is_exchange in run.store.rows(_ORDERS, **given):
        writer.writerow([
            as_of, re.sub(FORMULA, r"'\1", asset), "BUY" if shares > 0 else "SELL",
            f"{abs(shares):.15g}", "" if pd.isna(currency) else currency, f"{price:.10g}",
            f"{abs(shares) * price:.2f}", "currency" if is_exchange else "shares",
        ])  # fmt: skip
    return text.getvalue().encode()


def write_order_file(run: Run, name: str, as_of: dt.date) -> None:
    folder = _folder(run, name)
    with folder.writing("book_orders"):
        folder.keep(str(as_of), _content(run, name, as_of))


def tidy_order_file(run: Run) -> None:
    """That of the newest close is withdrawn while it may be out of date, and then put back."""
    stages = [s for s in run.graph.stages if s.name in ("transactions", "book_risk")]
    for name in run.config.books:
        folder, universe, as_of = _folder(run, name), run.config.universe_of(name), None
        if not folder.path.exists():
            continue
        with suppress(UserError):
            own = (
                s for s in stages if isinstance(s, WholeStage) and s.applies(run.config, universe)
            )
            if all(is_current(run, stage, universe) for stage in own):
                as_of = run.store.value(_PLANNED, name=name)
        folder.withdraw(after=as_of)
        if as_of:
            with folder.writing("book_orders"):
                folder.restore(str(as_of), _content(run, name, as_of))
