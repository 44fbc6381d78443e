"""The stages as Dagster's assets and checks, with what its UI shows of each."""

from pipelines.graph._assets import report_asset, universe_assets
from pipelines.graph._freshness import freshness_checks, freshness_sensor
from pipelines.graph._names import REPORT, asset_key, job_name, slug

__all__ = [
    "REPORT",
    "asset_key",
    "freshness_checks",
    "freshness_sensor",
    "job_name",
    "report_asset",
    "slug",
    "universe_assets",
]
