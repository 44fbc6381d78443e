"""The stages of the flow. Each reads, calls `riskmodels` and writes; none imports Dagster."""

from pipelines.assets._advance import Request, advance, pending_days, reconcile, removed_owners
from pipelines.assets._books import read_book
from pipelines.assets._chunks import fit_on
from pipelines.assets._downloads import DOWNLOADS
from pipelines.assets._graph import DAILY_STAGES, PRICE_STAGES, WHOLE_STAGES, daily_nodes
from pipelines.assets._order_files import remove_stale_order_files
from pipelines.assets._prices import files_of, sources_of
from pipelines.assets._run import Observer, Run
from pipelines.assets._stage import DailyStage, Outcome, WholeStage

__all__ = [
    "DAILY_STAGES",
    "DOWNLOADS",
    "PRICE_STAGES",
    "WHOLE_STAGES",
    "DailyStage",
    "Observer",
    "Outcome",
    "Request",
    "Run",
    "WholeStage",
    "advance",
    "daily_nodes",
    "files_of",
    "fit_on",
    "pending_days",
    "read_book",
    "reconcile",
    "remove_stale_order_files",
    "removed_owners",
    "sources_of",
]
