"""Descriptive measures of how series move together."""

from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.diagnostics._base import as_complete_table, as_pair, pearson, standardise
from riskmodels.diagnostics._ranks import kendall_tau, rank_ranges
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import (
    Array,
    as_frame,
    as_sample,
    as_vector,
    check_confidence,
    check_time_order,
)


def _labelled(matrix: Array, assets: pd.Index) -> pd.DataFrame:
    np.fill_diagonal(matrix, 1)
    return pd.DataFrame(matrix, index=assets, columns=assets)


def correlation(
    returns: Any, method: Literal["pearson", "kendall", "spearman"] = "pearson"
) -> pd.DataFrame:
    """The correlation matrix of (days, assets). Kendall's is tau-b.

    Gaps are refused, because a matrix built pair by pair may be no correlation matrix.
    """
    check_choice("method", method, ("pearson", "kendall", "spearman"))
    frame = as_complete_table(returns, "The returns")
    if method == "kendall":
        return _labelled(kendall_tau(frame.to_numpy()), frame.columns)
    z = standardise((frame.rank() if method == "spearman" else frame).to_numpy())
    return _labelled(np.clip(z.T @ z / len(z), -1, 1), frame.columns)


def tail_dependence(
    returns: Any,
    method: Literal["secant", "regression", "mixture"] = "secant",
    *,
    k: int | None = None,
    tail: Literal["lower", "upper"] = "lower",
) -> pd.DataFrame:
    """For each pair, the chance that one asset is in its `tail` when the other is, from each
    asset's `k` most extreme days (default: the root of the days, rounded down).

    "secant" is the share of those days that the two have in common. "regression" is the slope of
    the empirical copula's diagonal up to there, and "mixture" the weight on comonotonicity against
    independence, which may be slightly negative. Tied days share their ranks evenly. The matrix
    need not be positive definite. A fitted copula has the limit that it implies as a method.
    """
    check_choice("method", method, ("secant", "regression", "mixture"))
    check_choice("tail", tail, ("lower", "upper"))
    frame = as_complete_table(returns, "The returns", 9)
    n = len(frame)
    k = int(np.sqrt(n)) if k is None else k
    check_count("k", k)
    if k >= n:
        raise InputError(f"k must be below the number of days, {n}, not {k}.")
    below, up_to = rank_ranges(frame.to_numpy() * (1 if tail == "lower" else -1))
    extreme = (below < k).any(axis=0)
    first, n_tied = below[:, extreme].astype(float), (up_to - below)[:, extreme]
    shares, products = np.zeros((len(first),) * 2), 0.0
    for count in [k] if method == "secant" else range(1, k + 1):
        inside = np.clip((count - first) / n_tied, 0, 1)
        independent = (count / n) ** 2 if method == "mixture" else 0.0
        regressor = count / n - independent
        shares += regressor * (inside @ inside.T / n - independent)
        products += regressor**2
    return _labelled(shares / products, frame.columns)


def rolling_correlation(returns: Any, window: int = 250) -> pd.DataFrame:
    """Pearson's correlation over the `window` days up to each date, a column for each pair.

    It is NaN where the window holds a gap or a constant series.
    """
    check_count("window", window, 3)
    frame = as_frame(returns, "The returns")
    check_time_order(frame.index, "the returns")
    if len(frame) < window or frame.shape[1] < 2:
        raise InputError(f"The returns need {window} days of two assets, not shape {frame.shape}.")
    moves = frame.rolling(window).max() > frame.rolling(window).min()
    columns = {
        (a, b): frame[a].rolling(window).corr(frame[b]).where(moves[a] & moves[b])
        for a, b in combinations(frame.columns, 2)
    }
    return pd.DataFrame(columns).iloc[window - 1 :].clip(-1, 1)


def cross_correlation(
    first: Any, second: Any, lags: int = 20, *, confidence: float = 0.95
) -> pd.DataFrame:
    """The `correlation` of `first` with `second` as it was `lag` days before, from -`lags` to
    `lags`, and the `band` within which independent series stay."""
    check_count("lags", lags, 0)
    check_confidence(confidence)
    x, y = map(standardise, as_pair(first, second, lags + 3))
    values = np.correlate(np.pad(x, lags), y) / len(x)
    band = special.ndtri(0.5 + confidence / 2) / np.sqrt(len(x))
    index = pd.RangeIndex(-lags, lags + 1, name="lag")
    return pd.DataFrame({"correlation": values, "band": band}, index=index)


def exceedance_correlation(first: Any, second: Any, probabilities: Any = None) -> pd.DataFrame:
    """By probability, the `correlation` over the `n_days` on which both series are at or below
    that quantile, or above 0.5 both above it. It is NaN for under three days.

    The default probabilities run from 0.05 to 0.95.
    """
    x, y = as_pair(first, second, 10)
    given = np.arange(1, 20) / 20 if probabilities is None else np.atleast_1d(probabilities)
    grid = as_vector(given, "probabilities")
    if grid.min() <= 0 or grid.max() >= 1:
        raise InputError("probabilities must lie strictly between 0 and 1.")
    rows = []
    for p, x_cut, y_cut in zip(grid, np.quantile(x, grid), np.quantile(y, grid), strict=True):
        both = (x <= x_cut) & (y <= y_cut) if p <= 0.5 else (x > x_cut) & (y > y_cut)
        rows.append({"correlation": pearson(x[both], y[both]), "n_days": both.sum()})
    return pd.DataFrame(rows, index=pd.Index(grid, name="probability"))


def attainable_correlations(first: Any, second: Any) -> tuple[float, float]:
    """The least and greatest Pearson correlation that two marginal laws allow.

    Give two samples of equal length, or two quantile functions such as `StudentT(5).quantile`.
    """
    if callable(first) != callable(second):
        raise InputError("Give two samples or two quantile functions, not one of each.")
    if callable(first):
        scores = np.linspace(-8, 8, 4001)
        weights = special.softmax(-(scores**2) / 2)
        x, y = (as_vector(law(special.ndtr(scores)), "The quantiles") for law in (first, second))
    else:
        x, y = (np.sort(as_sample(v, "The values", 3)) for v in (first, second))
        if len(x) != len(y):
            raise InputError(f"The samples must be equally long, not {len(x)} and {len(y)}.")
        weights = np.full(len(x), 1 / len(x))
    x, y = ((each - weights @ each) * np.sqrt(weights) for each in (x, y))
    if not (x.any() and y.any()):
        raise InputError("A constant has no correlation.")
    x, y = x / np.linalg.norm(x), y / np.linalg.norm(y)
    if callable(first) and np.sum((x**2 + y**2)[np.abs(scores) > 7.5]) > 1e-3:
        raise InputError("A law's variance is infinite, or too nearly so for a correlation.")
    return max(float(x @ y[::-1]), -1.0), min(float(x @ y), 1.0)
