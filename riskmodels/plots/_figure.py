"""Panels put together as a figure. They stack, so that a phone shows each at its full width."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from riskmodels.numerics import InputError
from riskmodels.plots._axes import Axis, log_ticks
from riskmodels.plots._style import GREY, PALE, TEMPLATE
from riskmodels.plots._text import literal, plain, shortened, wrapped
from riskmodels.plots._traces import Trace

_MARGINS = 70  # pixels that the lowest axis and the top edge take, roughly


@dataclass(frozen=True)
class Panel:
    traces: Sequence[Trace]
    x: Axis
    y: Axis
    height: int = 280
    """Of the plotting area, in pixels."""


def figure(
    *panels: Panel, title: str | None, shared_x: bool = False, note: str = "", **layout: Any
) -> Figure:
    """The panels from top to bottom. `note` goes under the lowest axis title."""
    gap = 22 if shared_x else 72
    total = sum(panel.height for panel in panels) + gap * (len(panels) - 1)
    data: list[Trace] = []
    listed: set[str] = set()
    top = total
    for number, panel in enumerate(panels, start=1):
        suffix, lowest = str(number) if number > 1 else "", number == len(panels)
        x, y = _ticked(panel, "x"), _ticked(panel, "y")
        if shared_x and not lowest:
            x |= {"matches": f"x{len(panels)}", "showticklabels": False, "title": {"text": ""}}
        if note and lowest:
            small = f'<span style="font-size:11px;color:{GREY}">{wrapped(note, 48)}</span>'
            x["title"] = {"text": "<br>".join(filter(None, [x["title"]["text"], small]))}
        domain = [(top - panel.height) / total, top / total]
        layout[f"xaxis{suffix}"] = x | {"anchor": f"y{suffix}"}
        layout[f"yaxis{suffix}"] = y | {"anchor": f"x{suffix}", "domain": domain}
        top -= panel.height + gap
        axes = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}
        data += [_labelled(trace, panel, listed) | axes for trace in panel.traces]
    if not any(_has_values(trace) for trace in data):
        return empty(title)
    legend_rows = -(-len(listed) // 4)
    height = total + _MARGINS + 20 * legend_rows + 16 * bool(note)
    return _finished(data, {"showlegend": bool(listed), **layout}, title, height)


def scene(trace: Trace, x: Axis, y: Axis, label: str, title: str | None) -> Figure:
    """A surface that the reader can turn."""
    look = {"showbackground": False, "gridcolor": PALE, "tickfont": {"size": 10}, "nticks": 5}
    titles = x["title"]["text"], y["title"]["text"], shortened(label, 30)
    layout: dict[str, Any] = {
        f"{side}axis": {
            "title": {"text": text, "font": {"size": 11}},
            "exponentformat": "e",
            **look,
        }
        for side, text in zip("xyz", titles, strict=True)
    }
    layout |= {
        "aspectratio": {"x": 0.8, "y": 0.8, "z": 1.1},
        "camera": {"eye": {"x": -1.9, "y": -1.9, "z": 0.9}},
    }
    return _finished([trace], {"scene": layout}, title, 380)


def check_type(value: object, kinds: type | tuple[type, ...], source: str) -> None:
    """Refuse anything but the result that a figure draws. `source` says where one comes from."""
    if not isinstance(value, kinds):
        raise InputError(f"This plot takes the result of {source}, not a {type(value).__name__}.")


def empty(title: str | None) -> Figure:
    """A figure that says it has nothing to show."""
    message = {"text": "No data", "xref": "paper", "yref": "paper", "showarrow": False}
    hidden = {"visible": False}
    layout = {
        "annotations": [message | {"font": {"color": GREY}}],
        "xaxis": hidden,
        "yaxis": hidden,
    }
    return _finished([], layout, title, 90)


def _finished(data: list[Trace], layout: dict[str, Any], title: str | None, height: int) -> Figure:
    heading = 0
    if title:
        text = wrapped(title, 44)
        heading = 8 + 19 * (1 + text.count("<br>"))
        layout["title"] = {"text": text, "font": {"size": 14}, "x": 0, "pad": {"l": 8}}
        # By the first baseline: Plotly misplaces the top of a title of several lines.
        layout["title"] |= {"y": 1 - 20 / (height + heading), "yanchor": "bottom"}
        layout["margin"] = {"t": heading + 12}
    height += heading
    layout["legend"] = {"y": 1 - (heading + 2) / height}
    return Figure(data, {"template": TEMPLATE, "height": height, **layout})


def _has_values(trace: Trace) -> bool:
    key = "z" if "z" in trace else "x" if trace.get("orientation") == "h" else "y"
    values = np.asarray(trace.get("median", trace.get(key)), dtype=float)
    return bool(np.isfinite(values).any())


def _ticked(panel: Panel, side: str) -> Axis:
    axis = dict(getattr(panel, side))
    if axis["type"] == "log" and panel.traces:
        values = np.concatenate([trace[side] for trace in panel.traces])
        ends = 10 ** np.array(axis["range"]) if "range" in axis else values
        axis |= log_ticks(ends, percent="%" in axis.get("tickformat", ""))
    return axis


def _labelled(trace: Trace, panel: Panel, listed: set[str]) -> Trace:
    """Escape the name, list it in the legend once, and describe the point under the pointer."""
    name = plain(trace.get("name", ""))
    shown = bool(name) and trace.get("showlegend", True) and name not in listed
    if shown:
        listed.add(name)
    rows = [f"<b>{literal(name)}</b>"] if name else []
    rows += trace.get("hover") or [_reading(panel.x, "x"), _reading(panel.y, "y")]
    labels = {"name": shortened(name, 36), "showlegend": shown, "legendgroup": literal(name)}
    if "hoverinfo" not in trace:
        labels["hovertemplate"] = "<br>".join(rows) + "<extra></extra>"
    return {key: value for key, value in trace.items() if key != "hover"} | labels


def _reading(axis: Axis, side: str) -> str:
    title = axis["title"]["text"].replace("<br>", " ")
    return f"{title}: %{{{side}}}" if title else f"%{{{side}}}"
