"""Falls from the running peak of a path of decimal simple returns, oldest first.

A drawdown is positive, and the starting value counts as a peak. With `compounded`, it is a
fraction of the peak's wealth. Without, returns are summed and it is a difference, as linear
programmes need.
"""

from typing import Any

import numpy as np
import pandas as pd

from riskmodels.forecasts import Losses
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_vector, check_risk_level, check_time_order

# So many returns, none of them a loss and most of them this large, are prices.
_PRICES_COUNT, _PRICES_MEDIAN = 10, 0.25


def as_simple_returns(returns: Any, what: str) -> Array:
    """One series of decimal simple returns, oldest first. Percent and prices are refused."""
    values = as_vector(returns, what)
    if isinstance(returns, pd.Series):
        check_time_order(returns.index, what.lower())
    if values.min() < -1:
        raise InputError(f"{what} must be decimal and simple, from -1 up, not {values.min():g}.")
    if values.min() > 0 and len(values) >= _PRICES_COUNT and np.median(values) > _PRICES_MEDIAN:
        raise InputError(f"{what} look like prices or wealth. Give their `pct_change()`.")
    return values


def drawdowns(returns: Any, *, compounded: bool = True) -> pd.Series:
    """The drawdown after each period."""
    values = (as_simple_returns if compounded else as_vector)(returns, "The returns")
    index = returns.index if isinstance(returns, pd.Series) else pd.RangeIndex(len(values))
    check_time_order(index, "the returns")
    path = np.cumprod(1 + values) if compounded else 1 + np.cumsum(values)
    peak = np.maximum(np.maximum.accumulate(path), 1)
    return pd.Series(1 - path / peak if compounded else peak - path, index, name="drawdown")


def max_drawdown(returns: Any, *, compounded: bool = True) -> float:
    """The deepest drawdown."""
    return float(drawdowns(returns, compounded=compounded).max())


def average_drawdown(returns: Any, *, compounded: bool = True) -> float:
    """The mean over all periods, those at a peak included."""
    return float(drawdowns(returns, compounded=compounded).mean())


def drawdown_at_risk(returns: Any, level: float = 0.95, *, compounded: bool = True) -> float:
    """The drawdown that is exceeded in at most 1 - `level` of the periods."""
    check_risk_level(level)
    return Losses(drawdowns(returns, compounded=compounded)).value_at_risk(level)


def conditional_drawdown_at_risk(
    returns: Any, level: float = 0.95, *, compounded: bool = True
) -> float:
    """The mean of the deepest 1 - `level` of the drawdowns."""
    check_risk_level(level)
    return Losses(drawdowns(returns, compounded=compounded)).expected_shortfall(level)


def drawdown_episodes(returns: Any, *, compounded: bool = True) -> pd.DataFrame:
    """A row for each spell below a peak, deepest first.

    `start` is its first period and `recovery` the one that regains the peak, if any. `length`
    counts both, and `to_trough` the periods up to and including `trough`.
    """
    series = drawdowns(returns, compounded=compounded)
    depths, labels = series.to_numpy(), series.index
    steps = np.diff(np.concatenate([[0], depths > 1e-14, [0]]))
    rows = []
    for start, stop in zip(np.flatnonzero(steps > 0), np.flatnonzero(steps < 0), strict=True):
        trough, recovered = start + int(depths[start:stop].argmax()), stop < len(depths)
        dates = labels[start], labels[trough], labels[stop] if recovered else None
        rows.append((*dates, depths[trough], stop - start + recovered, trough - start + 1))
    columns = ["start", "trough", "recovery", "depth", "length", "to_trough"]
    return pd.DataFrame(rows, columns=columns).sort_values(
        "depth", ascending=False, ignore_index=True
    )
