"""What the fits of extremes share: cautions, standard errors and profile intervals."""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_vector, check_confidence, check_time_order, named

MIN_POINTS = 10
FEW_POINTS = 20
# Below this shape the estimate is not asymptotically normal.
REGULAR_SHAPE = -0.5


def as_timed_losses(losses: Any) -> pd.Series:
    """Finite losses in time order, labelled by position if they have no labels."""
    values = as_vector(losses, named(losses, "The losses"))
    series = pd.Series(values, index=losses.index if isinstance(losses, pd.Series) else None)
    check_time_order(series.index, named(losses, "the losses"))
    return series


def cautions(shape: float, n_points: int, loglik: float) -> list[str]:
    """Reasons to distrust a fit."""
    found = {
        f"only {n_points} points: about 100 are advised": n_points < FEW_POINTS,
        f"shape {shape:.3g} is 1 or more: the mean and ES are infinite": shape >= 1,
        f"shape {shape:.3g} is -0.5 or less: standard errors do not hold": shape <= REGULAR_SHAPE,
        "some observations lie outside the fitted support": loglik == -np.inf,
    }
    return [reason for reason, applies in found.items() if applies]


def check_likelihood_fit(method: str) -> None:
    """Refuse likelihood inference on another estimator's result."""
    if method != "ml":
        raise InputError(f'Errors and intervals need method="ml", not "{method}".')


def observed_covariance(loglik: Callable[[Array], float], point: Array, units: Array) -> Array:
    """The inverse of the observed information; NaN where the curvature gives none.

    `units` is the natural size of each parameter.
    """
    n = len(point)
    for step in (1e-4, 1e-5, 1e-6):  # a longer step may leave the support
        moves, curvature = np.diag(step * units), np.empty((n, n))
        for i, j in combinations_with_replacement(range(n), 2):
            same, opposite = moves[i] + moves[j], moves[i] - moves[j]
            bend = loglik(point + opposite) + loglik(point - opposite)
            bend -= loglik(point + same) + loglik(point - same)
            curvature[i, j] = curvature[j, i] = bend / (4 * step**2)
        if np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0:
            return np.linalg.inv(curvature) * np.outer(units, units)
    return np.full((n, n), np.nan)


def profile_interval(
    profile: Callable[[float], float],
    estimate: float,
    step: float,
    loglik: float,
    confidence: float,
    limits: tuple[float, float] = (-np.inf, np.inf),
) -> tuple[float, float]:
    """Where `profile` falls from `loglik` by the chi-square cut-off, on each side of `estimate`.

    An end that the data do not rule out is the matching one of the `limits`.
    """
    from scipy.optimize import brentq

    check_confidence(confidence)
    floor = loglik - special.chdtri(1, 1 - confidence) / 2

    def height(value: float) -> float:
        return max(profile(value) - floor, -1e6)

    def end(direction: int, limit: float) -> float:
        inner = estimate
        for doubling in range(24):
            outer = estimate + direction * step * 2**doubling
            if direction * (outer - limit) >= 0:
                outer = (inner + limit) / 2
            if height(outer) < 0:
                return float(brentq(height, inner, outer, xtol=1e-7 * step))
            inner = outer
        return limit

    return end(-1, limits[0]), end(1, limits[1])


def best_on_grid(function: Callable[[float], float], grid: Array) -> float:
    """The maximum of `function`, refined between the neighbours of the best point of `grid`."""
    from scipy.optimize import minimize_scalar

    values = [function(point) for point in grid]
    best = int(np.argmax(values))
    if not np.isfinite(values[best]):
        return -np.inf
    refined = minimize_scalar(
        lambda point: min(-function(point), 1e3 - values[best]),
        bounds=(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]),
        method="bounded",
        options={"xatol": 1e-8},
    )
    return max(values[best], -float(refined.fun))
