"""From the user's files to one table of prices, or a message that names the fault."""

from pipelines.ingest._cells.formats import is_stray
from pipelines.ingest._downloads import Download, download_all
from pipelines.ingest._instruments import Terms
from pipelines.ingest._layouts.price_file import Reading
from pipelines.ingest._listings import (
    has_own_currency,
    read_actions,
    read_assets,
    read_membership,
    unpriced_assets,
)
from pipelines.ingest._loaded_config import load_config
from pipelines.ingest._names import asset_names
from pipelines.ingest._positions import Positions, read_positions, stated_date
from pipelines.ingest._rates import major_unit, read_exchange_rates, read_risk_free
from pipelines.ingest._regressors import read_regressor
from pipelines.ingest._sources import (
    DOWNLOADS,
    PriceFile,
    changed_meanwhile,
    find_files,
    matching_files,
    named_file,
    price_files,
    side_table,
    unchanged,
)
from pipelines.ingest._table import Table, read_table, read_values
from pipelines.ingest._transactions import read_transactions, transaction_files
from pipelines.ingest._universe import Loaded, load_universe
from pipelines.ingest._yahoo import Listing, listing_labels, read_listings

__all__ = [
    "DOWNLOADS",
    "Download",
    "Listing",
    "Loaded",
    "Positions",
    "PriceFile",
    "Reading",
    "Table",
    "Terms",
    "asset_names",
    "changed_meanwhile",
    "download_all",
    "find_files",
    "has_own_currency",
    "is_stray",
    "listing_labels",
    "load_config",
    "load_universe",
    "major_unit",
    "matching_files",
    "named_file",
    "price_files",
    "read_actions",
    "read_assets",
    "read_exchange_rates",
    "read_listings",
    "read_membership",
    "read_positions",
    "read_regressor",
    "read_risk_free",
    "read_table",
    "read_transactions",
    "read_values",
    "side_table",
    "stated_date",
    "transaction_files",
    "unchanged",
    "unpriced_assets",
]
