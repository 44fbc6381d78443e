"""What a missing price means, by each asset's own habits as they were known on the day."""

import numpy as np
import pandas as pd

from riskmodels.forecasts.internal import (
    EXIT_AFTER_DAYS,
    SPARSE_SPACING,
    days_since,
    open_days,
    usual_spacing,
)
from riskmodels.numerics.arrays import Flags, Indices

WAITING, OVERDUE, GONE = 1, 2, 3

_HABIT_PRICES, _NEW_PRICES = 30, 14
_MONDAY_TO_FRIDAY = 0b0011111
_LONGEST_HOLIDAY, _HOLIDAYS_A_YEAR = 2, 4


def absences(
    priced: Flags,
    days: pd.DatetimeIndex,
    *,
    closed: Flags | None = None,
    known: Flags | None = None,
    cash_like: Flags | None = None,
) -> np.ndarray:
    """A code for each day and asset of `priced`: 0 if it has a price or none was due, or else why.

    1: it is between the prices of a weekly or monthly asset. 2: a price is overdue. 3: the asset
    has left the market, after 20 days on which one was due, or three of its usual spacings.

    No price is due on a weekday that the asset usually skips, or where its market was `closed`.
    Unless its holidays are `known`, a day or two are excused if most assets lack them too, or if
    it has had several such within a year. A `cash_like` asset is only ever between prices.
    """
    codes = np.zeros(priced.shape, np.int8)
    lacking = ~priced & np.logical_or.accumulate(priced)
    if not lacking.any():
        return codes
    weekdays = np.asarray(days.day_of_week)
    is_thin = np.zeros(len(days), bool)
    is_thin[weekdays < 5] = ~open_days(priced[weekdays < 5])
    for column in np.flatnonzero(lacking.any(axis=0)):
        is_open = np.ones(len(days), bool) if closed is None else ~closed[:, column]
        thin = None if known is not None and known[column] else is_thin
        codes[:, column] = _of_asset(priced[:, column], weekdays, is_open, thin)
    return codes if cash_like is None else np.where(lacking & cash_like, np.int8(WAITING), codes)


def _of_asset(priced: Flags, weekdays: Indices, is_open: Flags, is_thin: Flags | None) -> Indices:
    rows, latest = np.flatnonzero(priced), (np.cumsum(priced) - 1).clip(0)
    is_due = is_open & (_habits(weekdays[rows])[latest] >> weekdays & 1 == 1) & ~priced
    missed = np.cumsum(is_due) - np.cumsum(is_due)[rows][latest]
    is_late = missed > 0
    if is_thin is not None:
        before = np.append(0, missed)[rows]
        holidays = np.cumsum((before > 0) & (before <= _LONGEST_HOLIDAY))
        in_year = holidays - np.append(np.zeros(250, np.intp), holidays)[: len(rows)]
        is_excused = (in_year[latest] >= _HOLIDAYS_A_YEAR) | is_thin | ~is_due
        is_late = days_since(is_due & (~is_excused | (missed > _LONGEST_HOLIDAY))) < days_since(
            priced
        )
    daily = np.select([missed >= EXIT_AFTER_DAYS, is_late], [GONE, OVERDUE])
    spacing, waited = usual_spacing(rows)[latest], days_since(priced)
    patience = np.maximum(3 * spacing, EXIT_AFTER_DAYS)
    is_skipped = waited > spacing + np.maximum(
        spacing // 2, spacing.clip(0, 7)
    )  # a holiday may cost a whole week
    sparse = np.select([waited >= patience, is_skipped], [GONE, OVERDUE], WAITING)
    codes = np.where(spacing >= SPARSE_SPACING, sparse, daily)
    return np.where(priced | (np.arange(len(priced)) < rows[0]), 0, codes)


def _habits(weekdays: Indices) -> Indices:
    """After each price, a bit for each weekday that is usual. A new asset has Monday to Friday."""
    counts = np.cumsum(np.eye(7, dtype=np.intp)[weekdays], axis=0)
    counts[_HABIT_PRICES:] = counts[_HABIT_PRICES:] - counts[:-_HABIT_PRICES]
    habits = (counts >= 2) @ (1 << np.arange(7))
    habits[:_NEW_PRICES] |= _MONDAY_TO_FRIDAY
    return habits


def off_days(priced: Flags, days: pd.DatetimeIndex) -> Flags:
    """See `Market.off_days`."""
    is_off, weekdays = ~open_days(priced), np.asarray(days.day_of_week)
    if (weekdays < 5).all():
        return is_off
    is_settled = (days_since(priced) < _NEW_PRICES // 2) & (np.cumsum(priced, axis=0) > 7)
    saturdays, sundays = (
        is_settled & (days_since(priced & (weekdays == day)[:, None]) > _HABIT_PRICES)
        for day in (5, 6)
    )
    is_off = np.where(saturdays.any(axis=1), ~open_days(priced & saturdays), is_off)
    return is_off | (weekdays == 6) & sundays.any(axis=1)
