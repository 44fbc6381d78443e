"""Tables of text, which the terminal and the page both show."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """The first `n_labels` columns are words, and the rest numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    n_labels: int = 1
    if_empty: str = ""
    """Without this, a table with no rows is left out."""


@dataclass(frozen=True)
class Section:
    heading: str
    tables: list[Table]


@dataclass(frozen=True)
class Summary:
    """Warnings come first, then a section per book and portfolio, then the fallbacks."""

    warnings: list[str]
    sections: list[Section]
