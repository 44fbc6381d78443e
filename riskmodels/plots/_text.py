"""Labels that Plotly shows as they were written."""

import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

# Plotly reads tags, entities, `%{x}` templates and `$x$` TeX, and decodes entities last.
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "{": "&#123;", "\n": " ", "\r": " "}
)


def literal(text: object) -> str:
    """`text` escaped for a Plotly title, legend, tick or hover. The plots do this themselves."""
    return plain(text).translate(_ESCAPES)


def plain(label: Any) -> str:
    """A label as unescaped text: a date without its midnight, the parts of a tuple in a list."""
    if isinstance(label, tuple):
        return ", ".join(map(plain, label))
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return f"{label:%Y-%m-%d}"
    return str(label)


def shortened(label: object, width: int) -> str:
    """Escaped, and cut in the middle if need be: long names tend to differ at either end."""
    text = plain(label)
    if len(text) > width:
        text = f"{text[: width // 2]}…{text[-((width - 1) // 2) :]}"
    return literal(text)


def wrapped(label: object, width: int, max_lines: int = 3) -> str:
    """Escaped, in lines that fit a phone."""
    lines = textwrap.wrap(plain(label), width) or [""]
    last = shortened(" ".join(lines[max_lines - 1 :]), width)
    return "<br>".join([*map(literal, lines[: max_lines - 1]), *([last] if last else [])])


def categories(labels: Iterable[object]) -> list[str]:
    """Escaped labels, kept apart where two read alike, since Plotly would merge them."""
    names: dict[str, None] = {}
    for name in map(literal, labels):
        while name in names:
            name += "\N{ZERO WIDTH SPACE}"
        names[name] = None
    return list(names)


def is_other(label: object) -> bool:
    """Whether `label` names a sum of small entries, such as "Other (12)"."""
    return isinstance(label, str) and label.startswith("Other (")


def percent(level: float) -> str:
    """0.975 as "97.5%"."""
    return f"{100 * level:g}%"
