"""Axes, and the coordinates that go on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.plots._text import categories, literal, plain, wrapped

Axis = dict[str, Any]

DAY = 86_400_000  # in Plotly's milliseconds


def axis(title: object, *, percent: bool = False, log: bool = False, **extra: Any) -> Axis:
    """A numeric axis. With `percent`, decimals read as percentages."""
    formats = {"tickformat": ",.6~%", "hoverformat": ".3p"} if percent else {"hoverformat": ".5~g"}
    return {
        "title": {"text": wrapped(title, 38, 2)},
        "type": "log" if log else "linear",
        **formats,
        **extra,
    }


def quantity(name: object, unit: str | None, *, log: bool = False, bare: bool = False) -> Axis:
    """An axis in the caller's `unit`, where "decimal" reads as percentages.

    Without a unit the title says "data units", unless it is `bare`: the caller's own words.
    """
    words = {"decimal": "%", None: "" if bare else "data units"}.get(unit, unit)
    brackets = ", ".join(filter(None, [words, "log scale" if log else ""]))
    title = f"{plain(name)} ({brackets})" if brackets else name
    return axis(title, percent=unit == "decimal", log=log)


def category_axis(
    title: object, labels: Sequence[object], *, width: int = 18, **extra: Any
) -> Axis:
    """An axis of names in the given order, even where they look like numbers or dates."""
    names = categories(labels)
    short = zip(names, (wrapped(label, width, 2) for label in labels), strict=True)
    return {
        "title": {"text": literal(title)},
        "type": "category",
        "categoryorder": "array",
        "categoryarray": names,
        "labelalias": {name: alias for name, alias in short if alias != name},
        "showgrid": False,
        **extra,
    }


def row_axis(labels: Sequence[object]) -> Axis:
    """A labelled row for each of `labels`, the first on top."""
    return category_axis("", list(labels), dtick=1, range=[len(labels) - 0.5, -0.5])


def index_axis(index: pd.Index, title: object = None) -> Axis:
    """The axis for the `coordinates` of `index`: dates, numbers or names."""
    if isinstance(index, pd.DatetimeIndex):
        dates = {"title": {"text": literal(title or "Date")}, "type": "date", "showgrid": False}
        if (index == index.normalize()).all():
            dates["hoverformat"] = "%Y-%m-%d"
            if len(index) and (days := (index.max() - index.min()).days) < 10:
                # Left alone, Plotly would tick the hours of so few days.
                ends = index.min() - pd.Timedelta(hours=18), index.max() + pd.Timedelta(hours=18)
                dates |= {
                    "dtick": DAY * (1 + days // 5),
                    "tick0": f"{index.max():%Y-%m-%d}",
                    "range": [end.isoformat() for end in ends],
                }
        return dates
    if title is None:
        name = "Observation" if index.name is None else str(index.name).replace("_", " ")
        title = name[:1].upper() + name[1:]
    if not pd.api.types.is_numeric_dtype(index):
        return category_axis(title, list(index))
    few = pd.api.types.is_integer_dtype(index) and len(index) and np.ptp(index) < 8
    return axis(title, zeroline=False) | ({"dtick": 1} if few else {})


def coordinates(index: pd.Index) -> np.ndarray:
    """`index` as Plotly should get it."""
    if isinstance(index, pd.DatetimeIndex):
        days = index.to_numpy().astype("datetime64[D]")
        return days if (days == index.to_numpy()).all() else index.to_numpy()
    if pd.api.types.is_numeric_dtype(index):
        return index.to_numpy(dtype=float)
    return np.array(categories(index), dtype=object)


def log_ticks(values: np.ndarray, percent: bool) -> Axis:
    """Ticks in full for a logarithmic axis, in place of Plotly's bare digits between decades."""
    positive = values[np.isfinite(values) & (values > 0)]
    if not len(positive):
        return {}
    low, high = np.log10([positive.min(), positive.max()])
    if high - low < 0.7:
        return {"nticks": 6}
    decades = 10.0 ** np.arange(np.floor(low), np.ceil(high) + 1, np.ceil((high - low) / 6))
    ticks = np.outer(decades, (1, 2, 5) if high - low < 2 else (1, 3) if high - low < 2.7 else 1)
    text = [f"{100 * each:,g}%" if percent else f"{each:,g}" for each in ticks.flat]
    return {"tickvals": ticks.ravel().tolist(), "ticktext": text}
