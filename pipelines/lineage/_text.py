"""Plain lines for a terminal, which survive a pipe and never fold a hash."""

from collections.abc import Iterator, Sequence

from pipelines.text import printable


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    """Indented columns, less the empty ones. A header that starts with > aligns right."""
    cells = [["" if cell is None else printable(cell) for cell in row] for row in rows]
    shown = [i for i in range(len(header)) if any(row[i] for row in cells)]
    cells.insert(0, [name.removeprefix(">") for name in header])
    forms = {
        i: f"{'>' if header[i].startswith('>') else '<'}{max(len(row[i]) for row in cells)}"
        for i in shown
    }
    for row in cells if shown else ():
        yield "  " + "  ".join(format(row[i], form) for i, form in forms.items()).rstrip()
