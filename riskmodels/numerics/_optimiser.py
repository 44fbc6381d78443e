"""Maximum likelihood for many small problems in step, by sequential quadratic programming.

Each problem is a lane: a column of the (parameters, lanes) arrays. Python evaluates all the
unfinished lanes in one call, and a kernel then moves each by BFGS. A lane's path does not depend
on the others.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskmodels.numerics._arrays import Array, Flags, Indices
from riskmodels.numerics._jit import kernel
from riskmodels.numerics._lanes import WIDTH
from riskmodels.numerics._quadratic import inverse_factor, solve_quadratic

# Points (parameters, lanes) -> log-likelihoods (lanes,) and their gradients (parameters, lanes).
Objective = Callable[[Array], tuple[Array, Array]]
# Points -> a value per lane that must not exceed zero, and its gradient.
Constraint = Objective

_RUNNING, _CONVERGED, _STALLED = 0, 1, 2
_STEP, _SLOPE, _PENALTY, _LOSS, _EXCESS, _RESETS = range(6)


class Parameter(NamedTuple):
    """A named parameter with its bounds and a typical value."""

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
) -> Optimum:
    """Climb from each column of `starts` until the predicted gain falls below `tolerance`.

    `objective_for(lanes)` returns the objective of those columns. They come in multiples of
    `WIDTH`, with the last one repeated as needed.
    """
    n, n_lanes = starts.shape
    flipped = [i for i, each in enumerate(region.parameters) if each.reciprocal]

    def flip(points: Array) -> Array:
        points = points.copy()
        for i in flipped:
            points[i] = 1 / points[i]
        return points

    def evaluate(function: Objective, points: Array) -> tuple[Array, Array]:
        natural = flip(points)
        value, gradient = function(natural)
        for i in flipped:
            gradient[i] *= -natural[i] * natural[i]
        return value, gradient

    bounds = np.array([(each.lower, each.upper) for each in region.parameters], dtype=float)
    bounds = np.sort(flip(bounds), axis=1)
    rows = np.array([*region.rows, [0.0] * n], dtype=float)  # the last is for `curved`
    limits = np.array([*region.limits, 0.0], dtype=float)
    trials = np.clip(flip(starts), bounds[:, :1], bounds[:, 1:])
    points, gradients, directions = np.zeros((3, n_lanes, n))
    search, outcomes = np.zeros((n_lanes, 6)), np.zeros(n_lanes, np.int64)
    slack = np.full(n_lanes + WIDTH, -1.0), np.zeros((n, n_lanes + WIDTH))

    lanes = _padded(np.arange(n_lanes))
    objective, trials = objective_for(lanes), trials.take(lanes, axis=1)
    with np.errstate(all="ignore"):  # a wild trial gives NaN, and the search steps back
        loglik, gradient = evaluate(objective, trials)
        hessians = np.empty((len(lanes), n, n))
        for i in range(n):
            nudged, step = trials.copy(), 1e-5 * (np.abs(trials[i]) + 0.01)
            step[trials[i] + step > bounds[i, 1]] *= -1
            nudged[i] += step
            hessians[:, i] = ((gradient - evaluate(objective, nudged)[1]) / step).T
        for _ in range(max_evaluations):
            excess, normal = evaluate(region.curved, trials) if region.curved else slack
            n_running = _advance(
                lanes, trials, loglik, gradient, excess, normal, bounds, rows, limits, tolerance,
                points, gradients, hessians, directions, search, outcomes,
            )  # fmt: skip
            if n_running == 0:
                break
            if n_running <= len(lanes) - WIDTH:
                running, columns = np.unique(lanes, return_index=True)
                columns = _padded(columns[outcomes[running] == _RUNNING])
                lanes, trials = lanes[columns], trials.take(columns, axis=1)
                objective = objective_for(lanes)
            loglik, gradient = evaluate(objective, trials)
    return Optimum(flip(points.T), -search[:, _LOSS], outcomes == _CONVERGED)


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


@kernel
def _make_definite(hessian: Array, keep_cross_terms: bool) -> None:
    """Symmetrise, then shrink the cross terms until the matrix is safely positive definite."""
    n = len(hessian)
    for i in range(n):
        hessian[i, i] = max(abs(hessian[i, i]), 1e-2) if math.isfinite(hessian[i, i]) else 1.0
    for i in range(n):
        for j in range(i):
            cross = 0.5 * (hessian[i, j] + hessian[j, i])
            usable = keep_cross_terms and math.isfinite(cross)
            hessian[i, j] = hessian[j, i] = cross if usable else 0.0
    factor, shrink = np.empty((n, n)), 1e-3
    while True:
        definite = inverse_factor(hessian, factor)
        for i in range(n):
            for j in range(i):
                hessian[i, j] = hessian[j, i] = hessian[i, j] / (1.0 + shrink)
        if definite:
            return
        shrink *= 2.0


@kernel
def _update_bfgs(hessian: Array, move: Array, change: Array, image: Array) -> None:
    """Powell's damped update, which stays positive definite."""
    n = len(move)
    modelled, observed = 0.0, 0.0
    for i in range(n):
        image[i] = 0.0
        for j in range(n):
            image[i] += hessian[i, j] * move[j]
        modelled += image[i] * move[i]
        observed += change[i] * move[i]
    if not modelled > 0.0:
        return
    if observed < 0.2 * modelled:
        share = 0.8 * modelled / (modelled - observed)
        for i in range(n):
            change[i] = share * change[i] + (1.0 - share) * image[i]
        observed = 0.2 * modelled
    for i in range(n):
        for j in range(n):
            hessian[i, j] += change[i] * change[j] / observed - image[i] * image[j] / modelled


