"""Correlation and covariance matrices: scaling, roots and repair."""

import numpy as np

from riskmodels.numerics._arrays import Array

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
    smallest = np.linalg.eigvalsh(to_correlation(covariance))[0]
    if smallest > _SINGULAR:
        return covariance, ""
    share = (_REPAIRED - smallest) / (1 - smallest)
    note = (
        f"correlations shrunk by {share:.1%}: their smallest eigenvalue was {smallest:.1g}"
        " (duplicate assets, or too few days)"
    )
    return (1 - share) * covariance + share * np.diag(np.diag(covariance)), note
