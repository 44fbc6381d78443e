"""`tailrace.toml`, validated straight into the library's specs."""

from pipelines.config._against_prices import check_against_prices
from pipelines.config._config import Config
from pipelines.config._execution import ExecutionConfig
from pipelines.config._files import FileConfig, settings_for
from pipelines.config._reading import parse_config, read_config_text
from pipelines.config._risk import Limit, RiskConfig, Shock
from pipelines.config._universe import DownloadConfig, UniverseConfig

__all__ = [
    "Config",
    "DownloadConfig",
    "ExecutionConfig",
    "FileConfig",
    "Limit",
    "RiskConfig",
    "Shock",
    "UniverseConfig",
    "check_against_prices",
    "parse_config",
    "read_config_text",
    "settings_for",
]
