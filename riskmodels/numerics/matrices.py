"""Correlation and covariance matrices: scaling, roots and repair."""

import contextlib

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.results import join_details

_SINGULAR = 1e-6
_REPAIRED = 1e-2


def to_correlation(covariance: Array) -> Array:
    """`covariance` scaled to a unit diagonal."""
    scale = 1 / np.sqrt(np.diag(covariance))
    return covariance * scale * scale[:, None]


def symmetric_root(matrix: Array) -> Array:
    """The square root that, unlike Cholesky's, does not depend on the order of the assets."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def repaired(covariance: Array) -> tuple[Array, str]:
    """`covariance`, shrunk towards its diagonal if some portfolio would be riskless, and a note
    of that repair. The variances stay as they are."""
    correlation = to_correlation(covariance)
    with contextlib.suppress(np.linalg.LinAlgError):  # a factor costs far less than eigenvalues
        factor = np.linalg.cholesky(correlation - _SINGULAR * np.eye(len(correlation)))
        if factor[-1, -1] > 0:  # and not NaN
            return covariance, ""
    smallest = np.linalg.eigvalsh(correlation)[0]
    if smallest > _SINGULAR:
        return covariance, ""
    share = (_REPAIRED - smallest) / (1 - smallest)
    note = (
        f"correlations shrunk by {share:.1%}: their smallest eigenvalue was {smallest:.1g}"
        " (duplicate assets, or too few days)"
    )
    return (1 - share) * covariance + share * np.diag(np.diag(covariance)), note


def shrunk(covariance: Array, values: Array) -> tuple[Array, float]:
    """`covariance` of `values` (days, assets), with its correlations moved towards their average
    by the share of their spread that is sampling noise, and that share.

    The variances stay, and so nearly does the risk of holding everything, which a diagonal target
    would understate.
    """
    n_days, n = values.shape
    correlation, scale = to_correlation(covariance), np.sqrt(np.diag(covariance))
    pairs = ~np.eye(n, dtype=bool)
    squares = (values / scale) ** 2
    fourth, halved = squares.T @ squares / n_days, correlation**2 / 4
    own = np.diag(fourth)
    third = correlation * ((values / scale * squares).T @ (values / scale)) / n_days
    # The variance of a sample correlation, by the delta method.
    noise = fourth + halved * (own + own[:, None] + 2 * fourth) - third - third.T
    average = correlation[pairs].mean()
    spread = ((correlation[pairs] - average) ** 2).sum()
    share = min(max(noise[pairs].sum() / n_days / max(spread, 1e-300), 0.0), 1.0)
    correlation[pairs] += share * (max(average, 0.0) - correlation[pairs])
    return correlation * scale * scale[:, None], float(share)


def conditioned(covariance: Array, values: Array, always_shrink: bool = False) -> tuple[Array, str]:
    """`covariance` made safe to optimise on, and a note if the data forced a repair."""
    n_days, n = values.shape
    note = ""
    if n > 2 and (always_shrink or n_days < 2 * n):
        covariance, share = shrunk(covariance, values)
        if n_days < 2 * n:
            note = f"{n_days} days are few for {n} assets: correlations moved {share:.0%} to"
            note += " their average"
    covariance, repair = repaired(covariance)
    return covariance, join_details(note, repair)


def long_run_products(scores: Array, lags: int) -> Array:
    """Newey and West's sum of products of `scores` (days, parameters) up to `lags` days apart."""
    total = scores.T @ scores
    for lag in range(1, lags + 1):
        lagged = scores[lag:].T @ scores[:-lag]
        total += (1 - lag / (lags + 1)) * (lagged + lagged.T)
    return total
