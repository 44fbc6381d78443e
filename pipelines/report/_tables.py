"""Tables of text and the panels that hold them, with the formats of their figures."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

BLANK = "\N{EN DASH}"


@dataclass(frozen=True)
class Table:
    """The first `n_labels` columns are words, and the rest numbers."""

    header: list[str]
    rows: list[list[str]]
    n_labels: int = 1
    remarks: list[str] = field(default_factory=list)
    """For each row, if any has one, a line in small print under its first cell."""


@dataclass(frozen=True)
class Panel:
    title: str
    table: Table | None = None
    note: str = ""
    figure: Any = None
    """A Plotly figure."""
    wide: bool = False

    @property
    def is_empty(self) -> bool:
        return not (self.note or self.figure is not None or (self.table and self.table.rows))


@dataclass(frozen=True)
class Section:
    heading: str
    panels: list[Panel]
    caption: str = ""


def shown(value: Any, form: str) -> str:
    """A dash for a missing figure, and no minus sign on a zero."""
    if value is None or value != value:
        return BLANK
    return format(value, f"+z{form[1:]}" if form.startswith("+") else f"z{form}")


def percent(fraction: float | None) -> str:
    return shown(fraction, ".2%")


def money(amount: float | None) -> str:
    return shown(amount, ",.0f")


def p_value(p: float | None) -> str:
    return "<0.001" if p is not None and p < 0.001 else shown(p, ".3f")


def rest_of(rows: Sequence[Any], most: int, view: str) -> str:
    """The note under a table that shows only the first `most` rows."""
    return f"{len(rows) - most:,} more are in the view {view}." if len(rows) > most else ""
