"""Maximum likelihood with a weight for each asset, keeping the intercept positive definite.

That constraint has kinks where eigenvalues meet, and usually binds. Its log-determinant is smooth,
so it serves as a barrier whose weight is lowered in stages.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskmodels.dependence._recursion import Recursion
from riskmodels.numerics.arrays import Array

_BARRIERS = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003)
_MAX_STEPS = 400


class Problem(NamedTuple):
    """A point lies strictly between `lower` and `upper`."""

    scores: Callable[[Array], tuple[float, Array]]
    """The log-likelihood, and each day's slopes (parameters, days)."""
    recursion: Callable[[Array], Recursion]
    spread: Array
    """The linear map from a point to the recursion's weights, (3 x assets, parameters)."""
    lower: Array
    upper: Array


def _barrier(problem: Problem, point: Array) -> tuple[float, Array, Array] | None:
    """Its value, its gradient and minus its Hessian; None outside the region."""
    below, above = point - problem.lower, problem.upper - point
    if min(below.min(), above.min()) <= 0:
        return None
    recursion = problem.recursion(point)
    try:
        factor = np.linalg.cholesky(recursion.intercept)
    except np.linalg.LinAlgError:
        return None
    n, inverse = len(factor), np.linalg.inv(recursion.intercept)
    targets = np.array([recursion.target, recursion.target, recursion.loss_target])
    rows = (targets * recursion.weights[:, None]).reshape(3 * n, n)
    solved, asset = rows @ inverse, np.tile(np.arange(n), 3)
    gradient = -2 * solved[np.arange(3 * n), asset]
    curvature = (solved @ rows.T) * np.tile(inverse, (3, 3)) + solved[:, asset] * solved[:, asset].T
    for k, target in enumerate(targets):
        curvature[k * n : (k + 1) * n, k * n : (k + 1) * n] += inverse * target
    return (
        2 * np.log(np.diag(factor)).sum() + np.log(below * above).sum(),
        gradient @ problem.spread + 1 / below - 1 / above,
        2 * problem.spread.T @ curvature @ problem.spread + np.diag(below**-2 + above**-2),
    )


def climb_inside(problem: Problem, point: Array) -> tuple[Array, float, bool]:
    """The best point from that start, its log-likelihood, and whether the search converged.

    The likelihood's curvature starts as the outer product of its scores, and follows BFGS.
    """
    wall = _barrier(problem, point)
    if wall is None:
        return point, -math.inf, False
    loglik, scores = problem.scores(point)
    converged = False
    for weight in _BARRIERS:
        information, converged = scores @ scores.T, False
        for _ in range(_MAX_STEPS):
            gradient = scores.sum(axis=1)
            uphill = gradient + weight * wall[1]
            move = np.linalg.solve(information + weight * wall[2], uphill)
            if converged := bool(uphill @ move < 0.02 * weight):
                break
            floor = loglik + weight * wall[0]
            for _ in range(30):
                # A step goes at most halfway to the wall, along which the search would only crawl.
                room = _barrier(problem, point + 2 * move)
                if room and (new_wall := _barrier(problem, point + move)):
                    new_loglik, new_scores = problem.scores(point + move)
                    if new_loglik + weight * new_wall[0] >= floor + 0.1 * uphill @ move:
                        break
                move /= 2
            else:
                break
            point, wall, loglik, scores = point + move, new_wall, new_loglik, new_scores
            change, image = gradient - scores.sum(axis=1), information @ move
            modelled, observed = move @ image, move @ change
            if observed < 0.2 * modelled:  # Powell's damping
                change = image + 0.8 * modelled / (modelled - observed) * (change - image)
            information += np.outer(change, change / (move @ change))
            information -= np.outer(image, image / modelled)
    return point, loglik, converged
