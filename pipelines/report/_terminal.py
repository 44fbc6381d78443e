"""The summary in a terminal."""

from itertools import zip_longest

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from pipelines.report._summary import Summary
from pipelines.report._tables import Table
from pipelines.text import printable


def print_summary(summary: Summary, console: Console) -> None:
    for section in summary.sections:
        console.print()
        console.print(_text(section.heading, "bold"))
        for panel in section.panels:
            if panel.table and panel.table.rows:
                console.print(_grid(panel.title, panel.table))
            if panel.note:
                console.print(_text(panel.note), soft_wrap=True)
    if summary.warnings:
        console.print()
    for warning in summary.warnings:
        console.print(_text(f"Warning: {warning}", "yellow"), soft_wrap=True)


def _text(words: str, style: str = "") -> Text:
    """A ticker is never read as markup, or as a command to the terminal."""
    return Text(printable(words), style)


def _grid(title: str, table: Table) -> Grid:
    grid = Grid(
        title=_text(title, "italic") if title else None,
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
    )
    for i, name in enumerate(table.header):
        side = "left" if i < table.n_labels else "right"
        grid.add_column(_text(name), justify=side, overflow="fold")  # type: ignore[arg-type]
    for (first, *rest), remark in zip_longest(table.rows, table.remarks):
        label = Text.assemble(_text(first), _text(f" ({remark})" if remark else "", "dim"))
        grid.add_row(label, *map(_text, rest))
    return grid