@kernel
def _advance(
    lanes: Indices,
    trials: Array,
    loglik: Array,
    gradient: Array,
    excess: Array,
    normal: Array,
    bounds: Array,
    rows: Array,
    limits: Array,
    tolerance: float,
    points: Array,
    gradients: Array,
    hessians: Array,
    directions: Array,
    search: Array,
    outcomes: Indices,
) -> int:
    """Accept or shorten each lane's trial, write its next one, and count those still running."""
    n, last = len(trials), len(limits) - 1
    work, row_work = np.empty((5, n)), np.empty((2, last + 1))
    move, change, image, lower, upper = work[0], work[1], work[2], work[3], work[4]
    room, multipliers = row_work[0], row_work[1]
    n_running = 0
    for column in range(len(lanes)):
        lane = lanes[column]
        if outcomes[lane] != _RUNNING or (column > 0 and lane == lanes[column - 1]):
            continue
        point, slopes, direction = points[lane], gradients[lane], directions[lane]
        state, hessian = search[lane], hessians[lane]
        first = state[_STEP] == 0.0
        loss, violation = -loglik[column], max(excess[column], 0.0)
        for i in range(n):
            loss += 0.0 * gradient[i, column]  # a NaN gradient spoils the trial too
        rise = loss - state[_LOSS] + state[_PENALTY] * (violation - state[_EXCESS])

        if math.isfinite(loss) and (first or rise <= 1e-4 * state[_STEP] * state[_SLOPE]):
            for i in range(n):
                move[i], change[i] = trials[i, column] - point[i], -gradient[i, column] - slopes[i]
                point[i], slopes[i] = trials[i, column], -gradient[i, column]
                lower[i], upper[i] = bounds[i, 0] - point[i], bounds[i, 1] - point[i]
                rows[last, i] = normal[i, column]
            if first:
                _make_definite(hessian, first)
            else:
                _update_bfgs(hessian, move, change, image)
            for r in range(last):
                room[r] = limits[r]
                for i in range(n):
                    room[r] -= rows[r, i] * point[i]
            room[last] = -excess[column]
            state[_LOSS], state[_EXCESS], state[_STEP] = loss, violation, 1.0
            while not solve_quadratic(
                hessian, slopes, lower, upper, rows, room, direction, multipliers
            ):
                state[_RESETS] += 1.0
                if state[_RESETS] > 3.0:
                    outcomes[lane] = _STALLED
                    break
                _make_definite(hessian, state[_RESETS] < 2.0)
            state[_PENALTY] = max(0.5 * state[_PENALTY], 2.0 * multipliers[last])
            state[_SLOPE] = -state[_PENALTY] * violation
            for i in range(n):
                state[_SLOPE] += slopes[i] * direction[i]
            if outcomes[lane] == _RUNNING and -state[_SLOPE] < tolerance:
                outcomes[lane] = _CONVERGED
        elif first:
            for i in range(n):
                point[i] = trials[i, column]
            state[_LOSS], outcomes[lane] = math.inf, _STALLED
        else:
            expected = state[_STEP] * state[_SLOPE]
            shrink = -0.5 * expected / (rise - expected) if math.isfinite(rise) else 0.1
            state[_STEP] *= min(max(shrink, 0.1), 0.5)
            if -state[_STEP] * state[_SLOPE] < 0.01 * tolerance:
                # Rounding or a kink hides what is left. That is the top if little was promised.
                outcomes[lane] = _CONVERGED if -state[_SLOPE] < 1e-3 else _STALLED

        if outcomes[lane] == _RUNNING:
            n_running += 1
            for i in range(n):
                target = point[i] + state[_STEP] * direction[i]
                trials[i, column] = min(max(target, bounds[i, 0]), bounds[i, 1])
    return n_running
