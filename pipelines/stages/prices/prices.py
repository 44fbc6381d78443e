"""The raw prices that are real closes, in the base currency."""

import datetime as dt
import re
from typing import Any

import pandas as pd

from pipelines.engine import Outcome, Run, Table, WholeStage, invalidate
from pipelines.errors import UserError
from pipelines.ingest import read_listings
from pipelines.stages.prices._asset_terms import check_asset_terms
from pipelines.stages.prices._drivers import needs_of_books
from pipelines.stages.prices._listing import describe_universe
from pipelines.stages.prices._losses import watching_rates
from pipelines.stages.prices.raw_prices import RAW_PRICES, as_loaded, sources_of
from pipelines.store import Node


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
    inputs = run.store.fingerprint(RAW_PRICES.name, universe), settings, _newly_saved(run, universe)
    return (*inputs, needs) if any(needs := needs_of_books(run.config, universe)) else inputs


def _clean(run: Run, node: Node) -> Outcome:
    store, name, settings = run.store, node.name, run.config.universes[node.name]
    distinct = "SELECT DISTINCT {} FROM raw_prices WHERE universe = $name ORDER BY 1"
    assets, dates = (store.frame(distinct.format(key), name=name)[key] for key in ("asset", "date"))
    with as_loaded(run, name, sources_of(run, name)):
        saved, days = _newly_saved(run, name), pd.DatetimeIndex(dates)
        needs = needs_of_books(run.config, name)
        listings = read_listings(run.paths.root, name, settings)
        frames = describe_universe(
            run.paths.root, settings, assets.tolist(), days, saved, needs, listings
        )
    with store.scratch(), store.given(**frames):
        store.transform("closed_days", universe=name)
        store.transform(
            "prices", universe=name, max_fill_days=settings.max_fill_days,
            recent=dates.iloc[-20:].min().date(),
            min_coverage=settings.min_coverage, always_members=settings.membership is None,
        )  # fmt: skip
        store.transform("price_issues", universe=name)
        [(relisted, remodelled)] = store.transform("assets", universe=name)
        invalidate(run, "assets", name, relisted, trading_only=True)
        invalidate(run, "assets", name, remodelled)
        changed = _replace_prices(run, name)
    check_asset_terms(run, name)
    if not store.rows("FROM prices WHERE universe = $name LIMIT 1", name=name):
        sql = "SELECT arg_max(detail, date) FROM data_issues WHERE universe = $name"
        raise UserError(f"No price of {name} is left to use: {store.value(sql, name=name)}.")
    return Outcome({"changed from": str(changed or "nothing")})


def _replace_prices(run: Run, universe: str) -> dt.date | None:
    store = run.store
    first = store.first_change("prices", "raw_prices", universe)
    if first and store.fingerprint("prices", universe):
        [(days, closes)] = store.transform("price_changes", universe=universe, first=first)
        invalidate(run, "prices", universe, days)
        invalidate(run, "prices", universe, closes, trading_only=True)
    store.replace_from("prices", universe, first)
    return first


PRICES = WholeStage(
    reads=("raw_prices", "price_files"),
    writes=(
        Table(
            "prices",
            "A close per trading day and asset, in the base currency. `data_issues` says why a raw"
            " price is not here.",
            figures={"assets": "count(DISTINCT asset)"},
        ),
        Table("benchmark_prices", "The closes of the series that is only compared with."),
        Table("assets", "What is known of each asset, from the `assets` table or by default."),
        Table(
            "actions", "Declared splits, dividends and delistings, and prices to confirm or ignore."
        ),
        Table("price_coverage", "How complete each asset's prices are.", is_derived=True),
    ),
    also_touches=("closed_days", "data_issues"),
    code_version="2",
    correction="a day no longer waits for assets that never trade on it",
    inputs=_price_inputs,
    watch=watching_rates,
    compute=_clean,
)
