"""The least variance within bounds."""

import numpy as np

from riskmodels.numerics._arrays import Array
from riskmodels.numerics._quadratic import solve_quadratic
from riskmodels.portfolios._constraints import Limits
from riskmodels.portfolios._objective import SolverError


def min_variance(covariance: Array, limits: Limits) -> Array:
    """The weights, for a positive definite `covariance`."""
    n = len(covariance)
    weights, rows = np.empty(n), np.array([[1.0], [-1.0]]).repeat(n, axis=1)
    # The budget has a hair of room, since bounds that just reach it leave only a single point.
    totals = np.array([limits.budget, -limits.budget]) + 1e-13
    hessian = np.ascontiguousarray(covariance / covariance.trace())
    if not solve_quadratic(
        hessian, np.zeros(n), limits.lower, limits.upper, rows, totals, weights, np.empty(2)
    ):
        raise SolverError("The minimum-variance solver found no solution.")
    return weights
