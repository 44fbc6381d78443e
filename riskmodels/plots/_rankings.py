"""Figures with a row for each asset, scenario or model."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from riskmodels.plots._axes import axis, row_axis
from riskmodels.plots._data import column, leaders, table
from riskmodels.plots._figure import Panel, empty, figure
from riskmodels.plots._style import BLUE, GREY, PALE, RED, fill
from riskmodels.plots._text import categories, is_other
from riskmodels.plots._traces import Trace, bars, unlisted
from riskmodels.risk import Contributions

_DUST = 1e-7  # what a solver leaves of a weight of zero


def contributions(
    values: Any, *, measure: str = "ES", top: int = 15, title: str | None = None
) -> Figure:
    """Each asset's part of a risk figure, in fractions of portfolio value, largest first.

    `values` is a `Contributions`, a series by asset, or a frame with a column for each portfolio.
    Assets beyond the `top` largest in size are summed, so the bars still add up to the total.
    """
    if isinstance(values, Contributions):
        values = values.component
    frame = table(values, "The contributions")
    return _bar_chart(_with_other(frame, top), f"Contribution to {measure} (% of value)", title)


def allocation(weights: Any, *, top: int = 15, title: str | None = None) -> Figure:
    """Weights by asset, with a column for each portfolio. Those beyond `top` are summed."""
    frame = table(weights, "The weights")
    frame = frame[(frame.abs() > _DUST).any(axis=1)]
    return _bar_chart(_with_other(frame, top), "Weight (% of value)", title)


def trades(before: Any, after: Any, *, top: int = 15, title: str | None = None) -> Figure:
    """Weights by asset before and after trading, the largest changes first."""
    sides = {"Before": column(before, "The weights"), "After": column(after, "The weights")}
    frame = pd.concat(sides, axis=1, sort=False).fillna(0.0)
    frame = frame[(frame.abs() > _DUST).any(axis=1)].sort_values(
        "After", ascending=False, kind="stable"
    )
    change = (frame["After"] - frame["Before"]).abs()
    kept, rest = leaders(change, top)
    note = f"The {len(kept)} largest changes among {len(frame)} assets" if len(rest) else ""
    return _bar_chart(frame.iloc[kept], "Weight (% of value)", title, [PALE, BLUE], note)


def stress(losses: Any, *, top: int = 15, title: str | None = None) -> Figure:
    """The loss in each scenario, worst first, with a column per portfolio. Gains are negative."""
    frame = table(losses, "The losses")
    kept, rest = leaders(frame.max(axis=1), top)
    note = f"The worst {len(kept)} of {len(frame)} scenarios" if len(rest) else ""
    frame = frame.iloc[kept]
    by_sign = [np.where(frame.iloc[:, 0] > 0, RED, BLUE)] if frame.shape[1] == 1 else None
    return _bar_chart(frame, "Loss (% of value)", title, colours=by_sign, note=note)


def leaderboard(
    scores: Any,
    *,
    label: str = "Score",
    highlight: Collection[object] = (),
    top: int = 20,
    title: str | None = None,
) -> Figure:
    """Models by a score for which lower is better. `highlight` names those in the confidence set.

    Scores are dots, not bars: their zero is arbitrary, and only their differences count.
    """
    values = column(scores, "The scores").dropna()
    kept, rest = leaders(-values, top)
    note = f"The best {len(kept)} of {len(values)} models" if len(rest) else ""
    values = values.iloc[kept]
    names, chosen = np.array(categories(values.index)), values.index.isin(list(highlight))
    groups = [("", ~chosen, BLUE, "circle")]
    if len(highlight):
        groups = [
            ("In the confidence set", chosen, BLUE, "circle"),
            ("Outside it", ~chosen, GREY, "circle-open"),
        ]
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "orientation": "h",
            "name": name,
            "x": values.to_numpy()[members],
            "y": names[members],
            "marker": {"color": colour, "symbol": symbol, "size": 10, "line": {"width": 1.5}},
        }
        for name, members, colour, symbol in groups
        if members.any()
    ]
    x = axis(label, zeroline=False, nticks=5)
    y = row_axis(values.index) | {"showgrid": True}
    note = "; ".join(filter(None, [note, "lower is better" if note else "Lower is better"]))
    return figure(Panel(traces, x, y, 30 * len(values) + 10), title=title, note=note)


def _with_other(frame: pd.DataFrame, top: int) -> pd.DataFrame:
    """The `top` rows by size, from the highest down, and then the sum of the others."""
    values = np.nan_to_num(frame.to_numpy())
    kept, rest = leaders(pd.Series(np.abs(values).max(axis=1, initial=0)), top)
    shown = frame.iloc[kept[np.argsort(-values[kept].sum(axis=1), kind="stable")]]
    if not len(rest):
        return shown
    other = frame.iloc[rest].sum(min_count=1).to_frame(f"Other ({len(rest)})").T
    return pd.concat([shown, other])


def _bar_chart(
    frame: pd.DataFrame, label: str, title: str | None, colours: Any = None, note: str = ""
) -> Figure:
    if not frame.notna().any(axis=None):
        return empty(title)
    names, several = categories(frame.index), frame.shape[1] > 1
    low, high = min(frame.min(axis=None), 0), max(frame.max(axis=None), 0)
    digits = 1 if high - low > 0.05 else 2 if high - low > 0.002 else 3
    traces: list[Trace] = []
    for position, (name, values) in enumerate(frame.items()):
        colour: Any
        colour, hatching = fill(position)
        if colours:
            colour = colours[position]
        elif not several:
            colour = [PALE if is_other(each) else BLUE for each in frame.index]
        style = {"color": colour, "pattern": {"shape": hatching}}
        trace = bars(values, names, name, **style) | {
            "orientation": "h",
            "texttemplate": f"%{{x:.{digits}%}}",
            "textposition": "outside",
            "textfont": {"size": 11},
            "constraintext": "none",
            "cliponaxis": False,
        }
        traces.append(trace if several else unlisted(trace))
    room = (high - low or 0.01) * (0.36 if low < 0 < high else 0.2)  # for the figures at the ends
    ends = [low - room * (low < 0), high + room * (high > 0 or low == 0)]
    x = axis(label, percent=True, range=ends, nticks=6, zerolinecolor=GREY)
    two_lines = any(len(str(name)) > 18 for name in frame.index)
    row = max(32 if two_lines else 22, 13 * frame.shape[1] + 8)
    panel = Panel(traces, x, row_axis(frame.index), max(row * len(frame) + 10, 60))
    return figure(panel, title=title, note=note, bargap=0.25)
