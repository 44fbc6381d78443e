"""How long the rows of a dated series are."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from riskmodels.numerics.arrays import Array
from riskmodels.portfolios.internal import TRADING_DAYS

_YEAR = pd.Timedelta(days=365)
_USUAL_COUNTS = (1, 4, 12, 52, TRADING_DAYS, 365)
_AT_THE_ENDS = 3  # rows by which a weekend or a holiday at either end can move a count
_IN_A_YEAR = (7, 4)  # rows fewer and more than usual; New York was shut for days in 2001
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
    per_year = _usual(np.arange(len(days)) - year_ago, elapsed - elapsed[year_ago], *_IN_A_YEAR)
    rates = pd.Series(risk_free, days, dtype=float).rolling(_RATE_WINDOW).mean().fillna(0.0)
    return list(map(Period, np.diff(elapsed, prepend=0.0).tolist(), per_year.tolist(), rates))


def rows_per_year(series: Any) -> float:
    """How many rows of a series or table make a year: by its dates, or without any 252."""
    days = getattr(series, "index", None)
    if isinstance(days, pd.PeriodIndex):
        days = days.to_timestamp()
    if not isinstance(days, pd.DatetimeIndex) or len(days) < 2:
        return TRADING_DAYS
    rows, years = len(days) - 1, (days.max() - days.min()) / pd.Timedelta(days=365.25)
    slack = _AT_THE_ENDS + 0.004 * rows
    return float(_usual(np.array(rows), np.array(years), slack, slack))


def _usual(rows: Any, years: Array, fewer: float, more: float) -> Array:
    """Rows a year. Within so many rows of a usual count it is that, so that no holiday moves it."""
    measured = np.divide(rows, years, out=np.full(years.shape, 1.0 * TRADING_DAYS), where=years > 0)
    counts = measured
    for usual in _USUAL_COUNTS:
        excess = rows - usual * years
        is_near = (-fewer <= excess) & (excess <= more) & (np.abs(measured / usual - 1) < 0.1)
        counts = np.where(is_near, usual, counts)
    return counts
