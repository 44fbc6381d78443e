"""Figures of a sample's distribution, alone or against laws. Missing values are left out.

`laws` is a law, a `DistributionFit`, or a mapping from names to those.
"""

from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from riskmodels.diagnostics import probability_points
from riskmodels.distributions import ReturnLaw
from riskmodels.forecasts import Losses
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, as_vector
from riskmodels.plots._axes import axis, quantity, row_axis
from riskmodels.plots._data import column, table, with_tails
from riskmodels.plots._figure import Panel, empty, figure
from riskmodels.plots._laws import named_laws
from riskmodels.plots._style import BAND, BLUE, GREY, INK, PALE, SKY, SYMBOLS, stroke
from riskmodels.plots._text import categories
from riskmodels.plots._traces import Trace, bars, guide, line, points, unlisted

_SHOWN = np.array([0.001, 0.999])  # the quantiles between which a density is drawn
_OUTLIERS = 100  # drawn on each side of a box


def density(
    values: Any,
    laws: Any = None,
    *,
    label: str = "Return",
    unit: str | None = None,
    log: bool = False,
    title: str | None = None,
) -> Figure:
    """A histogram of one sample, or a kernel density of each column, with the `laws`' densities.

    With None for `values`, the laws alone. The outer 0.1% on either side is off the axis.
    """
    samples, models = _samples(() if values is None else values), named_laws(laws)
    ends = [np.quantile(each, _SHOWN, method="inverted_cdf") for each in samples.values()]
    ends = ends or [law.quantile(_SHOWN) for law in models.values()]
    if not ends:
        return empty(title)
    low, high = np.min(ends), np.max(ends)
    if low == high:
        low, high = low - (abs(low) or 1) / 2, high + (abs(low) or 1) / 2
    grid, traces = np.linspace(low, high, 301), []
    for position, (name, sample) in enumerate(samples.items()):
        if len(samples) > 1:
            heights = _kernel_density(sample, grid)
            traces.append(line(grid, np.where(heights > 1e-9, heights, np.nan), name))
            traces[-1]["line"] |= stroke(position)
            continue
        count = int(np.clip(1.5 * np.sqrt(len(sample)), 5, 80))
        counts, edges = np.histogram(sample, count, (low, high))
        width = edges[1] - edges[0]
        trace = bars(edges[:-1] + width / 2, counts / (len(sample) * width), name, color=PALE)
        traces.append(trace if models else unlisted(trace) | {"marker": {"color": SKY}})
    first = len(samples) if len(samples) > 1 else 0
    for position, (name, law) in enumerate(models.items(), start=first):
        traces.append(line(grid, law.pdf(grid), name, **stroke(position)))
    y = axis("Density (log scale)" if log else "Density", log=log)
    if log and len(samples) == 1:  # or a thin-tailed law would stretch the axis by many decades
        tallest = max(np.nanmax(trace["y"]) for trace in traces)
        lowest = 0.5 / (len(sample) * width)
        y |= {"range": np.log10([lowest, 1.5 * tallest]).tolist()}
    return figure(Panel(traces, quantity(label, unit), y), title=title, bargap=0.05)


