"""How large losses bunch in time."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from riskmodels.extremes._inference import MIN_POINTS, as_timed_losses
from riskmodels.extremes._loss_law import check_finite
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array, Indices, named


def _exceedances(losses: Any, threshold: float, minimum: int) -> tuple[pd.Series, Indices]:
    check_finite(threshold=threshold)
    series = as_timed_losses(losses)
    positions = np.flatnonzero(series.to_numpy() > threshold)
    if len(positions) < minimum:
        raise InputError(
            f"{named(losses, 'The losses')} exceed {threshold:g} only {len(positions)} times, and"
            f" must at least {minimum}. Lower the threshold."
        )
    return series.iloc[positions], positions


def _gaps(dates: pd.Index, positions: Indices, calendar: bool) -> Array:
    if not calendar:
        return np.diff(positions).astype(float)
    if not isinstance(dates, pd.DatetimeIndex):
        raise InputError("Calendar days need losses indexed by date.")
    return np.diff(dates.tz_localize(None)) / np.timedelta64(1, "D")


def exceedance_gaps(losses: Any, threshold: float, *, calendar: bool = False) -> pd.Series:
    """For each loss above `threshold` but the first, the trading or `calendar` days since the last.

    Without clusters they are independent and about exponential.
    """
    peaks, positions = _exceedances(losses, threshold, 2)
    return pd.Series(_gaps(peaks.index, positions, calendar), index=peaks.index[1:], name="gap")


def decluster(losses: Any, threshold: float, run: int, *, calendar: bool = False) -> pd.DataFrame:
    """A row per cluster, labelled by its worst day: its `peak`, `size`, `start` and `end`.

    A loss above `threshold` starts a new cluster if the last was more than `run` trading or
    `calendar` days before. A tail fitted to the peaks describes clusters, not days.
    """
    check_count("run", run)
    peaks, positions = _exceedances(losses, threshold, 1)
    firsts = np.r_[0, 1 + np.flatnonzero(_gaps(peaks.index, positions, calendar) > run)]
    ends, values = np.append(firsts[1:], len(peaks)), peaks.to_numpy()
    worst = [first + np.argmax(values[first:end]) for first, end in zip(firsts, ends, strict=True)]
    columns = {
        "peak": values[worst],
        "size": ends - firsts,
        "start": peaks.index[firsts],
        "end": peaks.index[ends - 1],
    }
    return pd.DataFrame(columns, index=peaks.index[worst])


def extremal_index(
    losses: Any,
    threshold: float,
    method: Literal["intervals", "runs", "blocks"] = "intervals",
    *,
    days: int | None = None,
) -> float:
    """The reciprocal of the mean size of a cluster above `threshold`: 1 if there are none.

    "intervals" is Ferro and Segers' estimator, and needs no tuning. "runs" counts the clusters of
    `decluster` with a run of `days`, and "blocks" the blocks of `days` without an exceedance.
    """
    check_choice("method", method, ("intervals", "runs", "blocks"))
    if (days is None) != (method == "intervals"):
        raise InputError('Give days for the methods "runs" and "blocks", and only for those.')
    positions = _exceedances(losses, threshold, MIN_POINTS)[1]
    gaps = np.diff(positions).astype(float)
    if days is None:
        first, second = (gaps - 1, (gaps - 1) * (gaps - 2)) if gaps.max() > 2 else (gaps, gaps**2)
        return min(float(2 * first.mean() ** 2 / second.mean()), 1.0)
    check_count("days", days)
    if method == "runs":
        return float((1 + np.sum(gaps > days)) / len(positions))
    n_blocks = len(losses) // days
    blocks = positions[positions < n_blocks * days] // days
    if (n_hit := len(np.unique(blocks))) in (0, n_blocks):
        raise InputError(f"Blocks of {days} days must include some with and some without a peak.")
    daily = np.log1p(-len(blocks) / (n_blocks * days))
    return min(float(np.log1p(-n_hit / n_blocks) / (days * daily)), 1.0)
