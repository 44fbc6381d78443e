"""The first stage of a universe that fetches its own prices."""

import datetime as dt

import pandas as pd

from pipelines.engine import Outcome, Run, Table, WholeStage
from pipelines.ingest import Download, download_all
from pipelines.stages.prices.raw_prices import SOURCE_FILES
from pipelines.store import Node

_NOTES_SHOWN = 5


def _failure(download: Download) -> str:
    kept = "There is no earlier file."
    if download.last_date:
        age = (dt.date.today() - download.last_date).days
        kept = f"Keeping the old data, which ends on {download.last_date}, {age:,} days ago."
    return f"{download.symbol} was not downloaded: {download.detail.rstrip('.')}. {kept}"


def _compute(run: Run, node: Node) -> Outcome:
    settings = run.config.universes[node.name].download
    assert settings
    downloads = download_all(run.paths.root, node.name, settings)
    run.store.insert(
        "downloads", pd.DataFrame(map(vars, downloads)), universe=node.name, run_id=run.id,
        tried_at=dt.datetime.now(dt.UTC).replace(tzinfo=None),
    )  # fmt: skip
    failures = [_failure(each) for each in downloads if not each.succeeded]
    notes = failures[:_NOTES_SHOWN]
    if len(failures) > len(notes):
        notes.append(f"{len(failures) - len(notes):,} more failed: see the view `downloads`.")
    for note in notes:
        run.observer.note(note)
    return Outcome({"downloaded": len(downloads) - len(failures), "failures": " ".join(notes)})


DOWNLOADS = WholeStage(
    writes=(
        Table(
            "downloads",
            "Files fetched from Yahoo, FRED and the ECB: a row per symbol, with any failure and"
            " the last date on disk.",
        ),
    ),
    fetches=SOURCE_FILES,
    applies=lambda config, universe: config.universes[universe].download,
    inputs=lambda run, universe: run.id,
    compute=_compute,
    marked="SELECT count(*) FROM downloads WHERE universe = $universe AND NOT succeeded",
)
