"""The layouts of transactions: a module for each broker, which knows its files by their headers."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import pandas as pd

from pipelines.config import ColumnMap, FileConfig, settings_for
from pipelines.ingest._brokers import (
    degiro,
    fidelity,
    flex,
    interactive_brokers,
    own,
    portfolio_performance,
    schwab,
    trading212,
    vanguard,
)
from pipelines.ingest._brokers.export import BrokerFile
from pipelines.ingest._cells.formats import open_sheets
from pipelines.ingest._sources import PriceFile

# Each gives None for a sheet that is not its own.
_LAYOUTS: dict[str, Callable[[BrokerFile], pd.DataFrame | None]] = {
    interactive_brokers.LAYOUT: interactive_brokers.read,
    flex.LAYOUT: flex.read,
    "Schwab": schwab.read,
    "Fidelity": fidelity.read,
    "Vanguard": vanguard.read,
    "Trading 212": trading212.read,
    degiro.ACCOUNT: degiro.read_account,
    degiro.TRADES: degiro.read_trades,
    portfolio_performance.LAYOUT: portfolio_performance.read,
    "own": own.read,
}


def read_exports(
    files: Iterable[PriceFile], settings: Mapping[str, FileConfig], columns: ColumnMap
) -> pd.DataFrame:
    """The entries as their brokers name them, with each one's `layout`, `file` and `line`."""
    parts = [
        rows.reset_index()
        for file in files
        for rows in _read(file, settings_for(settings, file.label), columns)
    ]
    rows = pd.concat(parts, ignore_index=True)
    rows = rows[rows["type"] != "ignore"]
    flex.refuse_overlap(rows)
    return portfolio_performance.with_costs_shared(degiro.without_overlap(rows))


def _read(file: PriceFile, settings: FileConfig, columns: ColumnMap) -> Iterator[pd.DataFrame]:
    if flex.is_xml(file.path):
        rows = flex.read_xml(file.path, file.label, settings, columns)
        yield rows.assign(layout=flex.LAYOUT, file=file.label)
        return
    with open_sheets(file.path, file.label, settings) as sheets:
        for sheet in sheets:
            download = BrokerFile(sheet, settings, columns)
            yield next(
                found.assign(layout=layout, file=sheet.label)
                for layout, read in _LAYOUTS.items()
                if (found := read(download)) is not None
            )
