"""Checks on the returns and regressors that a caller gives."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_floats, as_frame, as_vector, check_time_order
from riskmodels.numerics.spec import suggestion
from riskmodels.numerics.units import is_larger_unit, typical_move

MIN_TO_ESTIMATE = 50
_MIN_TO_TELL_UNITS = 10


class Sample(NamedTuple):
    """One checked series."""

    name: Hashable
    values: Array
    labels: pd.Index | None
    regressors: Array | None = None
    """(days + 1, regressors): the row known before each return, and before tomorrow's."""


def one_series(returns: Any) -> Sample:
    """The series as it was given, not yet checked for gaps or length."""
    if isinstance(returns, pd.DataFrame) and returns.shape[1] == 1:
        returns = returns.iloc[:, 0]
    values = as_floats(returns, "The returns")
    if values.ndim != 1:
        raise InputError(f"Give one series, not shape {values.shape}; fit_each takes a table.")
    if not isinstance(returns, pd.Series):
        return Sample("the series", values, None)
    name = "the series" if returns.name is None else returns.name
    check_time_order(returns.index, name)
    return Sample(name, values, returns.index)


def each_series(returns: Any) -> list[Sample]:
    """As `one_series`, for every column."""
    frame = as_frame(returns, "The returns")
    check_time_order(days := frame.index, "the returns")
    columns = zip(frame.columns.tolist(), frame.to_numpy().T.copy(), strict=True)
    return [Sample(name, values, days) for name, values in columns]


def checked(
    sample: Sample, shortest: int, wanted: Sequence[str] = (), regressors: Any = None
) -> Sample:
    """`sample` without missing values at its ends, and with the `wanted` regressors."""
    name, values, labels, _ = sample
    listed, (low, high) = slice(None), _range(values)
    if not math.isfinite(high - low):
        seen = np.flatnonzero(~np.isnan(values))
        listed = slice(seen[0], seen[-1] + 1) if seen.size else slice(0)
        values, labels = values[listed], None if labels is None else labels[listed]
        if values.size:
            as_vector(pd.Series(values, index=labels), f"The returns of {name}")
        low, high = _range(values)
    if len(values) < shortest:
        raise InputError(f"{name} has {len(values)} returns, and this model needs {shortest}.")
    if high - low <= 1e-10 * abs(high):
        raise InputError(f"The returns of {name} never change, so they say nothing of its risk.")
    if low > 0 and _looks_like_prices(values):
        raise InputError(f"{name} looks like prices: all positive and trending. Give its returns.")
    rows = regressor_rows(regressors, wanted, sample.labels, len(sample.values), listed)
    if rows is not None:
        rows = np.vstack([rows.mean(axis=0), rows])  # nothing is known before the first day
    return Sample(name, values, labels, rows)


def check_same_units(name: Hashable, new: Array, fitted: Array) -> None:
    """Refuse percent after decimals and the reverse, and prices after either."""
    if np.count_nonzero(new) < _MIN_TO_TELL_UNITS or len(fitted) < _MIN_TO_TELL_UNITS:
        return
    size, usual = typical_move(new), typical_move(fitted)
    if is_larger_unit(size, usual) or is_larger_unit(usual, size):
        raise InputError(
            f"The new returns of {name} have a median size of {size:.3g}, against {usual:.3g} in"
            " the fit. Give returns in the units that were fitted."
        )


def check_regressor_names(regressors: Any, wanted: Sequence[str]) -> None:
    """Refuse a table or mapping that lacks a `wanted` column, and one that nothing would use."""
    if not wanted:
        if regressors is not None:
            raise InputError(
                "This model uses no regressors. Name them in its marginal's mean_regressors or"
                " variance_regressors."
            )
        return
    if not hasattr(regressors, "keys"):
        raise InputError(f"This model needs regressors: a table with {', '.join(wanted)}.")
    for name in wanted:
        if name not in regressors:
            raise InputError(f"The regressors lack '{name}'. {suggestion(name, list(regressors))}")


def regressor_rows(
    regressors: Any,
    wanted: Sequence[str],
    labels: pd.Index | None,
    n_days: int,
    listed: slice = slice(None),
) -> Array | None:
    """The `wanted` columns on the `listed` days: by label if both have labels, else by place."""
    table: Any = None if regressors is None else pd.DataFrame(regressors)
    check_regressor_names(table, wanted)
    if not wanted:
        return None
    if labels is not None and isinstance(regressors, pd.DataFrame | pd.Series):
        if not table.index.is_unique:
            raise InputError("The regressors have two rows for one day.")
        table = table.reindex(labels)
    elif len(table) != n_days:
        raise InputError(f"The regressors have {len(table)} rows, and {n_days} are needed.")
    return np.array([as_vector(table[n].iloc[listed], f"The values of {n}") for n in wanted]).T


def _range(values: Array) -> tuple[float, float]:
    """The lowest and the highest; NaN if one is missing."""
    lowest = np.minimum.reduce(values, initial=math.inf)
    return float(lowest), float(np.maximum.reduce(values, initial=-math.inf))


def _looks_like_prices(values: Array) -> bool:
    return len(values) >= MIN_TO_ESTIMATE and np.diff(values).var() < 0.2 * values.var()
