"""The returns that a user hands to a fit's `update`, checked against what it has seen."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_floats, as_frame, check_time_order
from riskmodels.numerics.units import is_larger_unit, typical_move

_FEWEST_MOVES = 3  # one or two assets can really do almost anything
_MAX_GAIN = 3.0  # a log return: twentyfold


def as_day(label: Any) -> pd.Timestamp | None:
    """The time that a row's label names, if it names one."""
    if isinstance(label, pd.Period):
        return label.to_timestamp()
    if isinstance(label, str):
        try:
            label = dt.datetime.fromisoformat(label)
        except ValueError:
            return None
    return pd.Timestamp(label).tz_localize(None) if isinstance(label, dt.date) else None


def as_new_days(returns: Any, assets: pd.Index) -> pd.DataFrame:
    """(days, assets), in that order of assets. One dimension is one day, or one asset's days."""
    if isinstance(returns, pd.Series):
        is_dated = len(returns) > 0 and as_day(returns.index[0]) is not None
        if len(assets) == 1 and (is_dated or returns.to_frame().columns.equals(assets)):
            returns = returns.to_frame(assets[0] if returns.name is None else returns.name)
        else:
            returns = returns.to_frame().T
    if isinstance(returns, pd.DataFrame):
        if missing := [asset for asset in assets if asset not in returns.columns]:
            raise InputError(f"The new returns lack {missing[0]}. Mark a gap with NaN.")
        check_time_order(returns.index, "the new returns")
        return as_frame(returns[assets], "The new returns")
    rows = as_floats(returns, "The new returns")
    if rows.ndim < 2:
        rows = rows.reshape(-1, 1) if len(assets) == 1 else rows.reshape(1, -1)
    if rows.shape[1] != len(assets):
        raise InputError(f"There are {rows.shape[1]} returns for {len(assets)} assets.")
    return as_frame(rows, "The new returns").set_axis(assets, axis=1)


def check_follows(days: pd.Index, last_day: pd.Timestamp | None) -> None:
    """Refuse a day that would count twice, or out of turn."""
    first = as_day(days[0])
    if first is not None and last_day is not None and first <= last_day:
        raise InputError(
            f"This fit has seen the returns up to {last_day:%Y-%m-%d}, and the new ones begin on"
            f" {first:%Y-%m-%d}. Give only later days."
        )


def check_units(rows: Array, usual_move: float) -> None:
    """Refuse what can only be percent or prices. A quiet day in percent can pass for a crash."""
    moves = rows[np.abs(rows) > 0]
    size = typical_move(moves)
    too_large = moves.size >= _FEWEST_MOVES and is_larger_unit(size, usual_move)
    if too_large or (moves.size and moves.min() > _MAX_GAIN):
        raise InputError(
            "The new returns must be decimal log returns, and these look like percent or prices:"
            f" their median size is {size:.3g}, against {usual_move:.3g} in the fit."
        )
