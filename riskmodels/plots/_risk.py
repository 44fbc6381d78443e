"""Figures of forecast risk, and of how it turned out."""

from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from riskmodels.forecasts import LossDistribution
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import check_risk_level
from riskmodels.plots._axes import axis, coordinates, index_axis
from riskmodels.plots._data import history, history_of_one, leaders
from riskmodels.plots._figure import Panel, empty, figure
from riskmodels.plots._style import GREY, INK, PALE, PURPLE, RED, SKY, SYMBOLS, stroke
from riskmodels.plots._text import percent, plain
from riskmodels.plots._traces import bars, line, path, paths, points
from riskmodels.risk.internal import as_distribution

_BINS = 60
_FEW_DAYS = 130  # up to here, each day has room for a bar


def loss_distribution(
    losses: Any,
    *,
    probabilities: Any = None,
    level: float = 0.99,
    var: float | None = None,
    es: float | None = None,
    title: str | None = None,
) -> Figure:
    """A histogram of scenario losses or of a `LossDistribution`, with VaR and ES at `level`.

    Losses are fractions of value. `var` and `es` are marked if given, in place of the losses' own.
    """
    check_risk_level(level)
    if not isinstance(losses, LossDistribution) and not np.size(losses):
        return empty(title)
    law = as_distribution(losses, probabilities)
    var = law.value_at_risk(level) if var is None else var
    es = law.expected_shortfall(level) if es is None else es
    if not np.isfinite([var, es]).all():
        raise InputError(f"The VaR and ES must be finite, not {var} and {es}.")
    low = min(law.quantile(0.001), var)
    high = max(law.quantile(1 - min(0.001, (1 - level) / 5)), var, es)
    width = (high - low or abs(high) or 0.01) / _BINS
    # One edge is the VaR, so that the tail's bars hold exactly the losses beyond it.
    steps = np.arange(np.floor((low - var) / width) - 1, np.ceil((high - var) / width) + 2)
    edges = var + width * steps
    mass = np.diff([law.cdf(edge) for edge in edges])
    middles, in_tail = edges[:-1] + width / 2, steps[:-1] >= 0
    heights = [0, 1.05 * mass.max()]
    traces = [
        bars(middles, mass, color=np.where(in_tail, RED, SKY)) | {"width": 0.92 * width},
        line([var, var], heights, f"VaR {percent(level)}: {var:.2%}", color=INK, dash="dash"),
        line([es, es], heights, f"ES {percent(level)}: {es:.2%}", color=RED),
    ]
    for mark in traces[1:]:
        mark["hoverinfo"] = "skip"
    outside = 1 - mass.sum()
    note = f"{100 * outside:.2g}% of outcomes lie beyond the axis" if outside > 1e-9 else ""
    x = axis("Loss (% of value; gains are negative)", percent=True, showgrid=False)
    return figure(Panel(traces, x, axis("Probability", percent=True), 240), title=title, note=note)


def var_backtest(losses: Any, var: Any, *, es: Any = None, title: str | None = None) -> Figure:
    """Realised losses against the VaR forecast for them. A breach is a loss above the VaR.

    All are fractions of value, indexed by the day of the loss. `var` may have a column per model.
    """
    realised = history_of_one(losses, "The losses")
    limits = history(var, "The VaRs", "VaR")
    several = limits.shape[1] > 1
    if len(realised) and len(limits) and not realised.index.isin(limits.index).any():
        raise InputError("The losses and the VaRs share no day. Index both by the day of the loss.")
    if len(realised) <= _FEW_DAYS:
        traces = [bars(coordinates(realised.index), realised, "Realised loss", color=PALE)]
    else:
        traces = [path(realised, "Realised loss", color=PALE, width=0.8)]
    if es is not None:
        shortfall = history_of_one(es, "The ES")
        traces.append(path(shortfall, "ES", color=INK if several else PURPLE, width=1))
    traces += paths(limits if several else limits.set_axis(["VaR"][: limits.shape[1]], axis=1))
    for position, (name, limit) in enumerate(limits.items()):
        limit = limit.reindex(realised.index)
        breaches = realised[realised > limit]
        count = f"{len(breaches)} of {(realised.notna() & limit.notna()).sum():,}"
        style = {"color": RED, "size": 7 if len(breaches) < 50 else 5, "symbol": "diamond"}
        if several:
            symbol = f"{SYMBOLS[position % len(SYMBOLS)]}-open"
            style = {"color": stroke(position)["color"], "size": 8, "symbol": symbol}
        label = f"{plain(name)} breaches: {count}" if several else f"Breaches: {count}"
        if breaches.empty:  # Plotly drops an empty trace from the legend, and the count with it
            breaches = realised.iloc[:1] * np.nan
        traces.append(points(coordinates(breaches.index), breaches, label, **style))
    days = realised.index.union(limits.index) if len(realised) else limits.index
    y = axis("Loss (% of value)", percent=True)
    return figure(Panel(traces, index_axis(days), y), title=title)


def volatility(
    volatility: Any, *, periods_per_year: float = 252, top: int = 6, title: str | None = None
) -> Figure:
    """Volatility per period, in decimals, drawn annualised, with a column for each asset or model.

    Beyond the `top` highest on the last day, one line gives the median of the others.
    """
    if not periods_per_year > 0:
        raise InputError(f"periods_per_year must be positive, not {periods_per_year}.")
    frame = history(volatility, "The volatilities") * np.sqrt(periods_per_year)
    if frame.empty:
        return empty(title)
    kept, rest = leaders(frame.iloc[-1], top)
    traces = paths(frame.iloc[:, kept] if len(rest) else frame, width=1.1)
    if len(rest):
        median = pd.Series(_row_medians(frame.to_numpy()[:, rest]), frame.index)
        traces.append(path(median, f"Median of the other {len(rest)}", color=GREY, width=2))
    y = axis("Volatility (% a year)", percent=True, rangemode="tozero")
    return figure(Panel(traces, index_axis(frame.index), y), title=title)


def _row_medians(values: np.ndarray) -> np.ndarray:
    """Skips NaN as `np.nanmedian` does, at a tenth of its cost."""
    ordered, counts = np.sort(values, axis=1), (~np.isnan(values)).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
