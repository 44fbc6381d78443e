"""What a person reads after a run: the terminal summary and the HTML page."""

from pipelines.report._files import publish_report, reported_days, write_page
from pipelines.report._holders import records
from pipelines.report._html import Edition
from pipelines.report._parts import Part, read_part
from pipelines.report._summary import Summary, summarise
from pipelines.report._terminal import print_summary

__all__ = [
    "Edition",
    "Part",
    "Summary",
    "print_summary",
    "publish_report",
    "read_part",
    "records",
    "reported_days",
    "summarise",
    "write_page",
]
