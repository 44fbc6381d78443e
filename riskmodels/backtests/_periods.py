"""How long the rows of a dated series are."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskmodels.numerics.arrays import Array
from riskmodels.portfolios.internal import TRADING_DAYS

_YEAR = pd.Timedelta(days=365)
_USUAL_COUNTS = (1, 4, 12, 52, TRADING_DAYS, 365)
_RATE_WINDOW = "28D"  # whole weeks, so that each has its weekend


class Period(NamedTuple):
    """The time around one close, as far as it is known then."""

    years: float = 1 / TRADING_DAYS
    """Since the last close, in years of 365 days."""
    per_year: float = TRADING_DAYS
    """How many closes the market has in a year."""
    risk_free: float = 0.0
    """The simple return of cash in an average period, such as a forecast covers."""


def periods(days: pd.DatetimeIndex, risk_free: Array | None) -> list[Period]:
    """One for each of `days`. `risk_free` is the return since the day before, NaN if unknown."""
    elapsed = ((days - days.min()) / _YEAR).to_numpy()
    year_ago = np.searchsorted(elapsed, elapsed - 1, side="right").clip(1) - 1
    per_year = _usual(np.arange(len(days)) - year_ago, elapsed - elapsed[year_ago])
    rates = pd.Series(risk_free, days, dtype=float).rolling(_RATE_WINDOW).mean().fillna(0.0)
    return list(map(Period, np.diff(elapsed, prepend=0.0).tolist(), per_year.tolist(), rates))


def rows_per_year(series: Any) -> float:
    """How many rows of a series or table make a year: by its dates, or without any 252."""
    days = getattr(series, "index", None)
    if isinstance(days, pd.PeriodIndex):
        days = days.to_timestamp()
    if not isinstance(days, pd.DatetimeIndex) or len(days) < 2:
        return TRADING_DAYS
    return float(_usual(np.array(len(days) - 1), np.array((days.max() - days.min()) / _YEAR)))


def _usual(rows: Any, years: Array) -> Array:
    """Rows a year. Near a usual count it is that, or each holiday would move it."""
    counts = np.divide(rows, years, out=np.full(years.shape, float(TRADING_DAYS)), where=years > 0)
    for usual in _USUAL_COUNTS:
        counts = np.where(np.abs(counts / usual - 1) < 0.1, usual, counts)
    return counts
