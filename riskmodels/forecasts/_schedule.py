"""The days on which to refit or rebalance."""

from typing import Annotated, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from riskmodels.numerics.arrays import Flags

Frequency = Literal["daily", "weekly", "monthly"] | Annotated[int, Field(ge=1, strict=True)]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday"]


def scheduled_days(days: pd.DatetimeIndex, frequency: Frequency | Weekday) -> Flags:
    """Mark the first of `days`, then the first in each week or month, or every so many.

    A weekday is the one on which each week starts. A mark depends on earlier days alone.
    """
    if frequency == "daily" or isinstance(frequency, int):
        return np.arange(len(days)) % (1 if frequency == "daily" else frequency) == 0
    if frequency in get_args(Weekday):
        days = days - pd.Timedelta(days=get_args(Weekday).index(frequency))
    periods = days.to_period("M" if frequency == "monthly" else "W").asi8
    return np.diff(periods, prepend=periods[:1] - 1) != 0
