"""Checks that turn a caller's pandas or NumPy input into plain arrays."""

import re
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from riskmodels.numerics.results import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def as_floats(values: Any, what: str) -> Array:
    """`values` as a float array; `what` names them in an error."""
    # NumPy is slow to find the array inside a pandas object.
    plain = values.to_numpy() if isinstance(values, pd.Series | pd.DataFrame) else values
    if isinstance(plain, np.ndarray) and plain.dtype.kind == "M":  # NumPy would count the seconds
        raise InputError(f"{what} must be numbers, not dates.")
    try:
        return np.asarray(plain, dtype=float)
    except (TypeError, ValueError) as error:
        others = values.select_dtypes(exclude="number") if isinstance(values, pd.DataFrame) else {}
        for column in others:
            raise InputError(
                f"{what} must be numbers, and the column {column} is not. Drop it, or if it holds"
                " the dates, make it the index."
            ) from None
        raise InputError(f"{what} must be numbers: {error}") from None


def as_vector(values: Any, what: str) -> Array:
    """A non-empty, finite, one-dimensional array."""
    vector = as_floats(values, what)
    if vector.ndim != 1 or vector.size == 0:
        raise InputError(f"{what} must be one non-empty series, not of shape {vector.shape}.")
    if not np.isfinite(vector).all():
        first = int(np.argmin(np.isfinite(vector)))
        where = values.index[first] if isinstance(values, pd.Series) else f"position {first}"
        raise InputError(f"{what} must be finite, but hold {vector[first]} at {where}.")
    return vector


def named(values: Any, what: str) -> str:
    """`what`, with the name of the series if it has one."""
    has_name = isinstance(values, pd.Series) and values.name is not None
    return f"{what} of {values.name}" if has_name else what


def is_constant(values: Array) -> Any:
    """Whether each column stays the same, up to rounding."""
    return np.ptp(values, axis=0) <= 1e-12 * np.abs(values).max(axis=0)


def as_sample(values: Any, what: str, minimum: int) -> Array:
    """A copy of a finite series that has at least `minimum` values, and is not constant."""
    what = named(values, what)
    sample = as_vector(values, what)
    if len(sample) < minimum:
        raise InputError(f"{what} number {len(sample)}, but at least {minimum} are needed.")
    if is_constant(sample):
        raise InputError(f"{what} are constant, so there is nothing to estimate.")
    return sample.copy()


def as_frame(values: Any, what: str) -> pd.DataFrame:
    """A float frame with a row per day and a column per asset. NaN marks a missing value."""
    matrix = as_floats(values, what)
    if matrix.ndim not in (1, 2) or matrix.size == 0:
        raise InputError(f"{what} must be a non-empty table, not of shape {matrix.shape}.")
    frame = values if isinstance(values, pd.DataFrame) else pd.DataFrame(values)
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"{what} have two columns named {repeated}.")
    if np.isinf(matrix).any():
        row, column = np.argwhere(np.isinf(matrix.reshape(frame.shape)))[0]
        raise InputError(f"{what} of {frame.columns[column]} are infinite at {frame.index[row]}.")
    return pd.DataFrame(matrix, index=frame.index, columns=frame.columns, copy=False)


def check_time_order(index: pd.Index, name: Hashable) -> None:
    """Refuse dates that do not ascend: a recursion would run backwards without complaint."""
    if _holds_dates(index) and not (index.is_monotonic_increasing and index.is_unique):
        raise InputError(f"The dates of {name} must ascend without repeats. Sort them first.")


def _holds_dates(index: pd.Index) -> bool:
    """Also where a CSV reader or a database left them as text or as Python's dates."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    return index.dtype.kind == "O" and len(index) > 1 and bool(_ISO_DATE.match(str(index[0])))


def check_level(level: float) -> None:
    """Refuse anything but a confidence strictly between 0 and 1."""
    if not isinstance(level, float | int | np.number):
        raise InputError(f"level must be one number, such as 0.99, not {level!r}.")
    if not 0 < level < 1:
        raise InputError(f"level must be a confidence between 0 and 1, such as 0.99, not {level}.")


def check_risk_level(level: float) -> None:
    """As `check_level`, for a VaR or ES: below 0.5 it is a tail probability given by mistake."""
    check_level(level)
    if level < 0.5:
        raise InputError(
            f"level is a confidence, and {level:g} is a tail probability: use {1 - level:.12g}."
        )


def as_levels(level: ArrayLike, check: Callable[[float], None] = check_level) -> Array:
    """One level or several, as an array."""
    levels = as_floats(level, "level")
    for each in levels.flat:
        check(each)
    return levels


def as_risk_levels(level: ArrayLike) -> Array:
    """As `as_levels`, for a VaR or ES."""
    return as_levels(level, check_risk_level)


def check_confidence(confidence: float) -> None:
    """Refuse anything but the coverage of an interval or a set, strictly between 0 and 1."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence}.")


def check_horizon(horizon: int) -> None:
    """Refuse anything but a whole, positive number of days."""
    if not isinstance(horizon, int | np.integer) or horizon < 1:
        raise InputError(f"horizon must be a whole number of days, at least 1, not {horizon}.")
