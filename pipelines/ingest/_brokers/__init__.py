"""The layouts of transactions: a module for each broker, which knows its files by their headers."""

from pathlib import Path

import pandas as pd

from pipelines.config import ColumnMap, FileConfig
from pipelines.ingest._brokers import own
from pipelines.ingest._brokers.export import Download
from pipelines.ingest._cells.formats import open_sheets


def read_export(path: Path, label: str, settings: FileConfig, columns: ColumnMap) -> pd.DataFrame:
    """The entries of one file as its broker names them, with their `layout`, `file` and `line`."""
    with open_sheets(path, label, settings) as sheets:
        return pd.concat([_read(Download(sheet, settings, columns)) for sheet in sheets])


def _read(download: Download) -> pd.DataFrame:
    return own.read(download).reset_index().assign(layout="own", file=download.sheet.label)
