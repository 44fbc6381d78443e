"""Price files to raw prices, prices and returns."""

from typing import Any

import pandas as pd

from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage
from pipelines.ingest import PriceFile, find_files, load_universe
from pipelines.store import Node


def _files(run: Run, universe: str) -> list[PriceFile]:
    return find_files(run.paths.root, universe, run.config.universes[universe])


def _file_inputs(run: Run, universe: str) -> Any:
    files = [(file.label, file.sha256) for file in _files(run, universe)]
    settings = run.config.universes[universe]
    return files, settings.benchmark, settings.files


def _load(run: Run, node: Node) -> Outcome:
    files = _files(run, node.name)
    settings = run.config.universes[node.name]
    loaded = run.loaded.pop(node.name, None) or load_universe(run.paths.root, settings, files)
    with run.store.given(loaded=loaded.rows):
        run.store.transform("raw_prices", universe=node.name, run_id=run.id)
    listing = pd.DataFrame([(f.label, f.sha256) for f in files], columns=["file", "sha256"])
    run.store.insert(
        "price_files", listing, universe=node.name, data_version=node.fingerprint, run_id=run.id
    )
    return Outcome({"dagster/row_count": len(loaded.rows), "files": len(files)})


def _rebuild(run: Run, node: Node) -> Outcome:
    """Results from the first changed date on are stale."""
    if changed := run.store.rebuild(node.stage, node.name):
        run.store.mark_universe_stale(changed, node.name)
        run.markets.pop(node.name, None)
    sql = f"SELECT count(*) FROM {node.stage} WHERE universe = $name"
    rows = run.store.value(sql, name=node.name)
    return Outcome({"dagster/row_count": rows, "changed from": str(changed or "nothing")})


def _clean(run: Run, node: Node) -> Outcome:
    dates = run.store.frame(
        "SELECT DISTINCT date FROM raw_prices WHERE universe = $name ORDER BY date", name=node.name
    )
    calendar = run.config.universes[node.name].trading_calendar
    closed = pd.DataFrame({"date": calendar.closed(pd.DatetimeIndex(dates["date"]))})
    with run.store.given(closed_days=closed):
        outcome = _rebuild(run, node)
        run.store.rebuild("data_issues", node.name)
    return outcome


RAW_PRICES = WholeStage(
    name="raw_prices",
    upstream=None,
    description="The price files as read: a row per date and asset, with its file and line.",
    code_version="1",
    inputs=_file_inputs,
    compute=_load,
)

PRICES = WholeStage(
    name="prices",
    upstream="raw_prices",
    description="A price per trading day and asset. What looks wrong goes to `data_issues`.",
    code_version="1",
    inputs=lambda run, universe: (
        run.store.fingerprint("raw_prices", universe),
        run.config.universes[universe].calendar,
    ),
    compute=_clean,
    marked="SELECT count(*) FROM data_issues WHERE universe = $universe",
)

RETURNS = WholeStage(
    name="returns",
    upstream="prices",
    description="Decimal simple and log returns, each from the asset's previous price.",
    code_version="1",
    inputs=lambda run, universe: run.store.fingerprint("prices", universe),
    compute=_rebuild,
)
