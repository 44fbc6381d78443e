"""Where a result came from, and whether it still holds. It only reads the snapshot."""

from pipelines.lineage._explain import explain_book, explain_day
from pipelines.lineage._status import describe_status, survey

__all__ = ["describe_status", "explain_book", "explain_day", "survey"]
