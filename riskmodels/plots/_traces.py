"""Lines, points, bars and bands as plain dictionaries. Names arrive unescaped."""

from typing import Any

import numpy as np
import pandas as pd

from riskmodels.plots._axes import DAY, coordinates
from riskmodels.plots._data import outline
from riskmodels.plots._style import BAND, BLUE, GREY, stroke

Trace = dict[str, Any]


def line(x: Any, y: Any, name: object = "", **style: Any) -> Trace:
    """A line. Without a name it stays out of the legend."""
    style = {"color": BLUE, "width": 1.8, **style}
    x, y = np.asarray(x), np.asarray(y, dtype=float)
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "name": name, "line": style}


def points(x: Any, y: Any, name: object = "", **style: Any) -> Trace:
    style = {"color": BLUE, "size": 5, **style}
    x, y = np.asarray(x), np.asarray(y, dtype=float)
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "name": name, "marker": style}


def bars(x: Any, y: Any, name: object = "", **style: Any) -> Trace:
    style = {"color": BLUE, "line": {"width": 0}, **style}
    x, y = np.asarray(x), np.asarray(y)
    trace = {"type": "bar", "x": x, "y": y, "name": name, "marker": style}
    # With no neighbour to measure from, Plotly makes a date's bar a millisecond wide.
    return trace | {"width": DAY / 2} if len(x) == 1 and x.dtype.kind == "M" else trace


def guide(x: Any, y: Any, name: object = "", **style: Any) -> Trace:
    """A dashed line to compare the data with."""
    return line(x, y, name, **{"color": GREY, "dash": "dash", "width": 1.2, **style})


def path(values: pd.Series, name: object = "", **style: Any) -> Trace:
    """A line over the index, thinned if long. A value with no neighbour gets a marker."""
    kept = values.iloc[outline(values.to_numpy())]
    trace = line(coordinates(kept.index), kept, name, **{"width": 1.4, **style})
    present = np.pad(kept.notna().to_numpy(), 1)
    if (alone := present[1:-1] & ~present[:-2] & ~present[2:]).any():
        marker = {"size": np.where(alone, 7, 0), "opacity": 1, "line": {"width": 0}}
        trace |= {"mode": "lines+markers", "marker": marker}
    return trace


def paths(frame: pd.DataFrame, **style: Any) -> list[Trace]:
    """A `path` for each column, in the colours' order."""
    return [
        path(values, name, **{**stroke(position), **style})
        for position, (name, values) in enumerate(frame.items())
    ]


def band(x: Any, lower: Any, upper: Any, name: object = "") -> Trace:
    """The area between two bounds, wherever both are finite."""
    x, lower, upper = np.asarray(x), np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    known = np.isfinite(lower) & np.isfinite(upper)
    xs, ys = [*x[known], *x[known][::-1]], [*lower[known], *upper[known][::-1]]
    return line(xs, ys, name, width=0) | {"fill": "toself", "fillcolor": BAND, "hoverinfo": "skip"}


def unlisted(trace: Trace) -> Trace:
    """`trace` with its name in the hover alone."""
    return trace | {"showlegend": False}
