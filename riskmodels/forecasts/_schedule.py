"""The days on which to refit or rebalance."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from riskmodels.numerics.arrays import Flags

Frequency = Literal["daily", "weekly", "monthly"] | Annotated[int, Field(ge=1, strict=True)]


def scheduled_days(days: pd.DatetimeIndex, frequency: Frequency) -> Flags:
    """Mark the first of `days`, then the first in each week or month, or every so many.

    A mark depends on earlier days alone.
    """
    if frequency == "daily" or isinstance(frequency, int):
        return np.arange(len(days)) % (1 if frequency == "daily" else frequency) == 0
    periods = days.to_period({"weekly": "W", "monthly": "M"}[frequency]).asi8
    return np.diff(periods, prepend=periods[:1] - 1) != 0
