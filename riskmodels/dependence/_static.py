"""One constant correlation matrix, by maximum likelihood."""

import numpy as np

from riskmodels.dependence._radial import Radial
from riskmodels.numerics.arrays import Array


def most_likely_correlation(variates: Array, radial: Radial, start: Array) -> Array:
    """The correlation matrix that maximises the likelihood of `variates` (days, assets)."""
    from scipy.optimize import minimize

    n_days, n = variates.shape
    lower = np.tril_indices(n)

    def unit_rows(packed: Array) -> tuple[Array, Array]:
        factor = np.zeros((n, n))
        factor[lower] = packed
        lengths = np.linalg.norm(factor, axis=1, keepdims=True)
        return factor / lengths, lengths

    def loss(packed: Array) -> tuple[float, Array]:
        factor, lengths = unit_rows(packed)
        inverse = np.linalg.inv(factor)
        white = variates @ inverse.T
        distance = (white * white).sum(axis=1)
        value = np.log(np.abs(np.diag(factor))).sum() - radial.logpdf(distance, n).mean()
        scatter = (white.T * radial.slope(distance, n)) @ white / n_days
        gradient = np.tril(inverse.T @ (np.eye(n) + 2 * scatter))
        gradient -= factor * (gradient * factor).sum(axis=1, keepdims=True)
        return value, (gradient / lengths)[lower]

    options = {"ftol": 1e-14, "gtol": 1e-8}
    best = minimize(
        loss, np.linalg.cholesky(start)[lower], jac=True, method="L-BFGS-B", options=options
    )
    factor = unit_rows(best.x)[0]
    return factor @ factor.T
