"""Heat maps."""

from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from riskmodels.numerics import InputError
from riskmodels.numerics._arguments import check_count
from riskmodels.plots._axes import category_axis
from riskmodels.plots._data import table
from riskmodels.plots._figure import Panel, empty, figure
from riskmodels.plots._style import DIVERGING, PALE, SEQUENTIAL
from riskmodels.plots._text import categories, literal, plain

_LABELLED_ROWS = 45  # up to here, each row has its label


def correlation(matrix: Any, *, top: int = 40, title: str | None = None) -> Figure:
    """A correlation matrix, on a scale from -1 to 1. Of a larger one, the first `top` assets."""
    check_count("top", top)
    frame = table(matrix, "The correlations")
    if frame.shape[0] != frame.shape[1] or (frame.abs() > 1 + 1e-8).any(axis=None):
        raise InputError("A correlation matrix is square, with entries from -1 to 1.")
    if set(frame.index) == set(frame.columns):
        frame = frame[frame.index]
    note = f"The first {top} of {len(frame)} assets" if len(frame) > top else ""
    return _heat_map(frame.iloc[:top, :top], "Correlation", 1.0, title, note)


def matrix(values: Any, *, label: str = "Value", title: str | None = None) -> Figure:
    """Any table as a heat map, such as factor loadings. With both signs, zero is white."""
    frame = table(values, "The entries")
    signed = not frame.empty and frame.min(axis=None) < 0
    return _heat_map(frame, label, frame.abs().max(axis=None) if signed else None, title)


def colour_bar(label: str) -> dict[str, Any]:
    """A slim key to the colours."""
    title = {"text": literal(label), "side": "right", "font": {"size": 12}}
    return {"title": title, "thickness": 10, "outlinewidth": 0, "xpad": 4, "tickfont": {"size": 11}}


def _heat_map(
    frame: pd.DataFrame, label: str, limit: float | None, title: str | None, note: str = ""
) -> Figure:
    if frame.empty:
        return empty(title)
    rows, columns = frame.shape
    trace = {
        "type": "heatmap",
        "x": categories(frame.columns),
        "y": categories(frame.index),
        "z": frame.to_numpy(),
        "colorscale": SEQUENTIAL if limit is None else DIVERGING,
        "colorbar": colour_bar(label),
        "hoverongaps": False,
        "hover": ["%{y}", "%{x}", f"{literal(label)}: %{{z:.3~g}}"],
    }
    if limit is not None:
        trace |= {"zmin": -limit, "zmax": limit}
    if max(rows, columns) <= _LABELLED_ROWS:
        trace |= {"xgap": 1, "ygap": 1}
    if columns <= 7 and rows <= 25:
        digits = ".2f" if 0.1 < np.nan_to_num(frame.abs().max(axis=None)) < 100 else ".2~g"
        trace |= {"texttemplate": f"%{{z:{digits}}}", "textfont": {"size": 11}}
    longest = min(max(len(plain(name)) for name in frame.columns), 12)
    upright = columns * (longest + 1) > 32
    small = {"tickfont": {"size": 10}} if max(rows, columns) > 15 else {}
    x = category_axis("", list(frame.columns), width=12, tickangle=-90 * upright, **small)
    y = category_axis("", list(frame.index), width=12, autorange="reversed", **small)
    x |= {"showline": False, **({"dtick": 1} if columns <= 22 else {})}
    y |= {"dtick": 1} if rows <= _LABELLED_ROWS else {}
    height = int(np.clip(36 * rows, 110, max(340, 12 * min(rows, _LABELLED_ROWS))))
    gaps = {"plot_bgcolor": PALE} if frame.isna().any(axis=None) else {}
    return figure(Panel([trace], x, y, height), title=title, note=note, **gaps)
