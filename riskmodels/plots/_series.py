"""Figures of series over time, or over any other index."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from riskmodels import diagnostics
from riskmodels.numerics.arguments import check_count
from riskmodels.plots._axes import axis, coordinates, index_axis, quantity
from riskmodels.plots._data import column, history, history_of_one
from riskmodels.plots._figure import Panel, empty, figure
from riskmodels.plots._style import BLUE, GREY, INK, PALE, RED
from riskmodels.plots._text import percent
from riskmodels.plots._traces import bars, guide, path, paths, points, unlisted


def series(
    values: Any,
    *,
    label: str = "Value",
    x_label: str | None = None,
    unit: str | None = None,
    log: bool = False,
    top: int = 10,
    title: str | None = None,
) -> Figure:
    """A line for each of the first `top` columns: prices, returns, correlations or any curve."""
    check_count("top", top)
    frame = history(values, "The values")
    note = f"The first {top} of {frame.shape[1]} series" if frame.shape[1] > top else ""
    x, y = index_axis(frame.index, x_label), quantity(label, unit, log=log, bare=True)
    return figure(Panel(paths(frame.iloc[:, :top]), x, y), title=title, note=note)


def step(
    values: Any,
    *,
    label: str = "Value",
    x_label: str | None = None,
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """A step function for each column: a value holds from its index, marked, up to the next."""
    frame = history(values, "The values").sort_index()
    traces = paths(frame, shape="hv")
    if len(frame) <= 100:
        traces = [each | {"mode": "lines+markers", "marker": {"size": 6}} for each in traces]
    x, y = index_axis(frame.index, x_label), quantity(label, unit, bare=True)
    return figure(Panel(traces, x, y), title=title)


def largest_moves(
    returns: Any, *, count: int = 100, unit: str | None = None, title: str | None = None
) -> Figure:
    """When the `count` returns of greatest size happened."""
    values = history_of_one(returns, "The returns").dropna()
    if values.empty:
        return empty(title)
    moves = diagnostics.largest_moves(values, min(count, len(values)))
    traces = [path(values, "All returns", color=PALE, width=0.6)]
    for name, side, colour, symbol in (
        ("Largest gains", moves[moves > 0], BLUE, "triangle-up"),
        ("Largest losses", moves[moves < 0], RED, "triangle-down"),
    ):
        traces.append(points(coordinates(side.index), side, name, color=colour, symbol=symbol))
        traces[-1]["marker"]["size"] = 7
    return figure(Panel(traces, index_axis(values.index), quantity("Return", unit)), title=title)


def period_extremes(
    returns: Any,
    *,
    period: Literal["month", "quarter", "year", "decade"] = "year",
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """The best and the worst of dated `returns` in each `period`, and their volatility."""
    values = history_of_one(returns, "The returns").dropna()
    if values.empty:
        return empty(title)
    rows = diagnostics.describe_periods(values, period)
    starts = rows.index.to_timestamp() if isinstance(rows.index, pd.PeriodIndex) else rows.index
    x = coordinates(starts)
    traces = [
        bars(x, rows["max"], "Best", color=BLUE),
        bars(x, rows["min"], "Worst", color=RED),
        points(x, rows["volatility"], "Volatility", color=INK, size=4),
    ]
    panel = Panel(traces, index_axis(starts, period.capitalize()), quantity("Return", unit))
    return figure(panel, title=title, barmode="overlay")


def sequential_moments(
    values: Any, *, orders: tuple[int, ...] = (2, 4), title: str | None = None
) -> Figure:
    """The mean of each power over the days so far. It settles only below the tail index."""
    sample = history_of_one(values, "The values").dropna()
    if sample.empty:
        return empty(title)
    moments, x = diagnostics.sequential_moments(sample, orders), index_axis(sample.index)
    panels = [
        Panel([path(moments.iloc[:, position])], x, axis(f"Mean of power {order}"), 150)
        for position, order in enumerate(orders)
    ]
    return figure(*panels, title=title, shared_x=True)


def autocorrelation(
    values: Any, *, lags: int = 20, confidence: float = 0.95, title: str | None = None
) -> Figure:
    """The ACF over the PACF. Pass sizes or squares to see volatility clusters.

    The robust band is that of a series that has such clusters, but no autocorrelation.
    """
    rows = diagnostics.autocorrelation(column(values, "The values"), lags, confidence=confidence)
    plain = lag_panel(rows["acf"], rows["band"], "Autocorrelation", confidence)
    robust = [
        guide(rows.index, sign * rows["robust_band"], "Robust band", color=RED, dash="dot")
        for sign in (1, -1)
    ]
    return figure(
        Panel([*plain.traces, *robust], plain.x, plain.y, plain.height),
        lag_panel(rows["pacf"], rows["band"], "Partial autocorrelation", confidence),
        title=title,
        shared_x=True,
    )


def cross_correlation(
    first: Any, second: Any, *, lags: int = 20, confidence: float = 0.95, title: str | None = None
) -> Figure:
    """The correlation of `first` with `second` as it was so many periods before."""
    rows = diagnostics.cross_correlation(first, second, lags, confidence=confidence)
    panel = lag_panel(rows["correlation"], rows["band"], "Correlation", confidence, 240)
    leader = getattr(second, "name", None) or "the second series"
    return figure(panel, title=title, note=f"At a positive lag, {leader} leads")


def lag_panel(
    values: pd.Series, band: pd.Series, label: str, confidence: float, height: int = 170
) -> Panel:
    lags, name = values.index.to_numpy(), f"{percent(confidence)} band if independent"
    ends, width = [lags[0] - 0.5, lags[-1] + 0.5], np.full(2, band.iloc[0])
    traces = [unlisted(bars(lags, values)) | {"width": 0.5}]
    traces += [guide(ends, sign * width, name, color=GREY) for sign in (1, -1)]
    return Panel(traces, axis("Lag (periods)", showgrid=False), axis(label), height)
