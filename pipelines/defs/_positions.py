"""Reading each book's file ahead of the work, so that a mistake in one costs no time."""

import datetime as dt

from pipelines.engine import Run
from pipelines.errors import UserError
from pipelines.stages import read_book


def check_positions(run: Run, universe: str, through: dt.date) -> None:
    """A file must hold for the last close, or else for the last one up to `through`."""
    books = [n for n in run.config.books_of(universe) if not run.config.books[n].transactions]
    if universe in run.checked or not books:
        return
    run.checked.add(universe)
    market = run.market(universe)
    for name in books if len(market.days) else ():
        try:
            read_book(run, universe, name, len(market.days) - 1)
        except UserError:
            if not 0 < (count := market.count_through(through)) < len(market.days):
                raise
            read_book(run, universe, name, count - 1)
