"""A function of two variables, as contours or as a surface."""

from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from riskmodels.plots._axes import Axis
from riskmodels.plots._figure import Panel, empty, figure, scene
from riskmodels.plots._style import DIVERGING, GREY, SEQUENTIAL
from riskmodels.plots._text import literal
from riskmodels.plots._traces import Trace


def colour_bar(label: str) -> dict[str, Any]:
    """A slim key to the colours."""
    title = {"text": literal(label), "side": "right", "font": {"size": 12}}
    look = {"thickness": 10, "outlinewidth": 0, "xpad": 4, "tickfont": {"size": 11}}
    return {"title": title, "exponentformat": "power", **look}


def contours(
    x: Any, y: Any, z: Any, axes: tuple[Axis, Axis], label: str, surface: bool, title: str | None
) -> Figure:
    """`z` has a row for each of `y`. Where it is not finite, nothing is drawn."""
    z = np.where(np.isfinite(z), z, np.nan)
    if np.isnan(z).all():
        return empty(title)
    low, high = float(np.nanmin(z)), float(np.nanmax(z))
    signed = low < 0 < high
    trace: Trace = {"x": np.asarray(x), "y": np.asarray(y), "z": z}
    trace["colorscale"] = DIVERGING if signed else SEQUENTIAL
    if surface:
        trace |= {"type": "surface", "showscale": False, **({"cmid": 0} if signed else {})}
        return scene(trace, *axes, label, title)
    readings = [
        f"{each['title']['text']}: %{{{side}}}" for side, each in zip("xy", axes, strict=True)
    ]
    trace |= {
        "type": "contour",
        "contours": _levels(low, high),
        "colorbar": colour_bar(label),
        "line": {"color": GREY, "width": 0.5},
        "hover": [*readings, f"{literal(label)}: %{{z:.4~g}}"],
    }
    flat = {"showgrid": False, "zeroline": False}
    return figure(Panel([trace], axes[0] | flat, axes[1] | flat, 300), title=title)


def _levels(low: float, high: float) -> dict[str, float]:
    """Round levels inside the range. With both signs they are symmetric, so that zero is white."""
    if low < 0 < high:
        low, high = -max(-low, high), max(-low, high)
    rough = (high - low or abs(high) or 1) / 16
    decade = 10 ** np.floor(np.log10(rough))
    size = float(next(decade * each for each in (1, 2, 5, 10) if decade * each >= rough))
    first, last = np.floor(low / size) + 1, np.ceil(high / size) - 1
    return {"start": first * size, "end": max(first, last) * size, "size": size}
