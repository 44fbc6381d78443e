"""Where a result came from, and whether it still holds. It only reads the snapshot."""

from pipelines.lineage._freshness import Freshness, price_freshness
from pipelines.lineage._status import NodeStatus, describe_status, survey

__all__ = ["Freshness", "NodeStatus", "describe_status", "price_freshness", "survey"]
