"""Figures of how far a simulation or an expansion is from the truth."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from plotly.graph_objects import Figure
from scipy import special

from riskmodels.instruments import Bond
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import as_vector, check_level
from riskmodels.plots._axes import axis, quantity
from riskmodels.plots._data import column
from riskmodels.plots._figure import Panel, check_type, empty, figure
from riskmodels.plots._style import GREEN, ORANGE, stroke
from riskmodels.plots._text import percent
from riskmodels.plots._traces import band, guide, line
from riskmodels.risk import bond_losses, duration_normal, value_at_risk
from riskmodels.risk.internal import Method

_EXPANSIONS: list[tuple[str, Method, dict[str, str]]] = [
    ("Price", "full", {}),
    ("By duration", "delta", {"color": ORANGE, "dash": "dash"}),
    ("With convexity", "delta-gamma", {"color": GREEN, "dash": "dot"}),
]


def convergence(
    draws: Any,
    *,
    level: float | None = None,
    confidence: float = 0.95,
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """The mean of the first n independent `draws`, or with `level` their VaR, as n grows.

    The mean's band is the normal one. The VaR's lies between two order statistics.
    """
    check_level(confidence)
    values = column(draws, "The draws").dropna().to_numpy()
    if len(values) < 2:
        return empty(title)
    fewest = max(2, min(30, len(values) // 4), len(values) // 1000)
    if level is not None:
        check_level(level)
        fewest = max(fewest, min(round(5 / (1 - level)), len(values) // 4))
    counts = np.unique(np.geomspace(fewest, len(values), 120).round().astype(int))
    rows, outside = [], (1 - confidence) / 2
    for count in counts:
        first = values[:count]
        if level is None:
            reach = -special.ndtri(outside) * first.std(ddof=1) / np.sqrt(count)
            rows.append(first.mean() + np.array([0, -reach, reach]))
        else:
            estimate = value_at_risk(first, level)
            chances = special.bdtr(np.arange(count + 1), count, level)
            low, high = np.searchsorted(chances, [outside, 1 - outside])
            ordered = np.concatenate([[-np.inf], np.sort(first), [np.inf]])
            rows.append(np.array([estimate, ordered[low], ordered[high + 1]]))
    estimates, lower, upper = np.transpose(rows)
    traces = [
        band(counts, lower, upper, f"{percent(confidence)} interval"),
        line(counts, estimates, "Estimate"),
    ]
    y = quantity("Mean" if level is None else f"VaR {percent(level)}", unit)
    return figure(Panel(traces, axis("Draws (log scale)", log=True), y), title=title)


def bond_price(bond: Bond, *, shifts: Any = None, title: str | None = None) -> Figure:
    """The price after parallel `shifts` of rates (by default up to 3 points either way), with
    what duration and convexity make of it."""
    check_type(bond, Bond, "instruments.Bond")
    x = np.linspace(-0.03, 0.03, 61) if shifts is None else as_vector(shifts, "The shifts")
    traces = [
        line(x, bond.price - bond_losses(bond, x, method).values, name, **style)
        for name, method, style in _EXPANSIONS
    ]
    x_axis = axis("Change of rates (percentage points)", percent=True)
    return figure(Panel(traces, x_axis, axis(f"Price (face value {bond.face:,.10g})")), title=title)


def duration_error(
    bond: Bond,
    *,
    volatilities: Sequence[float] = (0.001, 0.005, 0.01, 0.02),
    years: Any = range(1, 61),
    level: float = 0.99,
    title: str | None = None,
) -> Figure:
    """The true VaR over the duration-normal one, were `bond` to mature in each of `years`.

    There is a line for each volatility of a normal, parallel change of rates.
    """
    check_type(bond, Bond, "instruments.Bond")
    check_level(level)
    maturities, spreads = as_vector(years, "The years"), as_vector(volatilities, "The volatilities")
    if spreads.min() <= 0:
        raise InputError(f"The volatilities must be positive, not {spreads.min()}.")
    ratios = []
    for maturity in maturities:
        each = replace(bond, years=float(maturity))
        # The loss rises with rates, so its quantile is the loss at theirs.
        exact = bond_losses(each, spreads * special.ndtri(level)).values
        ratios.append(exact / (spreads * duration_normal(each, 1.0).value_at_risk(level)))
    traces = [
        line(maturities, curve, f"Volatility {percent(spread)}", **stroke(position))
        for position, (spread, curve) in enumerate(zip(spreads, np.transpose(ratios), strict=True))
    ]
    traces.append(guide(maturities[[0, -1]], [1, 1]))
    y = axis(f"True over duration VaR, at {percent(level)}")
    return figure(Panel(traces, axis("Maturity (years)"), y), title=title)
