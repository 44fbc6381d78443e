"""Heat maps."""

from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.plots._axes import category_axis, coordinates, index_axis, row_axis
from riskmodels.plots._contours import colour_bar
from riskmodels.plots._data import history, leaders, table
from riskmodels.plots._figure import Panel, empty, figure
from riskmodels.plots._samples import density
from riskmodels.plots._style import DIVERGING, GRID, PALE, RED, SEQUENTIAL
from riskmodels.plots._text import categories, literal, plain

_LABELLED_ROWS = 45  # up to here, each row has its label
_STRETCHES = 200  # few enough that each has a pixel on a phone


def correlation(matrix: Any, *, top: int = 40, title: str | None = None) -> Figure:
    """A correlation matrix, on a scale from -1 to 1. Of a larger one, the first `top` assets."""
    check_count("top", top)
    frame = table(matrix, "The correlations")
    if frame.shape[0] != frame.shape[1] or (frame.abs() > 1 + 1e-8).any(axis=None):
        raise InputError("A correlation matrix is square, with entries from -1 to 1.")
    if set(frame.index) == set(frame.columns):
        frame = frame[frame.index]
    note = f"The first {top} of {len(frame)} assets" if len(frame) > top else ""
    frame = frame.iloc[:top, :top].rename_axis(index=None, columns=None)
    return _heat_map(frame, "Correlation", 1.0, title, note)


def matrix(values: Any, *, label: str = "Value", title: str | None = None) -> Figure:
    """Any table as a heat map, such as factor loadings. With both signs, zero is white.

    The names of its index and columns are the axis titles.
    """
    frame = table(values, "The entries")
    signed = not frame.empty and frame.min(axis=None) < 0
    return _heat_map(frame, label, frame.abs().max(axis=None) if signed else None, title)


def matrix_density(values: Any, *, label: str = "Correlation", title: str | None = None) -> Figure:
    """The distribution of the entries below the diagonal of a square matrix."""
    frame = table(values, "The entries")
    if frame.shape[0] != frame.shape[1]:
        raise InputError(f"The matrix must be square, not of shape {frame.shape}.")
    entries = frame.to_numpy()[np.tril_indices(len(frame), -1)]
    return density(entries, label=label, unit="", title=title)


def missing(values: Any, *, top: int = 40, title: str | None = None) -> Figure:
    """Where a table of dates by assets has no value, for the `top` assets that lack the most.

    Over 200 dates are drawn in 200 stretches, each marked if any of its values is missing.
    """
    frame = history(values, "The values")
    if frame.empty:
        return empty(title)
    kept, rest = leaders(frame.isna().sum(), top)
    absent = frame.iloc[:, np.sort(kept)].isna()
    starts = np.arange(0, len(frame), -(-len(frame) // _STRETCHES))
    counts = np.add.reduceat(absent.to_numpy(dtype=int), starts).T
    trace = {
        "type": "heatmap",
        "x": coordinates(frame.index[starts]),
        "y": categories(absent.columns),
        "z": np.minimum(counts, 1),
        "customdata": counts,
        "zmin": 0,
        "zmax": 1,
        "colorscale": [[0, GRID], [1, RED]],
        "showscale": False,
        "ygap": 2,
        "hover": ["%{y}", "From %{x}: %{customdata} missing"],
    }
    note = f"Orange marks gaps: {frame.isna().sum(axis=None):,} of {frame.size:,} values"
    if len(rest):
        note += f". The {len(kept)} of {frame.shape[1]} series that lack the most"
    panel = Panel([trace], index_axis(frame.index), row_axis(absent.columns), 16 * len(kept) + 30)
    return figure(panel, title=title, note=note)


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
    across, down = (each.name or "" for each in (frame.columns, frame.index))
    x = category_axis(across, list(frame.columns), width=12, tickangle=-90 * upright, **small)
    y = category_axis(down, list(frame.index), width=12, autorange="reversed", **small)
    x |= {"showline": False, **({"dtick": 1} if columns <= 22 else {})}
    y |= {"dtick": 1} if rows <= _LABELLED_ROWS else {}
    height = int(np.clip(36 * rows, 110, max(340, 12 * min(rows, _LABELLED_ROWS))))
    gaps: dict[str, Any] = {"plot_bgcolor": PALE} if frame.isna().any(axis=None) else {}
    return figure(Panel([trace], x, y, height), title=title, note=note, **gaps)