def empirical_cdf(
    values: Any,
    laws: Any = None,
    *,
    label: str = "Return",
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """The share of each column at or below each value, with the `laws`' distribution functions."""
    traces = _staircases(values, laws)
    y = axis("Probability of this or less", percent=True)
    return figure(Panel(traces, quantity(label, unit), y), title=title)


def empirical_quantiles(
    values: Any,
    laws: Any = None,
    *,
    label: str = "Return",
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """`empirical_cdf` with its axes exchanged: the value at each probability."""
    traces = _staircases(values, laws)
    for trace in traces:
        trace["x"], trace["y"] = trace["y"], trace["x"]
        if "shape" in trace["line"]:
            trace["line"]["shape"] = "vh"
    x = axis("Probability", percent=True, dtick=0.25)
    return figure(Panel(traces, x, quantity(label, unit)), title=title)


def qq(
    values: Any, laws: Any = None, *, unit: str | None = None, title: str | None = None
) -> Figure:
    """A sample's quantiles against each law's: by default, a normal of its mean and spread."""
    return figure(qq_panel(values, laws, unit), title=title)


def pp(values: Any, laws: Any = None, *, title: str | None = None) -> Figure:
    """A sample's probabilities against each law's: by default, a normal of its mean and spread."""
    traces = _against_laws(values, laws, "cdf", "probability")
    x, y = (axis(f"{whose} probability", percent=True, dtick=0.25) for whose in ("Model", "Sample"))
    return figure(Panel(traces, x, y, 300), title=title)


def box(
    values: Any,
    *,
    label: str = "Return",
    unit: str | None = None,
    top: int = 20,
    title: str | None = None,
) -> Figure:
    """A box for each of the first `top` columns: the quartiles, and whiskers to the last values
    within 1.5 boxes of them. Beyond each whisker, the 100 most extreme values are drawn."""
    check_count("top", top)
    samples = _samples(values)
    labels = list(samples)[:top]
    traces: list[Trace] = []
    for row, name in zip(categories(labels), labels, strict=True):
        sample = samples[name]
        lower, median, upper = np.quantile(sample, [0.25, 0.5, 0.75])
        below, above = sample < 2.5 * lower - 1.5 * upper, sample > 2.5 * upper - 1.5 * lower
        inside = sample[~below & ~above]
        numbers = {"q1": lower, "median": median, "q3": upper}
        numbers |= {"lowerfence": min(inside[0], lower), "upperfence": max(inside[-1], upper)}
        shape: Trace = {"type": "box", "orientation": "h", "y": [row], "fillcolor": BAND}
        shape |= {"line": {"color": BLUE, "width": 1.4}, "hoverinfo": "x"}
        traces.append(shape | {key: [number] for key, number in numbers.items()})
        far = np.concatenate([sample[below][:_OUTLIERS], sample[above][-_OUTLIERS:]])
        dots = points(far, np.zeros(len(far)), color=GREY, size=3)
        traces.append(dots | {"y": [row] * len(far), "orientation": "h"})
    note = f"The first {top} of {len(samples)} series" if len(samples) > top else ""
    panel = Panel(traces, quantity(label, unit), row_axis(labels), 28 * len(labels) + 20)
    return figure(panel, title=title, note=note)


def risk_curves(
    returns: Any,
    laws: Any = None,
    *,
    levels: Any = None,
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """The VaR and ES of a sample of returns and of `laws` of them, at `levels` (95% to 99.9%)."""
    sample = column(returns, "The returns").dropna()
    if sample.empty:
        return empty(title)
    levels = np.linspace(0.95, 0.999, 50) if levels is None else as_vector(levels, "The levels")
    losses, models, panels = Losses(-sample), named_laws(laws), []
    if not all(isinstance(law, ReturnLaw) for law in models.values()):
        raise InputError("Risk curves compare returns with laws of returns, not of losses.")
    for name, measure in (("VaR", "value_at_risk"), ("ES", "expected_shortfall")):
        observed = [getattr(losses, measure)(level) for level in levels]
        traces = [points(levels, observed, "Sample", color=INK, size=4)]
        traces += [
            line(levels, getattr(law, measure)(levels), law_name, **stroke(position))
            for position, (law_name, law) in enumerate(models.items())
        ]
        panels.append(Panel(traces, axis("Level", percent=True), quantity(name, unit), 180))
    return figure(*panels, title=title, shared_x=True)


def qq_panel(values: Any, laws: Any, unit: str | None) -> Panel:
    traces = _against_laws(values, laws, "quantile", "value")
    return Panel(traces, quantity("Model quantile", unit), quantity("Sample quantile", unit), 300)


def _samples(values: Any) -> dict[Any, Array]:
    """Each column that holds anything, ascending."""
    frame = table(values, "The values", "Sample")
    return {name: np.sort(each.dropna()) for name, each in frame.items() if each.notna().any()}


def _kernel_density(sample: Array, grid: Array) -> Array:
    """A Gaussian kernel, of Silverman's width but no finer than the grid."""
    spread = np.std(sample)
    spread = min(spread, np.ptp(np.quantile(sample, [0.25, 0.75])) / 1.34) or spread
    width = max(0.9 * spread * len(sample) ** -0.2, grid[1] - grid[0])
    reach = np.searchsorted(sample, np.add.outer(grid, [-6 * width, 6 * width]))
    sums = [
        np.exp(-0.5 * ((sample[first:last] - x) / width) ** 2).sum()
        for x, (first, last) in zip(grid, reach, strict=True)
    ]
    return np.array(sums) / (len(sample) * width * np.sqrt(2 * np.pi))


def _staircases(values: Any, laws: Any) -> list[Trace]:
    samples, models, traces = _samples(values), named_laws(laws), []
    for position, (name, sample) in enumerate(samples.items()):
        steps = np.unique(sample)
        steps = steps[with_tails(len(steps))]
        shares = np.searchsorted(sample, steps, "right") / len(sample)
        trace = line([steps[0], *steps], [0, *shares], name, shape="hv", **stroke(position))
        traces.append(trace if len(samples) + len(models) > 1 else unlisted(trace))
    if samples:
        pooled = np.concatenate(list(samples.values()))
        grid = np.quantile(pooled, np.linspace(0, 1, 150))
        grid = np.union1d(grid, np.linspace(grid[0], grid[-1], 150))
        for position, (name, law) in enumerate(models.items(), start=len(samples)):
            traces.append(line(grid, law.cdf(grid), name, **stroke(position) | {"dash": "dash"}))
    return traces


def _against_laws(values: Any, laws: Any, across: str, up: str) -> list[Trace]:
    """Two columns of `probability_points` for each law, and the diagonal."""
    sample = column(values, "The values").dropna()
    if len(sample) < 2:
        return []
    traces = []
    for position, (name, law) in enumerate((named_laws(laws) or {"Normal": None}).items()):
        rows = probability_points(sample.to_numpy(), law).iloc[with_tails(len(sample))]
        style = {"color": stroke(position)["color"], "symbol": SYMBOLS[position % len(SYMBOLS)]}
        traces.append(points(rows[across], rows[up], name, size=4, **style))
    ends = [min(each["x"].min() for each in traces), max(each["x"].max() for each in traces)]
    return [*traces, guide(ends, ends, "Perfect fit")]
