"""Tests on several series: joint normality and constant correlation."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.diagnostics._base import (
    Diagnostic,
    as_complete_table,
    chi_square,
    standardise,
    tabulate,
)
from riskmodels.diagnostics._fit_tests import anderson_darling
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array, check_time_order

_ROWS_AT_ONCE = 512


def _whitened(frame: pd.DataFrame) -> Array:
    """Through the symmetric root of the correlations, to mean 0 and mean outer product I."""
    n_days, n_assets = frame.shape
    if n_days < n_assets + 3:
        raise InputError(f"{n_assets} assets need at least {n_assets + 3} days, not {n_days}.")
    z = standardise(frame.to_numpy())
    values, vectors = np.linalg.eigh(z.T @ z / n_days)
    if values[0] < 1e-10:
        twin = frame.columns[np.argmax(np.abs(vectors[:, 0]))]
        raise InputError(f"{twin} duplicates another asset or a mix of them. Leave it out.")
    return z @ (vectors / np.sqrt(values)) @ vectors.T


def mahalanobis_distances(returns: Any) -> pd.Series:
    """Each day's squared distance from the mean, under the covariance with divisor n - 1."""
    frame = as_complete_table(returns, "The returns")
    distances = np.square(_whitened(frame)).sum(axis=1) * (1 - 1 / len(frame))
    return pd.Series(distances, index=frame.index, name="squared_distance")


def mahalanobis_test(
    returns: Any,
    method: Literal["anderson-darling", "kolmogorov-smirnov"] = "anderson-darling",
    *,
    law: Literal["beta", "chi-square"] = "beta",
) -> Diagnostic:
    """Are the squared distances those of jointly normal returns?

    Their exact `law` is a scaled beta, and the chi-square is its limit. The p-value ignores that
    the mean and covariance were estimated, so it is too large.
    """
    check_choice("method", method, ("anderson-darling", "kolmogorov-smirnov"))
    check_choice("law", law, ("beta", "chi-square"))
    frame = as_complete_table(returns, "The returns", 8)
    distances, (n, d) = np.sort(mahalanobis_distances(frame)), frame.shape
    if law == "beta":
        arguments = d / 2, (n - d - 1) / 2, np.minimum(n * distances / (n - 1) ** 2, 1)
        below, above = special.betainc(*arguments), special.betaincc(*arguments)
    else:
        below, above = special.chdtr(d, distances), special.chdtrc(d, distances)
    if method == "anderson-darling":
        return anderson_darling(below, above)
    gap = float(np.abs(below - (np.arange(n) + 0.5) / n).max() + 0.5 / n)
    return Diagnostic(gap, float(special.kolmogorov(np.sqrt(n) * gap)), None, n)


def mardia_test(returns: Any, *, finite_sample: bool = True) -> pd.DataFrame:
    """Are the joint `skewness` (chi-square) and `kurtosis` (normal, two-sided) those of the normal?

    `finite_sample` uses Mardia's exact moments. Without it the statistics are qrmtools', which
    reject normal data too often unless the days far outnumber the square of the assets.
    """
    white = _whitened(as_complete_table(returns, "The returns", 8))
    n, d = white.shape
    cubes = 0.0
    for first in range(0, n, _ROWS_AT_ONCE):
        angles = white[first : first + _ROWS_AT_ONCE] @ white.T
        cubes += float(np.vdot(angles * angles, angles))
    skewness, kurtosis = cubes / (6 * n), np.mean(np.square(white).sum(axis=1) ** 2)
    mean, variance = float(d * (d + 2)), 8 * d * (d + 2) / n
    if finite_sample:
        skewness *= (d + 1) * (n + 1) * (n + 3) / (n * ((n + 1) * (d + 1) - 6))
        mean *= (n - 1) / (n + 1)
        variance *= n * (n - 3) * (n - d - 1) * (n - d + 1) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    else:
        skewness, kurtosis = skewness * (1 - 1 / n) ** 3, kurtosis * (1 - 1 / n) ** 2
    df, score = d * (d + 1) * (d + 2) // 6, (kurtosis - mean) / np.sqrt(variance)
    return tabulate(
        {
            "skewness": (skewness, df, special.chdtrc(df, skewness)),
            "kurtosis": (score, np.nan, 2 * special.ndtr(-abs(score))),
        }
    )


def engle_sheppard_test(innovations: Any, lags: int = 1) -> Diagnostic:
    """Is the correlation of the innovations (days, assets) constant?

    The products of each pair of whitened series are regressed, pooled, on a constant and their
    lags. Give returns divided by their conditional volatility, not the returns themselves. The
    test is conservative, and with dozens of assets it misses a change in one common factor.
    """
    check_count("lags", lags)
    frame = as_complete_table(innovations, "The innovations", 10 * (lags + 1))
    check_time_order(frame.index, "the innovations")
    n, d = frame.shape
    if d < 2:
        raise InputError("A correlation needs at least two assets.")
    white = _whitened(frame)
    shifted = [np.ones((n - lags, d))] + [white[lags - j : n - j] for j in (*range(1, lags + 1), 0)]

    def over_pairs(products: Array) -> float:
        return float(np.sum(products.sum(axis=1) ** 2) - np.sum(products**2)) / 2

    gram = np.array([[over_pairs(a * b) for a in shifted] for b in shifted])
    design, fit, total = gram[:-1, :-1], gram[:-1, -1], gram[-1, -1]
    coefficients = np.linalg.solve(design, fit)
    variance = (total - coefficients @ fit) / (design[0, 0] - lags - 1)
    # Whitening centres each pair's products, which biases every slope by -1 / (n - 1). Pooled
    # over thousands of pairs, that alone would reject.
    coefficients[1:] += 1 / (n - 1)
    return chi_square(coefficients @ design @ coefficients / variance, lags + 1, n - lags)
