"""Every file that a universe draws on."""

import glob
import hashlib
from collections.abc import Collection
from pathlib import Path

from pipelines.config import UniverseConfig, settings_for
from pipelines.errors import UserError
from pipelines.ingest._table import Table, read_table
from pipelines.ingest._universe import PriceFile, find_files

DOWNLOADS = "downloads"


def download_path(universe: str, source: str, symbol: str) -> str:
    """Relative to the warehouse."""
    return f"{DOWNLOADS}/{universe}/{source}/{symbol}.csv"


def price_files(
    root: Path, name: str, universe: UniverseConfig, others: Collection[str] = ()
) -> list[PriceFile]:
    """The files of prices, downloads included. Side tables and `others` may lie among them."""
    tickers = universe.download.yahoo if universe.download else ()
    fetched = (download_path(name, "yahoo", ticker) for ticker in tickers)
    patterns = universe.prices + [glob.escape(each) for each in fetched if (root / each).is_file()]
    if not patterns:
        raise UserError(
            f"No prices of {name} have been downloaded. `tailrace run` tries again, and the view"
            " `downloads` says why an attempt failed."
        )
    beside = {(root / each).resolve() for each in [*universe.side_files, *others]}
    found = find_files(root, name, universe.model_copy(update={"prices": patterns}))
    if not (files := [file for file in found if file.path.resolve() not in beside]):
        raise UserError(f"universes.{name}.prices matches only tables that hold no prices.")
    return files


def named_file(root: Path, label: str) -> PriceFile:
    """A file that the config names outright."""
    if not (path := root / label).is_file():
        raise UserError(f"tailrace.toml names '{label}', and there is no such file in {root}.")
    with path.open("rb") as file:
        return PriceFile(path, label, hashlib.file_digest(file, "sha256").hexdigest())


def side_table(root: Path, label: str, universe: UniverseConfig) -> Table:
    return read_table(named_file(root, label).path, label, settings_for(universe.files, label))
