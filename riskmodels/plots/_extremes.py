"""Figures for choosing and checking a tail. They take losses, which are minus the returns."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure
from scipy import special

from riskmodels import extremes
from riskmodels.diagnostics.internal import plotting_positions
from riskmodels.extremes import GevFit, GpdFit, TailFit
from riskmodels.numerics import InputError
from riskmodels.plots._axes import Axis, axis, coordinates, index_axis, quantity
from riskmodels.plots._data import MAX_POINTS, evenly, history_of_one, with_tails
from riskmodels.plots._figure import Panel, check_type, figure
from riskmodels.plots._style import INK, ORANGE, PALE, RED
from riskmodels.plots._text import percent
from riskmodels.plots._traces import Trace, band, guide, line, path, points


def hill(
    losses: Any,
    *,
    ks: Any = None,
    anchor: Literal["next", "kth"] = "next",
    confidence: float = 0.95,
    title: str | None = None,
) -> Figure:
    """Hill's tail index from the k largest losses. Choose k where it is level.

    The default `ks` run from 10 to a tenth of the sample, or to 100 if that is more.
    """
    rows = extremes.hill_by_k(losses, ks, anchor=anchor, confidence=confidence)
    if ks is None:
        rows = rows[rows.index <= max(len(losses) // 10, 100)]
    rows = rows.iloc[evenly(len(rows), MAX_POINTS)]
    traces = _estimates(rows, "tail_index", confidence)
    panel = Panel(traces, axis("Number of largest losses, k"), axis("Tail index"))
    return figure(panel, title=title)


def mean_excess(
    losses: Any,
    fit: TailFit | None = None,
    *,
    thresholds: Any = None,
    confidence: float = 0.95,
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """The mean excess over each threshold, which is straight where a GPD fits, and `fit`'s line.

    The default thresholds are the losses from their median up, but for the three largest.
    """
    rows = extremes.mean_excess(losses, thresholds, confidence=confidence)
    if thresholds is None:
        rows = rows[rows.index >= np.median(losses)]
    rows = rows.iloc[with_tails(len(rows))]
    traces = _estimates(rows, "mean_excess", confidence)
    traces[1] = points(rows.index, rows["mean_excess"], "Estimate", size=4)
    if fit is not None:
        check_type(fit, TailFit, "peaks_over_threshold")
        ends = np.array([fit.threshold, max(rows.index.max(), fit.threshold)])
        fitted = fit.distribution.mean_excess(ends - fit.threshold)
        traces.append(line(ends, fitted, "Fitted GPD", color=ORANGE))
    panel = Panel(traces, quantity("Threshold", unit), quantity("Mean excess", unit))
    return figure(panel, title=title)


def shape_by_threshold(
    losses: Any,
    *,
    thresholds: Any = None,
    confidence: float = 0.95,
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """The GPD's shape above each threshold. Choose the lowest from which it is level."""
    rows = extremes.shape_by_threshold(losses, thresholds, confidence=confidence)
    return _shape_with_band(rows, quantity("Threshold", unit), "GPD shape", confidence, title)


def shape_by_block(
    losses: Any, *, blocks: Any = None, confidence: float = 0.95, title: str | None = None
) -> Figure:
    """The GEV's shape for each size of block. Choose the least from which it is level."""
    rows = extremes.shape_by_block(losses, blocks, confidence=confidence)
    return _shape_with_band(
        rows, index_axis(rows.index, "Block size (days)"), "GEV shape", confidence, title
    )


def tail(fit: TailFit, *, unit: str | None = None, title: str | None = None) -> Figure:
    """The chance of exceeding each loss above the threshold, observed and fitted, in logarithms."""
    check_type(fit, TailFit, "peaks_over_threshold")
    rows = fit.exceedances()
    rows = rows.iloc[with_tails(len(rows))]
    log = fit.threshold > 0
    grid = (np.geomspace if log else np.linspace)(fit.threshold, rows["loss"].max(), 200)
    traces = [
        points(rows["loss"], rows["empirical"], "Observed", size=4),
        line(grid, fit.tail.survival(grid), "Fitted GPD", color=ORANGE),
    ]
    y = quantity("Tail probability", "decimal", log=True)
    return figure(Panel(traces, quantity("Loss", unit, log=log), y), title=title)


