"""A caller's data as tables, and long series cut down to what a screen can show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, Indices, as_floats, as_frame, check_time_order

MAX_POINTS = 1200


def table(values: Any, what: str, name: str = "") -> pd.DataFrame:
    """A float frame, which may be empty. One series without a name of its own is called `name`."""
    if isinstance(values, Mapping):
        nested = any(np.ndim(each) for each in values.values())
        values = (
            pd.DataFrame({key: pd.Series(each) for key, each in values.items()})
            if nested
            else pd.Series(values)
        )
    if not isinstance(values, pd.Series | pd.DataFrame):
        values = as_floats(values, what)
        if values.ndim not in (1, 2):
            raise InputError(f"{what} must be a series or a table, not of shape {values.shape}.")
        values = pd.Series(values) if values.ndim == 1 else pd.DataFrame(values)
    if isinstance(values, pd.Series):
        values = values.to_frame(name if values.name is None else values.name)
    if values.empty:
        return values.astype(float)
    if any(dtype.kind in "mM" for dtype in values.dtypes):
        raise InputError(f"{what} hold a column of dates. Make it the index.")
    if any(dtype != np.float64 for dtype in set(values.dtypes)):
        values = values.astype(object).where(values.notna(), np.nan)
    return as_frame(values, what)


def _single(frame: pd.DataFrame, what: str) -> pd.Series:
    """The only column of `frame`."""
    if frame.shape[1] > 1:
        raise InputError(f"{what} must be one series, not {frame.shape[1]} columns.")
    return frame.iloc[:, 0] if frame.shape[1] else pd.Series(dtype=float)


def column(values: Any, what: str, name: str = "") -> pd.Series:
    """One float series, which may be empty."""
    return _single(table(values, what, name), what)


def history(values: Any, what: str, name: str = "") -> pd.DataFrame:
    """A `table` in time order. Dates of any type, or as ISO text, become timestamps."""
    frame = table(values, what, name)
    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime") or (
        index.inferred_type == "string" and index.str.match(r"\d{4}-\d\d-\d\d").all()
    ):
        index = pd.to_datetime(index, format="ISO8601")
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)
        check_time_order(index, what.lower())
    return frame.set_axis(index)


def history_of_one(values: Any, what: str, name: str = "") -> pd.Series:
    """The `history` of one series."""
    return _single(history(values, what, name), what)


def leaders(importance: pd.Series, top: int) -> tuple[Indices, Indices]:
    """The positions of the `top` most important, in that order, and those of the rest."""
    check_count("top", top)
    order = np.argsort(-importance.fillna(-np.inf).to_numpy(), kind="stable")
    if len(order) == top + 1:  # "Other (1)" would take the same room and say less
        top += 1
    return order[:top], order[top:]


def evenly(length: int, limit: int) -> Indices:
    """At most `limit` positions, evenly spread, with the first and the last."""
    return np.linspace(0, length - 1, min(length, limit)).round().astype(np.intp)


def outline(values: Array) -> Indices:
    """The positions that keep a line's look: its ends, and the high and low of each stretch."""
    length = len(values)
    if length <= MAX_POINTS:
        return np.arange(length)
    width = -(-2 * length // MAX_POINTS)
    stretches = np.pad(values, (0, -length % width), constant_values=np.nan).reshape(-1, width)
    absent, starts = np.isnan(stretches), np.arange(0, length, width)
    lows = starts + np.where(absent, np.inf, stretches).argmin(axis=1)
    highs = starts + np.where(absent, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.concatenate([lows, highs, [0, length - 1]]))


def with_tails(length: int) -> Indices:
    """Positions in a sorted sample: each of both tails, and an even choice of the middle."""
    tail = np.arange(min(length, MAX_POINTS // 4))
    return np.unique(np.concatenate([tail, length - 1 - tail, evenly(length, MAX_POINTS // 2)]))
