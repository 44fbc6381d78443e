"""The summary in a terminal."""

from itertools import zip_longest

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from pipelines.report._summary import Summary
from pipelines.report._tables import Table


def print_summary(summary: Summary, console: Console) -> None:
    """Every string goes in as `Text`, so that a ticker is never read as markup."""
    for section in summary.sections:
        console.print(Text(f"\n{section.heading}", "bold"))
        for panel in section.panels:
            if panel.table and panel.table.rows:
                console.print(_grid(panel.title, panel.table))
            if panel.note:
                console.print(Text(panel.note), soft_wrap=True)
    if summary.warnings:
        console.print()
    for warning in summary.warnings:
        console.print(Text(f"Warning: {warning}", "yellow"), soft_wrap=True)


def _grid(title: str, table: Table) -> Grid:
    grid = Grid(
        title=Text(title, "italic") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
    )
    for i, name in enumerate(table.header):
        side = "left" if i < table.n_labels else "right"
        grid.add_column(Text(name), justify=side, overflow="fold")  # type: ignore[arg-type]
    for (first, *rest), remark in zip_longest(table.rows, table.remarks):
        label = Text.assemble(first, (f" ({remark})" if remark else "", "dim"))
        grid.add_row(label, *map(Text, rest))
    return grid
