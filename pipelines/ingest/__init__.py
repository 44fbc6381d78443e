"""From the user's files to one table of prices, or a message that names the fault."""

from pipelines.ingest._table import Table, read_table, read_values
from pipelines.ingest._universe import Loaded, PriceFile, find_files, load_universe

__all__ = [
    "Loaded",
    "PriceFile",
    "Table",
    "find_files",
    "load_universe",
    "read_table",
    "read_values",
]
