"""Slopes and curvatures by central differences, for standard errors."""

from collections.abc import Callable, Mapping

import numpy as np

from riskmodels.numerics.arrays import Array

Daily = Callable[[Mapping[str, float]], Array]
"""Parameters to each day's log-likelihood."""


def usual_steps(params: Mapping[str, float]) -> dict[str, float]:
    """A step for each parameter of a dependence model but its correlations, which count as known.
    Weights near 1 need short ones."""
    return {
        name: 1e-3 * value if name == "shape" else 1e-5
        for name, value in params.items()
        if not name.startswith("rho[")
    }


def slopes(function: Daily, params: Mapping[str, float], steps: Mapping[str, float]) -> Array:
    """The slopes of `function` in each of `steps`, along a new first axis."""
    with np.errstate(all="ignore"):
        return np.array(
            [
                (function({**params, k: params[k] + h}) - function({**params, k: params[k] - h}))
                / (2 * h)
                for k, h in steps.items()
            ]
        )


def information(daily: Daily, params: Mapping[str, float], steps: Mapping[str, float]) -> Array:
    """Minus the Hessian of the log-likelihood."""
    return -slopes(lambda at: slopes(daily, at, steps).sum(axis=1), params, steps)


def inverted(matrix: Array) -> Array:
    """Its inverse, or NaN where the curvature gives none."""
    try:
        return np.linalg.inv(matrix).astype(float)
    except np.linalg.LinAlgError:
        return np.full(matrix.shape, np.nan)


def errors(names: Mapping[str, float], covariance: Array) -> dict[str, float]:
    """The roots of the diagonal, by name."""
    with np.errstate(invalid="ignore"):
        return dict(zip(names, np.sqrt(np.diag(covariance)).tolist(), strict=True))
