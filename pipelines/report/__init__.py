"""What a person reads after a run: the terminal summary and the HTML page."""

from pipelines.report._html import write_report
from pipelines.report._summary import summarise
from pipelines.report._tables import Summary
from pipelines.report._terminal import print_summary

__all__ = ["Summary", "print_summary", "summarise", "write_report"]
