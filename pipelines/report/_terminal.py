"""The summary in a terminal."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pipelines.report._tables import Summary


def print_summary(summary: Summary, console: Console) -> None:
    """Every string goes in as `Text`, so that a ticker is never read as markup."""
    for section in summary.sections:
        console.print(Text(f"\n{section.heading}", "bold"))
        for table in section.tables:
            if not table.rows:
                console.print(Text(table.if_empty))
                continue
            grid = Table(
                title=table.title or None,
                title_justify="left",
                box=box.SIMPLE_HEAD,
                show_edge=False,
            )
            for i, name in enumerate(table.header):
                grid.add_column(
                    name, justify="left" if i < table.n_labels else "right", overflow="fold"
                )
            for row in table.rows:
                grid.add_row(*map(Text, row))
            console.print(grid)
    for warning in summary.warnings:
        console.print(Text(f"\nWarning: {warning}", "yellow"), soft_wrap=True)
