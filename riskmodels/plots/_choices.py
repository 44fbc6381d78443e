"""Figures of the trade between risk and return."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from riskmodels.numerics import InputError
from riskmodels.plots._axes import axis
from riskmodels.plots._figure import Panel, check_type, empty, figure
from riskmodels.plots._style import DASHES, INK, RED, stroke
from riskmodels.plots._traces import guide, line, points
from riskmodels.portfolios import Frontier

_ROOTS = {"variance": "Volatility", "semivariance": "Semideviation"}
_NAMES = {
    "mad": "Mean absolute deviation",
    "minimax": "Worst loss",
    "lpm": "Lower partial moment",
    "cvar": "CVaR",
    "cdar": "CDaR",
    "var": "VaR",
    "normal-var": "Normal VaR",
    "normal-es": "Normal ES",
    "gpd-var": "GPD VaR",
    "gpd-es": "GPD ES",
}


def frontier(frontiers: Frontier | Mapping[Any, Frontier], *, title: str | None = None) -> Figure:
    """Expected return against risk over the forecast's horizon. A variance is drawn as its root.

    One frontier shows its tangency and capital market line. A mapping of names compares several.
    """
    named = frontiers if isinstance(frontiers, Mapping) else {"Frontier": frontiers}
    for each in named.values():
        check_type(each, Frontier, "efficient_frontier")
    measures = {each.measure for each in named.values()}
    if len(measures) > 1:
        raise InputError(f"One axis cannot show {' and '.join(sorted(measures))}. Draw them apart.")
    if not measures:
        return empty(title)
    measure = measures.pop()
    power, traces = 0.5 if measure in _ROOTS else 1, []
    for position, (name, each) in enumerate(named.items()):
        risk, mean = each.points["risk"] ** power, each.points["mean"]
        marked = each.points["status"] != "ok"
        traces.append(line(risk, mean, name, **stroke(position)) | {"mode": "lines+markers"})
        traces[-1]["marker"] = {"size": 4}
        if marked.any():
            traces.append(points(risk[marked], mean[marked], "Inexact", color=INK, symbol="x"))
        if len(named) == 1 and each.tangency and each.tangency.risk and each.slope:
            sizes = each.tangency.risk**power * np.array([0, 1, 1.25])
            means = each.risk_free + each.slope * sizes
            traces.append(guide(sizes, means, "Capital market line"))
            traces.append(points(sizes[1:2], means[1:2], "Tangency", color=RED, size=10))
    label = (_ROOTS | _NAMES).get(measure, measure.replace("-", " ").capitalize())
    x = axis(f"{label} (% of value)", percent=True)
    return figure(Panel(traces, x, axis("Expected return (% of value)", percent=True)), title=title)


def partial_moment_utility(
    orders: Sequence[tuple[float, float]] = ((2, 0.5), (2, 2), (0.5, 0.5)),
    *,
    threshold: float = 0.0,
    penalty: float = 1.0,
    title: str | None = None,
) -> Figure:
    """Holthausen's utility of a return x, for each pair of lower and upper `orders`.

    It is x - `penalty` (threshold - x)^lower below the `threshold`, and x + (x - threshold)^upper
    above it. Returns are in any unit, within 2 of the threshold.
    """
    gaps, traces = np.linspace(-2, 2, 201), []
    for position, (lower, upper) in enumerate(orders):
        if not min(lower, upper) > 0:
            raise InputError(f"The orders must be positive, not {lower} and {upper}.")
        bonus = np.where(gaps < 0, -penalty * np.abs(gaps) ** lower, np.abs(gaps) ** upper)
        name, style = f"Lower {lower:g}, upper {upper:g}", stroke(position)
        style["dash"] = DASHES[position % len(DASHES)]  # curves that share an order coincide
        traces.append(line(threshold + gaps, threshold + gaps + bonus, name, **style))
    return figure(Panel(traces, axis("Return (any unit)"), axis("Utility")), title=title)
