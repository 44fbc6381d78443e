"""Maximum likelihood for a standardised family with a location and a scale."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from riskmodels.distributions._base import Distribution
from riskmodels.distributions._families import FamilyName, family_named
from riskmodels.distributions._fit import DistributionFit, as_returns, judge
from riskmodels.distributions._ged import Ged, Laplace, SkewGed
from riskmodels.distributions._location_scale import LocationScale
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array, Flags
from riskmodels.numerics.lanes import WIDTH
from riskmodels.numerics.optimiser import Optimum, Parameter, Region, maximise, on_bounds

# For returns with median 0 and standard deviation 1.
_PLACEMENT = (Parameter("location", -10.0, 10.0, 0.0), Parameter("scale", 1e-3, 100.0, 1.0))
_MAX_SCALE_RATIO = 3.0
# The curvature of these likelihoods is infinite at each observation, and so estimates nothing.
_KINKED = (Laplace, Ged, SkewGed)


def fit_distribution(
    returns: Any, family: FamilyName = "t", *, fixed: Mapping[str, float] | None = None
) -> DistributionFit[LocationScale]:
    """Fit `family` to independent `returns` of any scale by maximum likelihood.

    The parameters are `location` (the mean), `scale` (the standard deviation) and the family's own.
    `fixed` holds some of them at given values: `{"skew": 0}` gives a symmetric NIG.
    """
    kind, sample, fixed = family_named(family), as_returns(returns), dict(fixed or {})
    parameters = (*_PLACEMENT, *kind.parameters)
    names = [each.name for each in parameters]
    for name in fixed:
        check_choice(f"A fixed parameter of {family}", name, names)
    free = np.array([name not in fixed for name in names])
    if not free.any():
        raise InputError("Every parameter is fixed. Use LocationScale to build such a law.")
    point = np.array([fixed.get(each.name, each.start) for each in parameters], dtype=float)
    LocationScale(kind(*point[2:]), *point[:2])  # checks the fixed values

    shifts, units = np.zeros(len(names)), np.ones(len(names))
    shifts[0], units[:2] = np.median(sample), sample.std()
    standard = (sample - shifts[0]) / units[0]
    point = np.where(free, point, (point - shifts) / units)
    point, converged = _climb(kind, standard, point, free)

    values = (shifts + units * point).tolist()
    law = LocationScale(kind(*values[2:]), *values[:2])
    loglik = float(law.logpdf(sample).sum())
    bound = [name for name in on_bounds(parameters, point) if name not in fixed]
    too_heavy = any(
        each.reciprocal and each.name in bound and value < each.start
        for each, value in zip(parameters, point, strict=True)
    )
    believable = not free[1] or 1 / _MAX_SCALE_RATIO < point[1] < _MAX_SCALE_RATIO
    faults = [
        "" if math.isfinite(loglik) else "the likelihood is not finite",
        "" if converged else "the optimiser stopped short",
        "the tails are too heavy for a variance" if too_heavy else "",
        "" if believable else f"the fitted volatility is {point[1]:.2g} times the realised one",
    ]
    status, detail = judge(sample, faults, [f"{name} on a bound" for name in bound])
    interior = free & ~np.isin(names, bound)
    information = partial(_information, kind, standard, point, interior, units)
    params = dict(zip(names, values, strict=True))
    return DistributionFit(
        law, params, loglik, len(sample), int(free.sum()), status, detail, information
    )


def _climb(
    kind: type[Distribution], sample: Array, point: Array, free: Flags
) -> tuple[Array, bool]:
    """The best optimum from several starts. The parameters that are not `free` stay at `point`."""
    parameters = (*_PLACEMENT, *kind.parameters)
    if kind is Laplace:
        location = np.median(sample) if free[0] else point[0]
        scale = math.sqrt(2) * np.abs(sample - location).mean() if free[1] else point[1]
        return np.array([location, scale]), True

    def objective(points: Array) -> tuple[Array, Array]:
        full = point[:, None].repeat(points.shape[1], axis=1)
        full[free] = points
        loglik, gradient = _likelihood(kind, sample, full)
        return loglik, gradient[free]

    starts = point[:, None].repeat(WIDTH, axis=1)
    starts[0] = np.tile([0.0, sample.mean()], WIDTH // 2)
    for i, each in enumerate(parameters):
        if each.name == "shape":
            starts[i] = each.lower + (each.start - each.lower) * np.repeat([1, 0.4, 3, 0.15], 2)
        elif each.name == "ghlambda":
            starts[i] = [-0.5, 1.0, -2.0, -0.5, 1.0, -4.0, -2.0, 2.0]
    region = Region([each for each, moves in zip(parameters, free, strict=True) if moves])
    optimum: Optimum = maximise(lambda _: objective, starts[free], region)
    # A converged start wins over one that stalled a hair above it.
    best = np.argmax(optimum.loglik + 1e-4 * optimum.converged)
    found = point.copy()
    found[free] = optimum.points[:, best]
    return found, bool(optimum.converged[best])


def _likelihood(kind: type[Distribution], sample: Array, points: Array) -> tuple[Array, Array]:
    residuals = sample[:, None] - points[0]
    variances = np.tile(points[1] ** 2, (len(sample), 1))
    d_residuals, d_variances = np.empty((2, *residuals.shape))
    loglik, gradient = kind._likelihood(points[2:], residuals, variances, d_residuals, d_variances)
    placement = [-d_residuals.sum(axis=0), 2 * points[1] * d_variances.sum(axis=0)]
    return loglik, np.concatenate([placement, gradient])


def _information(
    kind: type[Distribution], sample: Array, point: Array, interior: Flags, units: Array
) -> Array:
    """The observed information in the caller's units, with zeros outside the `interior`."""
    if kind in _KINKED:
        z = (sample - point[0]) / point[1]
        score = kind(*point[2:])._score(z)
        placement = -score.by_z / point[1], -(score.by_z * z + 1) / point[1]
        scores = np.array([*placement, *score.by_params])
        information = scores @ scores.T
    else:
        steps = 1e-5 * (np.abs(point) + 0.1)
        moves = np.diag(steps * interior)
        above, below = (_likelihood(kind, sample, point[:, None] + m)[1] for m in (moves, -moves))
        information = (below - above) / (2 * steps)
    return np.outer(interior, interior) * (information + information.T) / 2 / np.outer(units, units)
