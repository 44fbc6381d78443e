"""Figures of what a portfolio held and earned."""

from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from riskmodels.backtests import Backtest
from riskmodels.plots._axes import axis, coordinates, index_axis
from riskmodels.plots._data import evenly, history, history_of_one, leaders
from riskmodels.plots._figure import Panel, empty, figure
from riskmodels.plots._style import GREY, PALE, fill, stroke
from riskmodels.plots._text import is_other
from riskmodels.plots._traces import Trace, bars, line, path
from riskmodels.risk import drawdowns

_FEW_DATES = 40  # up to here, each date is a stacked bar
_MAX_DATES = 500


def weights(weights: Any, *, top: int = 7, title: str | None = None) -> Figure:
    """Weights over time, stacked, with shorts below zero: a `Backtest`, or dates by assets.

    NaN is no position. Assets beyond the `top` largest on average are summed, longs and shorts
    apart, as is a column named like "Other (12)". A long history shows 500 evenly spaced dates.
    """
    if isinstance(weights, Backtest):
        weights = weights.holdings
    frame = history(weights, "The weights")
    if frame.empty:
        return empty(title)
    frame = frame.iloc[evenly(len(frame), _MAX_DATES)]
    x, values, names = coordinates(frame.index), np.nan_to_num(frame.to_numpy()), frame.columns
    sizes = np.abs(values).mean(axis=0)
    summed = np.array([is_other(name) for name in names])
    held = np.flatnonzero((sizes > 0) & ~summed)
    kept, rest = (held[part] for part in leaders(pd.Series(sizes[held]), top))
    layers = [(names[each], [each], *fill(place)) for place, each in enumerate(kept)]
    if others := [*rest, *np.flatnonzero(summed)]:
        label = "Other" if summed.any() else f"Other ({len(rest)})"
        layers.append((names[others[0]] if len(others) == 1 else label, others, PALE, ""))
    # Bars of consecutive days would show each weekend as a gap in the holdings.
    daily = x.dtype.kind == "M" and (np.diff(x) <= np.timedelta64(1, "D")).any()
    as_bars = len(x) <= _FEW_DATES and not daily
    traces: list[Trace] = []
    for side, part in (("long", values.clip(min=0)), ("short", values.clip(max=0))):
        for name, members, colour, hatching in layers:
            if not (y := part[:, members].sum(axis=1)).any():
                continue
            if as_bars:
                traces.append(bars(x, y, name, color=colour, pattern={"shape": hatching}))
            else:
                area = {"stackgroup": side, "fillcolor": colour, "fillpattern": {"shape": hatching}}
                traces.append(line(x, y, name, color=colour, width=0) | area)
    y_axis = axis("Weight (% of value)", percent=True)
    panel = Panel(traces, index_axis(frame.index), y_axis)
    return figure(panel, title=title, barmode="relative", bargap=0.1)


def wealth(
    returns: Any, *, benchmark: Any = None, log: bool | None = None, title: str | None = None
) -> Figure:
    """What 1 grew to, and the drawdown, from a `Backtest` or simple returns by date.

    `returns` may have a column per portfolio. The `benchmark`'s returns count over the same span
    of dates. A missing return is skipped. The scale is logarithmic, unless `log` says otherwise,
    once wealth spans more than a factor of five.
    """
    if isinstance(returns, Backtest):
        returns = returns.performance["net_return"].rename("Portfolio")
    frame = history(returns, "The returns", "Portfolio").dropna(how="all")
    if frame.empty:
        return empty(title)
    lines = [(name, each, stroke(place)) for place, (name, each) in enumerate(frame.items())]
    if benchmark is not None:
        index = history_of_one(benchmark, "The benchmark's returns", "Benchmark")
        if len(index):
            span = index.loc[frame.index[0] : frame.index[-1]]
            lines.insert(0, (index.name, span, {"color": GREY, "width": 1.1}))
    growth, falls = [], []
    for name, each, style in lines:
        if len(known := each.dropna()):
            falls.append(path(-drawdowns(known), name, **style))
            growth.append(path((1 + known).cumprod(), name, **style))
    if log is None:
        levels = np.concatenate([trace["y"] for trace in growth])
        log = bool(levels.max() > 5 * levels.min() > 0)
    x = index_axis(frame.index)
    label = "Wealth (start = 1, log scale)" if log else "Wealth (start = 1)"
    return figure(
        Panel(growth, x, axis(label, log=log), 230),
        Panel(falls, x, axis("Drawdown", percent=True, rangemode="tozero", nticks=4), 110),
        title=title,
        shared_x=True,
    )
