"""Quadratic goals under linear limits, solved directly."""

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.quadratic import solve_quadratic
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._limits import Limits

# A budget is two opposite limits, between which rounding needs a hair of room.
_ROOMS = (1e-13, 1e-11, 1e-9)


def min_variance(covariance: Array, limits: Limits, gradient: Array | None = None) -> Array:
    """The weights that minimise w'Cw / 2 + gradient'w, for a positive definite `covariance`."""
    rows, totals = limits.inequalities()
    slope = np.zeros(len(covariance)) if gradient is None else gradient
    return solved(covariance, slope, limits.lower, limits.upper, rows, totals)[0]


def max_reward_to_volatility(covariance: Array, rewards: Array, limits: Limits) -> Array:
    """For a fixed, positive budget. It finds a multiple of the weights whose reward is fixed."""
    n, budget = len(rewards), limits.budget[0]
    rows, totals = limits.inequalities()
    rows = np.vstack([rows[2:], np.eye(n), -np.eye(n)])
    totals = np.concatenate([totals[2:], limits.upper, -limits.lower])
    cone = (rows - totals[:, None] / budget)[np.isfinite(totals)]
    reward = rewards / max(np.abs(rewards).max(), 1e-300)
    rows, totals = np.vstack([-reward, cone]), np.append(-1.0, np.full(len(cone), 1e-11))
    multiple, _ = solved(
        covariance, np.zeros(n), np.full(n, -np.inf), np.full(n, np.inf), rows, totals
    )
    if not multiple.sum() > 0:
        raise SolverError("No portfolio has a positive reward.")
    return multiple * budget / multiple.sum()


def solved(
    hessian: Array, gradient: Array, lower: Array, upper: Array, rows: Array, totals: Array
) -> tuple[Array, Array]:
    """The least of w'Hw / 2 + gradient'w with `rows @ w <= totals`, and each row's multiplier."""
    weights, multipliers, size = np.empty(len(gradient)), np.empty(len(rows)), hessian.trace()
    scaled = np.ascontiguousarray(hessian / size), gradient / size
    for room in _ROOMS:
        if solve_quadratic(*scaled, lower, upper, rows, totals + room, weights, multipliers):
            return weights, size * multipliers
    raise SolverError("The quadratic solver found no solution.")
