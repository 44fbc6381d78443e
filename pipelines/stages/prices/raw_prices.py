"""The price files, as read."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from pipelines.config import Config, digest
from pipelines.engine import Files, Outcome, Run, Table, WholeStage
from pipelines.errors import UserError
from pipelines.ingest import (
    PriceFile,
    changed_meanwhile,
    listing_labels,
    load_universe,
    named_file,
    price_files,
    unchanged,
)
from pipelines.stages.prices._losses import watching_files
from pipelines.store import Node
from pipelines.text import listed


def files_of(run: Run, universe: str) -> list[PriceFile]:
    """The universe's files of prices."""
    return price_files(run.paths.root, universe, run.config)


def side_files(run: Run, universe: str) -> list[PriceFile]:
    settings = run.config.universes[universe]
    labels = [*settings.side_files, *listing_labels(run.paths.root, universe, settings).values()]
    return [named_file(run.paths.root, label) for label in labels]


def sources_of(run: Run, universe: str) -> list[PriceFile]:
    """Its files of prices, and those that describe them."""
    return files_of(run, universe) + side_files(run, universe)


def _file_inputs(run: Run, universe: str, files: list[PriceFile] | None = None) -> Any:
    settings = run.config.universes[universe]
    listing = [(file.label, file.sha256) for file in files or sources_of(run, universe)]
    return listing, settings.benchmark, settings.files


def _load(run: Run, node: Node) -> Outcome:
    store, settings, files = run.store, run.config.universes[node.name], files_of(run, node.name)
    sources = files + side_files(run, node.name)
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


def files_on_disk(run: Run, universe: str) -> dict[str, str]:
    """The SHA-256 of each file that the universe's prices would be read from now."""
    return {file.label: file.sha256 for file in sources_of(run, universe)}


def _files_loaded(run: Run, universe: str) -> dict[str, str]:
    sql = "SELECT file, sha256 FROM price_files WHERE universe = $name AND data_version = $version"
    version = run.store.fingerprint(RAW_PRICES.name, universe)
    return dict(run.store.rows(sql, name=universe, version=version))


def _changed_files(run: Run, universe: str) -> str:
    old, new = _files_loaded(run, universe), files_on_disk(run, universe)
    changes = {
        "changed": [label for label in new if label in old and old[label] != new[label]],
        "new": [label for label in new if label not in old],
        "removed": [label for label in old if label not in new],
    }
    return "; ".join(f"{what}: {listed(labels, 3)}" for what, labels in changes.items() if labels)


@contextmanager
def as_loaded(run: Run, universe: str, files: list[PriceFile]) -> Iterator[None]:
    """Later stages read side tables and time stamps, which must be of the version in raw_prices."""
    if not (loaded := _files_loaded(run, universe)):
        raise UserError(f"No prices of {universe} are loaded. Materialise raw_prices first.")
    if changed := [file.label for file in files if loaded.get(file.label) != file.sha256]:
        raise changed_meanwhile(min(changed))
    with unchanged(files):
        yield


def _named(config: Config, universe: str) -> dict[str, list[str]]:
    settings = config.universes[universe]
    return {universe: [*settings.prices, *filter(None, [settings.benchmark]), *settings.side_files]}


SOURCE_FILES = Files("source_files", "The files of prices, and those that describe them.", _named)
RAW_PRICES = WholeStage(
    files=SOURCE_FILES,
    writes=(
        Table(
            "raw_prices",
            "The price files as read: a row per date and asset, with its file and line.",
            figures={"assets": "count(DISTINCT asset)"},
        ),
        Table("price_files", "The files behind each version of the data."),
    ),
    also_touches=("data_issues",),
    inputs=_file_inputs,
    why_stale=_changed_files,
    code_version="2",
    correction="midnight in another zone, Asian headers and a column `series` were misread",
    watch=watching_files,
    compute=_load,
)
