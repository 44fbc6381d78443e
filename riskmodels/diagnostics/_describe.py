"""Moments and stylised facts. A missing return is skipped, never taken as zero."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskmodels.diagnostics._base import as_series, pearson
from riskmodels.diagnostics._fit_tests import jarque_bera_test
from riskmodels.diagnostics._serial import arch_lm_test, ljung_box_test
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import as_frame, as_vector, is_constant

_PERIODS = {"month": "M", "quarter": "Q", "year": "Y", "decade": "Y"}


def _each_asset(returns: Any, row: Callable[[pd.Series], dict[str, Any]]) -> pd.DataFrame:
    frame = as_frame(returns, "The returns")
    return pd.DataFrame([row(frame[asset].dropna()) for asset in frame], index=frame.columns)


def describe(returns: Any, *, ddof: Literal[0, 1] = 0) -> pd.DataFrame:
    """A row per asset: moments, quartiles, the extremes with their dates, and the share of zeros.

    `volatility` has divisor n - 1 and is not annualised. `kurtosis` is 3 for the normal. It and
    `skewness` are central moments over a standard deviation with divisor n - `ddof`; Pfaff uses 1.
    """
    if ddof not in (0, 1):
        raise InputError(f"ddof must be 0 or 1, not {ddof}.")

    def row(series: pd.Series) -> dict[str, Any]:
        if series.empty:
            raise InputError(f"The returns of {series.name} are all missing. Leave it out.")
        values = series.to_numpy()
        z = (values - values.mean()) / (np.nan if is_constant(values) else values.std(ddof=ddof))
        quartiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
        return {
            "n_observations": len(values),
            "mean": values.mean(),
            "volatility": series.std(),
            "skewness": np.mean(z**3),
            "kurtosis": np.mean(z**4),
            **dict(zip(("min", "q1", "median", "q3", "max"), quartiles, strict=True)),
            "min_at": series.idxmin(),
            "max_at": series.idxmax(),
            "zero_share": np.mean(values == 0),
        }

    return _each_asset(returns, row)


def stylised_facts(returns: Any, lags: int = 20) -> pd.DataFrame:
    """A row per asset: fat tails, little autocorrelation, volatility clusters and leverage.

    Columns that end in `_p` are p-values, and `ljung_box_p` is the robust one. `leverage` is the
    correlation of a return with the size of the next.
    """

    def row(series: pd.Series) -> dict[str, Any]:
        values = as_series(series, "The returns", 2 * lags + 8)
        centred = values - values.mean()
        return {
            "jarque_bera_p": jarque_bera_test(values).p_value,
            "acf": pearson(values[1:], values[:-1]),
            "ljung_box_p": ljung_box_test(values, lags, robust=True).p_value,
            "absolute_acf": pearson(np.abs(centred[1:]), np.abs(centred[:-1])),
            "squares_ljung_box_p": ljung_box_test(centred**2, lags).p_value,
            "arch_lm_p": arch_lm_test(values, lags).p_value,
            "leverage": pearson(np.abs(centred[1:]), values[:-1]),
        }

    check_count("lags", lags)
    return describe(returns)[["skewness", "kurtosis"]].join(_each_asset(returns, row))


def describe_periods(
    returns: pd.Series, period: Literal["month", "quarter", "year", "decade"] = "year"
) -> pd.DataFrame:
    """The count, mean, daily volatility and extremes of one dated series in each `period`."""
    check_choice("period", period, _PERIODS)
    if not (isinstance(returns, pd.Series) and isinstance(returns.index, pd.DatetimeIndex)):
        raise InputError("The returns must be one pandas Series indexed by date.")
    series = as_frame(returns, "The returns").iloc[:, 0].dropna()
    dates = series.index.tz_localize(None)
    keys = dates.year // 10 * 10 if period == "decade" else dates.to_period(_PERIODS[period])
    table = series.groupby(keys).agg(
        n_observations="count", mean="mean", volatility="std", min="min", max="max"
    )
    return table.rename_axis(period)


def sequential_moments(values: Any, orders: Sequence[int] = (2, 3, 4, 5)) -> pd.DataFrame:
    """The mean of each power over the days so far. It settles only below the tail index."""
    for order in orders:
        check_count("An order", order)
    series = as_series(values, "The values", 2)
    counts = np.arange(1, len(series) + 1)
    columns = {order: np.cumsum(series**order) / counts for order in orders}
    return pd.DataFrame(columns, index=values.index if isinstance(values, pd.Series) else None)


def largest_moves(returns: Any, count: int = 100) -> pd.Series:
    """The `count` returns of greatest size, in their original order."""
    check_count("count", count)
    values = as_vector(returns, "The returns")
    series = returns if isinstance(returns, pd.Series) else pd.Series(values)
    return series.iloc[np.sort(np.argsort(-np.abs(values), kind="stable")[:count])]
