"""`tailrace.toml`, validated straight into the library's specs."""

from pipelines.config._against_prices import (
    assets_named,
    check_against_prices,
    check_proxies,
)
from pipelines.config._alerts import AlertKind, AlertsConfig, EmailConfig
from pipelines.config._book import BookConfig
from pipelines.config._config import Config
from pipelines.config._execution import ExecutionConfig
from pipelines.config._extensions import stored_kinds
from pipelines.config._files import DATE_ORDERS, FileConfig, matches, settings_for
from pipelines.config._fingerprints import (
    as_json,
    digest,
    flattened,
    own_settings,
    without_defaults,
)
from pipelines.config._reading import parse_config, parse_stored, read_config_text
from pipelines.config._risk import PortfolioConfig, RiskConfig
from pipelines.config._transactions import ColumnMap, TransactionType
from pipelines.config._universe import DownloadConfig, UniverseConfig

__all__ = [
    "DATE_ORDERS",
    "AlertKind",
    "AlertsConfig",
    "BookConfig",
    "ColumnMap",
    "Config",
    "DownloadConfig",
    "EmailConfig",
    "ExecutionConfig",
    "FileConfig",
    "PortfolioConfig",
    "RiskConfig",
    "TransactionType",
    "UniverseConfig",
    "as_json",
    "assets_named",
    "check_against_prices",
    "check_proxies",
    "digest",
    "flattened",
    "matches",
    "own_settings",
    "parse_config",
    "parse_stored",
    "read_config_text",
    "settings_for",
    "stored_kinds",
    "without_defaults",
]
