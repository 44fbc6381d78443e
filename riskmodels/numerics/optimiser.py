"""Maximum likelihood for many small problems in step, by sequential quadratic programming.

Each problem is a lane: a column of the (parameters, lanes) arrays. Python evaluates all the
unfinished lanes in one call, and a kernel then moves each. A lane's path does not depend
on other problems.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskmodels.numerics import _ascent
from riskmodels.numerics.arrays import Array, Flags, Indices
from riskmodels.numerics.lanes import WIDTH

# Points (parameters, lanes) -> log-likelihoods (lanes,) and their gradients (parameters, lanes).
Objective = Callable[[Array], tuple[Array, Array]]
# Points -> a value per lane that must not exceed zero, and its gradient.
Constraint = Objective
# The points that the objective last saw -> about minus its Hessian (parameters, parameters, lanes),
# in the reciprocal of any parameter that is searched that way.
Information = Callable[[Array], Array]

_NO_INFORMATION = np.empty((0, 0, 0))


class Parameter(NamedTuple):
    """A named parameter with the bounds of its search, and a typical value to start from."""

    name: str
    lower: float
    upper: float
    start: float
    reciprocal: bool = False  # search over 1 / value, in which a tail index is near quadratic


@dataclass(frozen=True)
class Region:
    """Where to search: within bounds, with `rows @ x <= limits` and `curved(x) <= 0`.

    A reciprocal parameter may not appear in `rows`.
    """

    parameters: Sequence[Parameter]
    rows: Sequence[Sequence[float]] = ()
    limits: Sequence[float] = ()
    curved: Constraint | None = None


class Optimum(NamedTuple):
    """The best point of each lane. `loglik` is -inf where the start could not be evaluated."""

    points: Array
    loglik: Array
    converged: Flags


def maximise(
    objective_for: Callable[[Indices], Objective],
    starts: Array,
    region: Region,
    tolerance: float = 1e-10,
    max_evaluations: int = 400,
    *,
    information: Information | None = None,
    rivals: int = 1,
) -> Optimum:
    """Climb from each column of `starts` until the predicted gain falls below `tolerance`.

    `objective_for(lanes)` returns the objective of those columns. They come in multiples of
    `WIDTH`, with the last one repeated as needed. With `information` the climb begins by Fisher's
    scoring, in far fewer steps. Each `rivals` columns in a row are starts for one problem: one that
    meets a higher rival stops there, unconverged.
    """
    n, n_lanes = starts.shape
    bounds = np.array([_searched(each) for each in region.parameters], dtype=float)
    flipped = bounds[:, _ascent.RECIPROCAL, None] > 0

    def flip(points: Array) -> Array:
        return np.divide(1.0, points, out=points.copy(), where=flipped)

    rows = np.array([*region.rows, [0.0] * n], dtype=float)  # the last is for `curved`
    limits = np.array([*region.limits, 0.0], dtype=float)
    firsts = np.minimum(np.maximum(flip(starts), bounds[:, :1]), bounds[:, 1:2])
    vectors = np.zeros((n_lanes, _ascent.N_VECTORS, n))
    vectors[:, _ascent.TRIAL] = firsts.T
    search, outcomes = np.zeros((n_lanes, _ascent.N_STATES)), np.zeros(n_lanes, np.intp)
    slack = np.full(n_lanes + WIDTH, -1.0), np.zeros((n, n_lanes + WIDTH))

    lanes, n_far = _padded(np.arange(n_lanes)), n_lanes
    objective, trials = objective_for(lanes), flip(firsts).take(lanes, axis=1)
    with np.errstate(all="ignore"):  # a wild trial gives NaN, and the search steps back
        hessians = np.empty((n_lanes, n, n))
        if information is None:
            hessians = _differenced(objective, firsts.take(lanes, axis=1), bounds, flip)
        for _ in range(max_evaluations):
            loglik, gradient = objective(trials)
            curvature = information(trials) if information and n_far else _NO_INFORMATION
            excess, normal = region.curved(trials) if region.curved else slack
            _ascent.advance(
                lanes, trials, loglik, gradient, curvature, excess, normal,
                bounds, rows, limits, tolerance, vectors, hessians, search, outcomes,
            )  # fmt: skip
            n_running, n_far = _ascent.take_stock(rivals, vectors, hessians, search, outcomes)
            if n_running == 0:
                break
            if n_running <= len(lanes) - WIDTH:
                running = _padded(np.flatnonzero(outcomes == _ascent.RUNNING))
                lanes, trials = running, trials.take(lanes.searchsorted(running), axis=1)
                objective = objective_for(lanes)
    points = flip(vectors[:, _ascent.POINT].T)
    return Optimum(points, -search[:, _ascent.LOSS], outcomes == _ascent.CONVERGED)


def _searched(parameter: Parameter) -> tuple[float, float, bool]:
    if parameter.reciprocal:
        return 1 / parameter.upper, 1 / parameter.lower, True
    return parameter.lower, parameter.upper, False


def _differenced(
    objective: Objective, points: Array, bounds: Array, flip: Callable[[Array], Array]
) -> Array:
    """Minus each lane's Hessian at `points`, which are in the search's coordinates."""

    def gradient(points: Array) -> Array:
        natural = flip(points)
        chain = np.where(bounds[:, _ascent.RECIPROCAL, None], -natural * natural, 1.0)
        return objective(natural)[1] * chain

    (n, n_lanes), here = points.shape, gradient(points)
    hessians = np.empty((n_lanes, n, n))
    for i in range(n):
        nudged, step = points.copy(), 1e-5 * (np.abs(points[i]) + 0.01)
        step[points[i] + step > bounds[i, _ascent.UPPER]] *= -1
        nudged[i] += step
        hessians[:, i] = ((here - gradient(nudged)) / step).T
    return hessians


def maximise_numerically(
    loglik: Callable[[Array], float], start: Array, region: Region, tolerance: float = 1e-7
) -> Optimum:
    """Maximise one function of a parameter vector, with its gradient by central differences."""

    def objective(points: Array) -> tuple[Array, Array]:
        point, gradient = points[:, 0], np.empty((len(points), 1))
        value = loglik(point)
        for i, parameter in enumerate(region.parameters):
            step, low, high = 1e-6 * (abs(point[i]) + 0.1), point.copy(), point.copy()
            low[i] = max(point[i] - step, parameter.lower)
            high[i] = min(point[i] + step, parameter.upper)
            gradient[i] = (loglik(high) - loglik(low)) / (high[i] - low[i])
        return np.full(WIDTH, value), gradient.repeat(WIDTH, axis=1)

    return maximise(lambda _: objective, start[:, None], region, tolerance)


def on_bounds(parameters: Sequence[Parameter], point: Sequence[float] | Array) -> list[str]:
    """The names of the parameters that ended on a bound."""
    return [
        each.name
        for each, value in zip(parameters, point, strict=True)
        if min(value - each.lower, each.upper - value) <= 1e-9 * (1 + abs(value))
    ]


def _padded(lanes: Indices) -> Indices:
    """Repeat the last lane up to a whole vector, which keeps the rows on cache lines."""
    return np.concatenate([lanes, lanes[-1:].repeat(-len(lanes) % WIDTH)])
