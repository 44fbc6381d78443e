"""From prices to returns and back. Each result has the type and labels of its input."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array, Flags, as_floats, as_frame, check_time_order

Kind = Literal["log", "simple", "difference"]


def to_returns(
    prices: Any, kind: Kind | Sequence[Kind] = "log", *, horizon: int = 1, overlap: bool = True
) -> Any:
    """Decimal returns over `horizon` rows, dated at their end; `kind` may differ by column.

    A missing price gives a missing return, and the next one holds the move across the gap.
    Without `overlap`, only every `horizon`-th return is kept.
    """
    check_count("horizon", horizon)
    frame = as_frame(prices, "The prices")
    check_time_order(frame.index, "the prices")
    if len(frame) <= horizon:
        raise InputError(f"A return needs {horizon + 1} prices, not {len(frame)}.")
    is_log, is_difference = _kinds(kind, frame)
    _refuse(frame, (frame.to_numpy() <= 0) & ~is_difference, "price", "must be positive")
    earlier = frame.ffill().to_numpy()[:-horizon]
    returns = (frame.to_numpy()[horizon:] - earlier) / np.where(is_difference, 1, earlier)
    returns[:, is_log] = np.log1p(returns[:, is_log])
    step = 1 if overlap else horizon
    return _like(prices, returns[::step], frame.index[horizon::step])


def to_prices(
    returns: Any, start: Any = 1.0, kind: Kind | Sequence[Kind] = "log", *, start_date: Any = None
) -> Any:
    """The inverse of `to_returns`: `start`, which may differ by column, and a price per return.

    Labelled returns give a row for `start` only if `start_date` labels it. A missing return gives a
    missing price.
    """
    frame = as_frame(returns, "The returns")
    check_time_order(frame.index, "the returns")
    is_log, is_difference = _kinds(kind, frame)
    first = _per_column(start, frame, "start")
    if np.any((first <= 0) & ~is_difference):
        raise InputError(f"start must be a positive price, not {start}.")
    steps, is_simple = frame.fillna(0).to_numpy(), ~is_log & ~is_difference
    _refuse(frame, (steps < -1) & is_simple, "simple return", "must be a decimal from -1 up")
    prices = np.cumsum(steps, axis=0)
    prices[:, is_log] = np.exp(prices[:, is_log])
    prices[:, is_simple] = np.cumprod(1 + steps[:, is_simple], axis=0)
    prices = np.where(frame.isna(), np.nan, np.where(is_difference, first + prices, first * prices))
    index = frame.index
    if isinstance(returns, pd.Series | pd.DataFrame):
        if start_date is None:
            return _like(returns, prices, index)
        dated = isinstance(index, pd.DatetimeIndex)
        index = index.insert(0, pd.Timestamp(start_date) if dated else start_date)
        check_time_order(index, "start_date and the returns")
    return _like(returns, np.vstack([first, prices]), index)


def _kinds(kind: Kind | Sequence[Kind], frame: pd.DataFrame) -> tuple[Flags, Flags]:
    kinds = [kind] * frame.shape[1] if isinstance(kind, str) else list(kind)
    if len(kinds) != frame.shape[1]:
        raise InputError(f"Give one kind, or one for each of the {frame.shape[1]} columns.")
    for each in kinds:
        check_choice("kind", each, get_args(Kind))
    return np.array(kinds) == "log", np.array(kinds) == "difference"


def _per_column(values: Any, frame: pd.DataFrame, what: str) -> Array:
    if isinstance(values, pd.Series | Mapping):
        values = pd.Series(values).reindex(frame.columns)
    array = as_floats(values, what)
    if array.shape not in ((), (frame.shape[1],)) or not np.isfinite(array).all():
        raise InputError(f"{what} must be one finite number, or one for each column.")
    return np.broadcast_to(array, frame.shape[1])


def _refuse(frame: pd.DataFrame, bad: Flags, what: str, rule: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"The {what} of {frame.columns[column]} at {frame.index[row]} is"
            f" {frame.iloc[row, column]:g}, but {rule}."
        )


def _like(original: Any, values: Array, index: pd.Index) -> Any:
    if isinstance(original, pd.DataFrame):
        return pd.DataFrame(values, index=index, columns=original.columns)
    if isinstance(original, pd.Series):
        return pd.Series(values[:, 0], index=index, name=original.name)
    return values if np.ndim(original) == 2 else values[:, 0]
