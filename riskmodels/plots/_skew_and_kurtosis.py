"""Figures of the shapes that a family of laws can take."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from riskmodels.distributions import ReturnLaw
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array, as_vector
from riskmodels.plots._axes import axis
from riskmodels.plots._contours import contours
from riskmodels.plots._figure import Panel, figure
from riskmodels.plots._style import BLUE, ORANGE, RED, SYMBOLS, stroke
from riskmodels.plots._text import categories, plain
from riskmodels.plots._traces import guide, points

_NAMED_POINTS = 12  # any more are named in the hover alone


def moment_contours(
    family: Callable[[float, float], ReturnLaw],
    skews: Any,
    shapes: Any,
    *,
    moment: Literal["skewness", "kurtosis"] = "skewness",
    surface: bool = False,
    title: str | None = None,
) -> Figure:
    """A moment of `family(skew, shape)`, such as `Nig`, over a grid. It is blank where infinite."""
    check_choice("moment", moment, ("skewness", "kurtosis"))
    x, y = np.unique(as_vector(skews, "The skews")), np.unique(as_vector(shapes, "The shapes"))
    z = [[float(getattr(family(skew, shape), moment)) for skew in x] for shape in y]
    axes = axis("Skew parameter"), axis("Shape parameter")
    return contours(x, y, np.array(z), axes, moment.capitalize(), surface, title)


def shape_triangle(fits: pd.DataFrame, *, title: str | None = None) -> Figure:
    """The table of `distributions.hyperbolic_triangle` or `lambda_triangle`, in its triangle."""
    columns = set(getattr(fits, "columns", ()))
    if {"chi", "xi"} <= columns:
        x, y, axes = "chi", "xi", (axis("Asymmetry, χ"), axis("Tail weight, ξ"))
        traces = [guide([0, -1, 1, 0], [0, 1, 1, 0], dash="solid")]
        limits = points([0, 0, -1, 1], [0, 1, 1, 1], size=1) | {
            "mode": "text",
            "text": ["Normal", "Laplace", "Exponential", "Exponential"],
            "textposition": ["bottom center", "top center", "top right", "top left"],
            "hoverinfo": "skip",
        }
        traces.append(limits)
        axes = axes[0], axes[1] | {"range": [-0.1, 1.1]}
    elif {"delta", "beta"} <= columns:
        x, y, axes = "delta", "beta", (axis("Asymmetry, λ₄ - λ₃"), axis("Tail weight, λ₃ + λ₄"))
        # A tail's moment of order k is infinite once its lambda is down to -1 / k.
        traces = [
            guide([-2, 0, 2], [-2, 0, -2], dash="solid"),
            guide(
                [-0.25, 0, 0.25], [-0.25, -0.5, -0.25], "Kurtosis ends", color=ORANGE, dash="dot"
            ),
            guide([-0.5, 0, 0.5], [-0.5, -1, -0.5], "Variance ends", color=RED),
        ]
        depth = min(-1.1, 1.1 * fits[y].min())
        reach = max(-depth, 1.1 * fits[x].abs().max())
        top = max(0.05, fits[y].max() + 0.05)
        axes = axes[0] | {"range": [-reach, reach]}, axes[1] | {"range": [depth, top]}
    else:
        raise InputError("Pass the table of hyperbolic_triangle or of lambda_triangle.")
    if len(fits) > len(SYMBOLS):
        names = {"text": categories(fits.index), "hover": ["%{text}: %{x}, %{y}"]}
        traces.append(points(fits[x], fits[y], color=BLUE, opacity=0.7) | names)
        if len(fits) <= _NAMED_POINTS:
            sides = _away_from_neighbours(fits[x].to_numpy(), fits[y].to_numpy())
            traces[-1] |= {"mode": "markers+text", "textposition": sides, "textfont": {"size": 10}}
    else:
        for position, (name, row) in enumerate(fits.iterrows()):
            label = f"{name}-day" if fits.index.name == "horizon" else plain(name)
            style = {"color": stroke(position)["color"], "symbol": SYMBOLS[position], "size": 9}
            traces.append(points([row[x]], [row[y]], label, **style))
    return figure(Panel(traces, *axes), title=title)


def _away_from_neighbours(x: Array, y: Array) -> list[str]:
    """For each point's label, the side that faces away from the nearest other point."""
    distances = np.hypot(x - x[:, None], y - y[:, None])
    np.fill_diagonal(distances, np.inf)
    return ["middle left" if left else "middle right" for left in x < x[distances.argmin(axis=1)]]
