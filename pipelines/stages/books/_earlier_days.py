"""A book's earlier days, measured again when the prices or the model behind them are revised."""

import datetime as dt
import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pipelines.config import FileConfig, settings_for
from pipelines.engine import Run
from pipelines.errors import UserError

Measure = Callable[[Run, str, str, int], dict[str, pd.DataFrame]]
"""From a universe, a book and a day of the market, to that day's rows by table."""

_FILE_THEN = """
    SELECT name, content, saved, settings FROM store.book_files
    WHERE book = $name AND as_of <= $as_of ORDER BY as_of DESC LIMIT 1"""
_SHARES_THEN = """
    SELECT asset, shares FROM book_positions WHERE book = $name AND as_of = $as_of AND shares != 0
    UNION ALL SELECT 'cash', any_value(cash) FROM book_risk WHERE book = $name AND as_of = $as_of"""


def revise_earlier_days(
    run: Run, universe: str, name: str, newest: dt.date, measure: Measure
) -> None:
    """Keep the positions file of the `newest` day, and measure each stale day before it again.

    A day that can no longer be measured stays stale, and `status` says so.
    """
    _keep_file(run, universe, name, newest)
    market = run.market(universe)
    first = run.first_day(run.config.model_of(name))
    for (as_of,) in run.store.rows(
        "SELECT DISTINCT as_of FROM book_risk WHERE book = $name AND stale AND as_of < $newest"
        " ORDER BY as_of",
        name=name, newest=newest,
    ):  # fmt: skip
        if (day := market.count_before(as_of)) < first or market.date(day) != as_of:
            continue
        try:
            tables = _measure_again(run, universe, name, day, measure)
        except UserError as error:
            run.observer.note(f"Book {name} cannot be measured again for {as_of}. {error}")
            continue
        dated = {table: rows.assign(as_of=as_of) for table, rows in tables.items()}
        run.store.replace_days(run.id, ("book", name), (as_of, as_of), dated, None)


def _measure_again(
    run: Run, universe: str, name: str, day: int, measure: Measure
) -> dict[str, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        then = _with_positions_of(run, universe, name, run.market(universe).date(day), Path(folder))
        copy, label = (each.config.books[name].positions or "" for each in (then, run))
        try:
            tables = measure(then, universe, name, day)
        except UserError as error:
            raise UserError(str(error).replace(copy, label)) from None
    tables["book_risk"]["detail"] = tables["book_risk"]["detail"].str.replace(copy, label)
    return tables


def _keep_file(run: Run, universe: str, name: str, as_of: dt.date) -> None:
    """A row stands for each later day too, until the file is another."""
    label = run.config.books[name].positions or ""
    path, settings = (
        run.paths.root / label,
        settings_for(run.config.universes[universe].files, label),
    )
    now = path.name, path.read_bytes(), path.stat().st_mtime, settings.model_dump_json()
    given = {"name": name, "as_of": as_of}
    run.store.execute(
        "DELETE FROM store.book_files WHERE book = $name AND as_of >= $as_of", **given
    )
    if run.store.rows(_FILE_THEN, **given) != [now]:
        run.store.execute(
            "INSERT INTO store.book_files"
            " VALUES ($name, $as_of, $file, $content, $saved, $settings)",
            **dict(zip(("file", "content", "saved", "settings"), now, strict=True)),
            **given,
        )


def _with_positions_of(run: Run, universe: str, name: str, as_of: dt.date, folder: Path) -> Run:
    """A run whose config names a copy, in `folder`, of the positions file as it was then."""
    given = {"name": name, "as_of": as_of}
    if kept := run.store.rows(_FILE_THEN, **given):
        [(file, content, saved, settings)] = kept
        (path := folder / file).write_bytes(content)
        os.utime(path, (saved, saved))
        reading = FileConfig.model_validate_json(settings)
    elif run.store.rows("FROM book_instruments WHERE book = $name AND as_of = $as_of", **given):
        raise UserError("The terms of its options and bonds were not kept.")
    else:  # format 1 kept no files
        run.store.frame(_SHARES_THEN, **given).to_csv(path := folder / "held.csv", index=False)
        reading = FileConfig(decimal=".")
    config = run.config
    book = config.books[name].model_copy(update={"positions": str(path)})
    own = config.universes[universe].model_copy(update={"files": {path.name: reading}})
    changes = {
        "books": config.books | {name: book},
        "universes": config.universes | {universe: own},
    }
    return replace(run, config=config.model_copy(update=changes))
