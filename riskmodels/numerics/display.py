"""How every result shows itself: as text in a terminal, and as HTML in a notebook."""

import html
import re
from collections.abc import Iterator, Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

MAX_ROWS = 30
_MAX_COLUMNS = 10
_MAX_LISTED = 10
_MAX_CELL = 40  # characters
_MAX_FACT = 300


class Displayed:
    """A result that prints as tables. Unless it says otherwise, those of its public fields."""

    _also_shown: ClassVar[tuple[str, ...]] = ()
    """Properties to show beside the fields."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__repr__" not in vars(cls):  # or `dataclass` would put its own there
            cls.__repr__ = Displayed.__repr__  # type: ignore[method-assign]

    def _contents(self) -> dict[str, Any]:
        """What to show, by name: numbers, words, mappings, arrays or pandas objects."""
        names = [each.name for each in fields(self) if each.repr]  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in [*names, *self._also_shown] if name[0] != "_"}

    def __repr__(self) -> str:
        blocks = [_text(block) for block in _blocks(self._contents())]
        return f"{_heading(self)}\n" + "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        tables = "".join(_html(block) for block in _blocks(self._contents()))
        # The classes keep a notebook from reading `$a$` as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{_heading(self)}</b>{tables}</div>'


class _Block(NamedTuple):
    caption: str
    rows: list[list[str]]
    """Each starts with its label."""
    has_header: bool


def _heading(result: Displayed) -> str:
    return next(each.__name__ for each in type(result).__mro__ if each.__name__[0] != "_")


def _blocks(contents: Mapping[str, Any]) -> list[_Block]:
    """Single values first, in one table, and then a table for each of the rest."""
    facts, tables = [], []
    for name, value in _flattened(contents):
        if isinstance(value, np.ndarray) and value.ndim > 2:
            facts.append([name, f"array of shape {value.shape}"])
        elif isinstance(value, pd.DataFrame | pd.Series | Mapping) or (
            isinstance(value, np.ndarray) and value.ndim
        ):
            if len(value):
                tables.append(_table(name, value))
        elif value is not None and (text := _cell(value, _MAX_FACT)):
            facts.append([name, text])
    return [_Block("", facts, False), *tables] if facts else tables


def _flattened(contents: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A result inside another goes by the path that reaches it, such as `tangency.weights`."""
    for name, value in contents.items():
        if isinstance(value, Displayed):
            yield from _flattened(value._contents(), f"{prefix}{name}.")
        elif isinstance(value, tuple) and hasattr(value, "_asdict"):
            yield from _flattened(value._asdict(), f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _table(name: str, value: Any) -> _Block:
    if isinstance(value, Mapping):
        value = pd.Series(list(value.values()), pd.Index(list(value), tupleize_cols=False))
    frame, has_header = pd.DataFrame(value), np.ndim(value) == 2
    rows, columns = _ends(len(frame), MAX_ROWS), _ends(frame.shape[1], _MAX_COLUMNS)
    lines = [["", *("..." if j is None else _cell(frame.columns[j]) for j in columns)]]
    for i in rows:
        if i is None:
            lines.append(["..."] * (1 + len(columns)))
        else:
            cells = ("..." if j is None else _cell(frame.iat[i, j]) for j in columns)
            lines.append([_cell(frame.index[i]), *cells])
    sizes = [f"{len(frame):,} rows"] if None in rows else []
    sizes += [f"{frame.shape[1]:,} columns"] if None in columns else []
    caption = f"{name} ({', '.join(sizes)})" if sizes else name
    return _Block(caption, lines if has_header else lines[1:], has_header)


def _ends(length: int, limit: int) -> list[int | None]:
    """Every position, or if there are too many the first and last few, with None between."""
    kept = limit // 3
    return (
        [*range(length)] if length <= limit else [*range(kept), None, *range(length - kept, length)]
    )


def _cell(value: Any, width: int = _MAX_CELL) -> str:
    if value is None or value is pd.NaT:
        return "-"
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, Integral):
        return f"{int(value):,}" if abs(int(value)) >= 10_000 else str(value)
    if isinstance(value, Real):
        number = float(value) + 0.0  # no negative zero
        if np.isnan(number):
            return "-"
        return f"{number:,.2f}" if 1000 <= abs(number) < 1e12 else f"{number:.5g}"
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return f"{value:%Y-%m-%d}"
    if isinstance(value, list | tuple | frozenset | pd.Index):
        items = sorted(value, key=str) if isinstance(value, frozenset) else list(value)
        more = f", ... ({len(items):,} in all)" if len(items) > _MAX_LISTED else ""
        return ", ".join(map(_cell, items[:_MAX_LISTED])) + more
    # A ticker must not move the cursor or colour the terminal.
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], str(value))
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _text(block: _Block) -> str:
    widths = [max(map(len, column)) for column in zip(*block.rows, strict=True)]
    align = str.rjust if block.caption else str.ljust
    lines = [
        "  ".join(["", label.ljust(widths[0]), *map(align, cells, widths[1:])]).rstrip()
        for label, *cells in block.rows
    ]
    return "\n".join([block.caption, *lines] if block.caption else lines)


def _html(block: _Block) -> str:
    rows = []
    for position, (label, *cells) in enumerate(block.rows):
        tag = "th" if block.has_header and position == 0 else "td"
        rest = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells)
        rows.append(f'<tr><th style="text-align:left">{html.escape(label)}</th>{rest}</tr>')
    style = "text-align:left;white-space:nowrap"
    caption = f'<caption style="{style}">{html.escape(block.caption)}</caption>'
    return f"<table>{caption if block.caption else ''}{''.join(rows)}</table>"
