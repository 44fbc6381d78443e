"""From the user's files to one table of prices, or a message that names the fault."""

from pipelines.ingest._formats import is_stray
from pipelines.ingest._price_file import Reading
from pipelines.ingest._sources import PriceFile, find_files
from pipelines.ingest._table import Table, read_table, read_values
from pipelines.ingest._universe import Loaded, load_universe
from pipelines.ingest._view_files import load_config

__all__ = [
    "Loaded",
    "PriceFile",
    "Reading",
    "Table",
    "find_files",
    "is_stray",
    "load_config",
    "load_universe",
    "read_table",
    "read_values",
]
