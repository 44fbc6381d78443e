"""Price files to raw prices, prices and returns."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from pipelines.assets._jumps import JUMP, Jump, judge_jumps
from pipelines.assets._listing import describe_universe
from pipelines.assets._reference import reference_returns
from pipelines.assets._regressors import replace_regressors
from pipelines.assets._run import Run
from pipelines.assets._stage import Outcome, WholeStage, digest
from pipelines.errors import UserError
from pipelines.ingest import (
    PriceFile,
    changed_meanwhile,
    load_universe,
    named_file,
    price_files,
    unchanged,
)
from pipelines.store import Node
from riskmodels.forecasts._window import EXIT_AFTER_DAYS

_ISSUES = "SELECT count(*) FROM data_issues WHERE universe = $universe"
# The columns of the stored returns that every result depends on, and those that only trading does.
_FELT = ("asset, growth, is_used, spike_from, spike_growth, is_final", "asset, in_doubt, is_frozen")


def files_of(run: Run, universe: str) -> list[PriceFile]:
    """The universe's files of prices."""
    return price_files(run.paths.root, universe, run.config)


def _side_files(run: Run, universe: str) -> list[PriceFile]:
    labels = run.config.universes[universe].side_files
    return [named_file(run.paths.root, label) for label in labels]


def sources_of(run: Run, universe: str) -> list[PriceFile]:
    """Its files of prices, and those that describe them."""
    return files_of(run, universe) + _side_files(run, universe)


def _file_inputs(run: Run, universe: str, files: list[PriceFile] | None = None) -> Any:
    settings = run.config.universes[universe]
    listing = [(file.label, file.sha256) for file in files or sources_of(run, universe)]
    return listing, settings.benchmark, settings.files


def _load(run: Run, node: Node) -> Outcome:
    store, settings, files = run.store, run.config.universes[node.name], files_of(run, node.name)
    sources = files + _side_files(run, node.name)
    if digest(node.code_version, _file_inputs(run, node.name, sources)) != node.fingerprint:
        raise changed_meanwhile(f"A file of {node.name}")
    with unchanged(sources):
        loaded = run.loaded.pop(node.name, None) or load_universe(run.paths.root, settings, files)
    with store.scratch(), store.given(loaded=loaded.rows, reading_issues=loaded.issues):
        store.transform("raw_prices", universe=node.name, run_id=run.id)
    listing = [(file.label, file.sha256) for file in sources]
    store.insert(
        "price_files", pd.DataFrame(listing, columns=["file", "sha256"]),
        universe=node.name, data_version=node.fingerprint, run_id=run.id,
    )  # fmt: skip
    return Outcome({"dagster/row_count": len(loaded.rows), "files": len(files)})


@contextmanager
def _as_loaded(run: Run, universe: str, files: list[PriceFile]) -> Iterator[None]:
    """Later stages read side tables and time stamps, which must be of the version in raw_prices."""
    loaded = run.store.rows(
        "SELECT file, sha256 FROM price_files WHERE universe = $name AND data_version = $version",
        name=universe, version=run.store.fingerprint("raw_prices", universe),
    )  # fmt: skip
    if not loaded:
        raise UserError(f"No prices of {universe} are loaded. Materialise raw_prices first.")
    if changed := {(file.label, file.sha256) for file in files}.difference(loaded):
        raise changed_meanwhile(min(changed)[0])
    with unchanged(files):
        yield


def _newly_saved(run: Run, universe: str) -> dict[str, float]:
    """When each file was saved that could have been saved before the last close."""
    last = run.store.value("SELECT max(date) FROM raw_prices WHERE universe = $name", name=universe)
    labels = run.store.rows(
        "SELECT file FROM raw_prices WHERE universe = $name AND date >= $last::DATE - 1 GROUP BY 1",
        name=universe, last=last,
    )  # fmt: skip
    saved = {}
    for (label,) in labels:
        # A label may go on to name a member of an archive, or a sheet in brackets.
        path = run.paths.root / re.sub(r"\[[^/]*\]$", "", label)
        if file := next((each for each in (path, *path.parents) if each.is_file()), None):
            saved[label] = file.stat().st_mtime
    return {
        label: time
        for label, time in saved.items()
        if time < (pd.Timestamp(last) + pd.Timedelta(days=2)).timestamp()
    }


def _price_inputs(run: Run, universe: str) -> Any:
    idle = {"start": None, "run_at": None, "download": None}
    settings = run.config.universes[universe].model_copy(update=idle)
    return run.store.fingerprint("raw_prices", universe), settings, _newly_saved(run, universe)