def exceedances(
    losses: Any, threshold: float, *, unit: str | None = None, title: str | None = None
) -> Figure:
    """When the losses above `threshold` happened: independent ones would not cluster."""
    values = history_of_one(losses, "The losses")
    above, x = values[values > threshold], coordinates(values.index)
    traces = [
        path(values, "Losses", color=PALE, width=0.6),
        points(coordinates(above.index), above, f"Exceedances: {len(above):,}", color=RED, size=4),
    ]
    if len(values):
        traces.append(guide(x[[0, -1]], [threshold] * 2, "Threshold", color=INK))
    return figure(Panel(traces, index_axis(values.index), quantity("Loss", unit)), title=title)


def return_level(
    fit: GevFit, *, confidence: float = 0.95, unit: str | None = None, title: str | None = None
) -> Figure:
    """The loss exceeded once in so many blocks. A likelihood fit has a profile-likelihood band."""
    check_type(fit, GevFit, "fit_gev")
    maxima = np.sort(fit.maxima)
    observed = 1 / (1 - plotting_positions(len(maxima)))
    periods = 1 + np.geomspace(observed[0] - 1, 4 * len(maxima), 150)
    traces = []
    if fit.method == "ml":
        few = np.geomspace(1.5, periods[-1], 12)
        lower, upper = np.transpose(
            [fit.return_level_interval(each, confidence=confidence) for each in few]
        )
        traces.append(band(few, lower, upper, f"{percent(confidence)} interval"))
    traces.append(line(periods, fit.return_level(periods), "Fitted GEV", color=ORANGE))
    traces.append(points(observed, maxima, "Block maxima", size=4))
    x = quantity("Return period", "blocks", log=True)
    return figure(Panel(traces, x, quantity("Return level", unit)), title=title)


def likelihood_profile(
    fit: GevFit,
    *,
    period: float | None = None,
    confidence: float = 0.95,
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """The best log-likelihood at each shape, or with `period` at each of its return levels.

    The interval is where the curve lies above the dashed line.
    """
    check_type(fit, GevFit, "fit_gev")
    if period is None:
        best, (low, high), x = (
            fit.shape,
            fit.shape_interval(confidence=confidence),
            axis("GEV shape"),
        )
    else:
        best, (low, high) = (
            fit.return_level(period),
            fit.return_level_interval(period, confidence=confidence),
        )
        x = quantity(f"Return level of {period:g} blocks", unit)
    if not np.isfinite([low, high]).all():
        raise InputError(
            "The interval has no end, so there is no profile to draw. Fit more blocks."
        )
    grid = np.union1d(
        np.linspace(best - 1.2 * (best - low), best, 20),
        np.linspace(best, best + 1.2 * (high - best), 20),
    )
    heights = [
        fit.shape_profile(each) if period is None else fit.return_level_profile(period, each)
        for each in grid
    ]
    floor = fit.loglik - special.ndtri((1 + confidence) / 2) ** 2 / 2
    traces = [
        line(grid, heights),
        guide([low, high], [floor, floor], f"{percent(confidence)} interval", color=INK),
        points([best], [fit.loglik], "Estimate", color=ORANGE, size=9),
    ]
    return figure(Panel(traces, x, axis("Profile log-likelihood")), title=title)


def tail_residuals(fit: GpdFit | GevFit, *, title: str | None = None) -> Figure:
    """A fit's residuals in order, and against the unit exponential that they should follow."""
    check_type(fit, (GpdFit, GevFit), "peaks_over_threshold, fit_gpd or fit_gev")
    values = fit.residuals
    expected = -np.log1p(-plotting_positions(len(values)))
    in_order = [points(np.arange(1, len(values) + 1), values, size=4)]
    ends = [0, expected[-1]]
    ranked = [points(expected, np.sort(values), size=4), guide(ends, ends, "Perfect fit")]
    return figure(
        Panel(in_order, axis("Order in time"), axis("Residual"), 170),
        Panel(ranked, axis("Exponential quantile"), axis("Sorted residual"), 220),
        title=title,
    )


def _estimates(rows: pd.DataFrame, name: str, confidence: float) -> list[Trace]:
    x = coordinates(rows.index)
    interval = band(x, rows["lower"], rows["upper"], f"{percent(confidence)} interval")
    return [interval, line(x, rows[name], "Estimate")]


def _shape_with_band(
    rows: pd.DataFrame, x: Axis, label: str, confidence: float, title: str | None
) -> Figure:
    traces = _estimates(rows, "shape", confidence)
    if len(marked := rows[rows["status"] != "ok"]):
        at = coordinates(marked.index)
        traces.append(points(at, marked["shape"], "Inexact fit", color=RED, symbol="x", size=8))
    return figure(Panel(traces, x, axis(label)), title=title)
