"""What is stale, what to compute next, and where. It knows no stage by name."""

from pipelines.engine._daily import Request, advance, pending_days
from pipelines.engine._graph import Graph
from pipelines.engine._market import MARKET, TRADING_TERMS
from pipelines.engine._revisions import why_changed
from pipelines.engine._run import Observer, Run
from pipelines.engine._stage import (
    Batch,
    DailyStage,
    Files,
    Outcome,
    Spans,
    Stage,
    Table,
    WholeStage,
)
from pipelines.engine._staleness import invalidate, invalidate_book, reconcile, removed_owners, tidy
from pipelines.engine._whole import is_current, is_loaded, refresh, whole_node

__all__ = [
    "MARKET",
    "TRADING_TERMS",
    "Batch",
    "DailyStage",
    "Files",
    "Graph",
    "Observer",
    "Outcome",
    "Request",
    "Run",
    "Spans",
    "Stage",
    "Table",
    "WholeStage",
    "advance",
    "invalidate",
    "invalidate_book",
    "is_current",
    "is_loaded",
    "pending_days",
    "reconcile",
    "refresh",
    "removed_owners",
    "tidy",
    "whole_node",
    "why_changed",
]