def _clean(run: Run, node: Node) -> Outcome:
    store, name, settings = run.store, node.name, run.config.universes[node.name]
    distinct = "SELECT DISTINCT {} FROM raw_prices WHERE universe = $name ORDER BY 1"
    assets, dates = (store.frame(distinct.format(key), name=name)[key] for key in ("asset", "date"))
    with _as_loaded(run, name, sources_of(run, name)):
        saved, days = _newly_saved(run, name), pd.DatetimeIndex(dates)
        frames = describe_universe(run.paths.root, settings, assets.tolist(), days, saved)
    with store.scratch(), store.given(**frames):
        store.transform("closed_days", universe=name)
        store.transform(
            "prices", universe=name, max_fill_days=settings.max_fill_days,
            recent=dates.iloc[-20:].min().date(),
            min_coverage=settings.min_coverage, always_members=settings.membership is None,
        )  # fmt: skip
        store.transform("price_issues", universe=name)
        [(relisted,)] = store.transform("assets", universe=name)
        _mark_stale(run, name, trading=relisted)
        changed = _replace_prices(run, name)
    outcome = _outcome(run, node, changed)
    if not outcome.metadata["dagster/row_count"]:
        sql = "SELECT arg_max(detail, date) FROM data_issues WHERE universe = $name"
        raise UserError(f"No price of {name} is left to use: {store.value(sql, name=name)}.")
    return outcome


def _replace_prices(run: Run, universe: str) -> dt.date | None:
    store = run.store
    first = store.first_change("prices", universe)
    if first and store.fingerprint("prices", universe):
        [changes] = store.transform("price_changes", universe=universe, first=first)
        _mark_stale(run, universe, *changes)
    store.replace_from("prices", universe, first)
    return first


def _derive_returns(run: Run, node: Node) -> Outcome:
    store, name, settings = run.store, node.name, run.config.universes[node.name]
    with store.scratch():
        found = map(Jump._make, store.transform("steps", universe=name, jump=JUMP))
        with store.given(jumps=judge_jumps(found, settings.screen_jumps)):
            store.transform("returns", exit_after=EXIT_AFTER_DAYS, exit_return=settings.exit_return)
        store.transform("return_issues", universe=name, exit_after=EXIT_AFTER_DAYS)
        changed = first = store.first_change("returns", name)
        if first and store.fingerprint("returns", name):
            changed, trading = (
                store.first_change("returns", name, columns, "NOT is_benchmark")
                for columns in _FELT
            )
            _mark_stale(run, name, changed, trading)
        store.replace_from("returns", name, first)
    with _as_loaded(run, name, _side_files(run, name)):
        _replace_references(run, name)
        replace_regressors(run, name)
    return _outcome(run, node, changed)


def _replace_references(run: Run, universe: str) -> None:
    with run.store.scratch(), run.store.given(incoming=reference_returns(run, universe)):
        [(changed,)] = run.store.transform("reference_returns", universe=universe)
    _mark_stale(run, universe, trading=changed)


def _mark_stale(
    run: Run, universe: str, everything: dt.date | None = None, trading: dt.date | None = None
) -> None:
    if everything:
        run.store.mark_universe_stale(everything, universe)
    if trading:
        run.store.mark_trading_stale(trading, universe)


def _outcome(run: Run, node: Node, changed: dt.date | None) -> Outcome:
    run.markets.pop(node.name, None)
    sql = f"SELECT count(*) FROM {node.stage} WHERE universe = $name"
    rows = run.store.value(sql, name=node.name)
    return Outcome({"dagster/row_count": rows, "changed from": str(changed or "nothing")})


RAW_PRICES = WholeStage(
    name="raw_prices",
    upstream="downloads",
    description="The price files as read: a row per date and asset, with its file and line.",
    code_version="1",
    inputs=_file_inputs,
    compute=_load,
)

PRICES = WholeStage(
    name="prices",
    upstream="raw_prices",
    description="A close per trading day and asset, in the base currency. `data_issues` says why"
    " a raw price is not here.",
    code_version="1",
    inputs=_price_inputs,
    compute=_clean,
)

RETURNS = WholeStage(
    name="returns",
    upstream="prices",
    description="Decimal simple and log returns, each from the asset's previous price, with"
    " declared actions. What looks wrong goes to `data_issues`.",
    code_version="1",
    inputs=lambda run, universe: run.store.fingerprint("prices", universe),
    compute=_derive_returns,
    marked=_ISSUES,
)
