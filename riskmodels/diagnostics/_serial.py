"""Dependence of one series on its own past."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.diagnostics._base import (
    Diagnostic,
    as_series,
    check_same_days,
    chi_square,
    pearson,
    standardise,
    tabulate,
)
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, as_vector, check_confidence

# statsmodels' BDS holds several (days, days) arrays.
_MAX_BDS_DAYS = 10_000


def _lagged_series(values: Any, lags: int) -> Array:
    check_count("lags", lags)
    return standardise(as_series(values, "The values", 2 * lags + 2))


def _lag_index(lags: int) -> pd.Index:
    return pd.RangeIndex(1, lags + 1, name="lag")


def _autocorrelations(z: Array, lags: int) -> Array:
    return np.array([z[lag:] @ z[:-lag] for lag in range(1, lags + 1)]) / len(z)


def autocorrelation(values: Any, lags: int = 20, *, confidence: float = 0.95) -> pd.DataFrame:
    """By lag, the `acf`, the `pacf`, and the `band` within which an independent series stays.

    `robust_band` is the ACF's band for a series that is uncorrelated but has volatility clusters.
    """
    from statsmodels.tsa.stattools import levinson_durbin

    check_confidence(confidence)
    z = _lagged_series(values, lags)
    acf, band = _autocorrelations(z, lags), special.ndtri(0.5 + confidence / 2) / np.sqrt(len(z))
    pacf = levinson_durbin(np.r_[1, acf], lags, isacov=True)[2][1:]
    robust = band * np.sqrt(_autocorrelations(z * z, lags))
    columns = {"acf": acf, "pacf": pacf, "band": band, "robust_band": robust}
    return pd.DataFrame(columns, index=_lag_index(lags))


def autocomoments(values: Any, lags: int = 5) -> pd.DataFrame:
    """By lag, the correlation of the centred value's square (`coskewness`) and cube (`cokurtosis`)
    with the earlier value. They describe, and have no null law."""
    z = _lagged_series(values, lags)
    columns = {
        name: [pearson(z[lag:] ** power, z[:-lag]) for lag in range(1, lags + 1)]
        for name, power in (("coskewness", 2), ("cokurtosis", 3))
    }
    return pd.DataFrame(columns, index=_lag_index(lags))


def ljung_box_test(
    values: Any, lags: int = 20, *, arma_terms: int = 0, robust: bool = False
) -> Diagnostic:
    """Are the first `lags` autocorrelations zero? Pass squares to test for volatility clusters.

    `arma_terms` counts the ARMA terms behind residuals. The plain test rejects uncorrelated returns
    too often when their volatility clusters; `robust` allows for that (Diebold).
    """
    z = _lagged_series(values, lags)
    check_count("arma_terms", arma_terms, 0)
    check_count("lags", lags, arma_terms + 1)
    n, acf = len(z), _autocorrelations(z, lags)
    counts = n - np.arange(1, lags + 1)
    variances = _autocorrelations(z * z, lags) / n if robust else counts / (n * (n + 2))
    terms = np.divide(acf**2, variances, out=np.zeros(lags), where=variances > 0)
    return chi_square(terms.sum(), lags - arma_terms, n)


def arch_lm_test(residuals: Any, lags: int = 5) -> Diagnostic:
    """Engle's test: do earlier squares fail to predict a square? The series is centred first."""
    squares = as_series(_lagged_series(residuals, lags) ** 2, "The squared residuals", 2)
    windows = np.lib.stride_tricks.sliding_window_view(squares, lags + 1)
    centred = windows - windows.mean(axis=0)
    target, earlier = centred[:, -1], centred[:, :-1]
    fitted = earlier @ np.linalg.lstsq(earlier, target)[0]
    return chi_square(len(target) * (fitted @ fitted) / (target @ target), lags, len(target))


def sign_bias_test(residuals: Any, volatility: Any) -> pd.DataFrame:
    """Engle and Ng's test: does yesterday's residual fail to predict today's squared innovation?

    The rows `sign`, `negative_size` and `positive_size` hold t values, and `joint` their Wald test.
    """
    shocks = as_series(residuals, "The residuals", 20)
    scale = as_vector(np.atleast_1d(volatility), "volatility")
    if np.ndim(volatility):
        check_same_days(residuals, volatility)
    if scale.min() <= 0:
        raise InputError("volatility must be positive on every day.")
    before, target = shocks[:-1] / shocks.std(), (shocks / scale)[1:] ** 2
    fell = before < 0
    design = np.column_stack([np.ones(len(before)), fell, fell * before, ~fell * before])
    if np.linalg.matrix_rank(design) < 4:
        raise InputError("The residuals must include several of each sign. Remove their mean.")
    inverse, df = np.linalg.inv(design.T @ design), len(target) - 4
    coefficients = inverse @ design.T @ target
    covariance = (inverse * np.sum((target - design @ coefficients) ** 2) / df)[1:, 1:]
    slopes = coefficients[1:]
    t_values, wald = (
        slopes / np.sqrt(np.diag(covariance)),
        slopes @ np.linalg.solve(covariance, slopes),
    )
    rows = {
        name: (t, np.nan, 2 * special.stdtr(df, -abs(t)))
        for name, t in zip(("sign", "negative_size", "positive_size"), t_values, strict=True)
    }
    return tabulate(rows | {"joint": (wald, 3, special.chdtrc(3, wald))})


def bds_test(
    values: Any,
    max_dimension: int = 3,
    *,
    distances: Sequence[float] = (1.5,),
    log_squares: bool = False,
) -> pd.DataFrame:
    """Is the series independent and identically distributed? A normal `statistic` and two-sided
    `p_value` for each distance, in standard deviations, and each dimension from 2.

    Use `log_squares` on GARCH innovations, so that the fit does not distort the null law. The
    test rejects too often at a small distance with a large dimension.
    """
    from statsmodels.tsa.stattools import bds

    check_count("max_dimension", max_dimension, 2)
    series = as_series(values, "The values", max(50, 10 * max_dimension))
    if len(series) > _MAX_BDS_DAYS:
        raise InputError(f"BDS takes up to {_MAX_BDS_DAYS} values, not {len(series)}. Split them.")
    if len(distances) == 0 or not all(0 < distance < np.inf for distance in distances):
        raise InputError(f"distances must be positive standard deviations, not {distances}.")
    if log_squares:
        if not series.all():
            raise InputError("log_squares needs values that are never zero. Drop the zeros.")
        series = as_series(np.log(series**2), "The squared values", 2)
    results = [np.column_stack(bds(series, max_dimension, distance=d)[:2]) for d in distances]
    index = pd.MultiIndex.from_product(
        [distances, range(2, max_dimension + 1)], names=["distance", "dimension"]
    )
    return pd.DataFrame(np.vstack(results), index=index, columns=["statistic", "p_value"])
