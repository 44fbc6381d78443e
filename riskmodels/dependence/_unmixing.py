"""The loadings of uncorrelated or independent factors of unit variance."""

from typing import NamedTuple

import numpy as np

from riskmodels.dependence._elliptical import LARGE
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.matrices import conditioned, to_correlation

_FACTORS_WHEN_LARGE = 10
_DAYS_PER_FACTOR = 10
_PLAIN_STEPS, _MAX_STEPS = 100, 2000


class Loadings(NamedTuple):
    """(assets, factors), and what was not as asked."""

    matrix: Array
    fault: str


def long_run_covariance(residuals: Array) -> tuple[Array, str]:
    """The mean square of (days, assets), safe to invert, and a note of any repair."""
    moments = residuals.T @ residuals / len(residuals)
    return conditioned(moments, residuals, always_shrink=len(moments) > LARGE)


def find_loadings(residuals: Array, n_factors: int | None, ica_seed: int | None) -> Loadings:
    """The leading principal components of the correlations, rotated by FastICA if seeded.

    Principal components are in order of variance explained, and independent ones in order of the
    length of their loadings. Each is signed so that its largest loading is positive.
    """
    n_days, n = residuals.shape
    covariance = long_run_covariance(residuals)[0]
    scale = np.sqrt(np.diag(covariance))
    values, vectors = (each[..., ::-1] for each in np.linalg.eigh(to_correlation(covariance)))
    components = residuals / scale @ vectors
    moving = int(np.cumprod((components**2).mean(axis=0) > 1e-6).sum())
    wanted = min(n_factors or (_FACTORS_WHEN_LARGE if n > LARGE else n), n)
    kept = max(min(wanted, moving, n_days // _DAYS_PER_FACTOR), 1)
    fault = f"the data support only {kept} factors" if kept < wanted else ""
    loadings = _signed(scale[:, None] * vectors[:, :kept] * np.sqrt(values[:kept]))
    if ica_seed is None:
        return Loadings(loadings, fault)
    factors = residuals @ unmixing(loadings, covariance).T
    # Shrinkage leaves the components not quite white.
    variances, axes = np.linalg.eigh(factors.T @ factors / n_days)
    root = (axes * np.sqrt(variances)) @ axes.T
    rotation, converged = _fast_ica(np.linalg.solve(root, factors.T), ica_seed)
    loadings = loadings @ root @ rotation.T
    loadings = _signed(loadings[:, np.argsort(-np.linalg.norm(loadings, axis=0), kind="stable")])
    return Loadings(loadings, fault or ("" if converged else "FastICA did not settle"))


def unmixing(loadings: Array, covariance: Array) -> Array:
    """The map (factors, assets) from residuals to factors: the inverse, or else least squares."""
    weighted = np.linalg.solve(covariance, loadings).T
    return np.linalg.solve(weighted @ loadings, weighted)


def _signed(loadings: Array) -> Array:
    return loadings * np.sign(loadings[np.abs(loadings).argmax(axis=0), range(loadings.shape[1])])


def _orthogonal(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def _fast_ica(white: Array, seed: int) -> tuple[Array, bool]:
    """Symmetric FastICA with tanh, on (factors, days). It goes on to damp its steps, since with
    nearly normal factors full ones can circle for ever."""
    n, n_days = white.shape
    rotation = _orthogonal(np.random.default_rng(seed % 2**32).normal(size=(n, n)))
    for step in range(_MAX_STEPS):
        bent = np.tanh(rotation @ white)
        new = _orthogonal(bent @ white.T / n_days - (1 - bent**2).mean(axis=1)[:, None] * rotation)
        cosines = np.einsum("ij,ij->i", new, rotation)
        if 1 - np.abs(cosines).min() < 1e-12:
            return new, True
        if step >= _PLAIN_STEPS:
            new = _orthogonal(rotation + 0.5 * np.sign(cosines)[:, None] * new)
        rotation = new
    return rotation, False
