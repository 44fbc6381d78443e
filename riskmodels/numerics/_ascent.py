"""One step of sequential quadratic programming for each lane of `maximise`.

The kernels minimise the loss, which is minus the log-likelihood. They work in the search's own
coordinates, where some parameters are reciprocals; the objective sees only the natural ones.
"""

import math

import numpy as np

from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.quadratic import inverse_factor, solve_quadratic

RUNNING, CONVERGED, STALLED, JOINED = range(4)
# The columns of `search`, then the rows of each lane's `vectors`.
STEP, SLOPE, PENALTY, LOSS, EXCESS, RESETS, NEAR, SLIVERS, N_STATES = range(9)
POINT, GRADIENT, DIRECTION, TRIAL, N_VECTORS = range(5)
# The columns of `bounds`.
LOWER, UPPER, RECIPROCAL = range(3)

# A step's promise is the gain that the slope alone would give: twice the predicted one.
_CORRECT_BELOW = 1.0  # from this promise down, the last step corrects the information
_NEAR_BELOW = 0.01  # and from this one BFGS, which converges faster, takes over
_MOST_ERRORS = 8.0  # the longest step of scoring, in standard errors
_KINK_PROMISE = 1e-4  # is given up, when only slivers of the last two steps could be taken
_JOIN_WITHIN = 2.0  # squared standard errors


@kernel
def _make_definite(hessian: Array, keep_cross_terms: bool, shrink: float) -> None:
    """Symmetrise, then shrink the cross terms until the matrix is safely positive definite."""
    n = len(hessian)
    for i in range(n):
        hessian[i, i] = max(abs(hessian[i, i]), 1e-2) if math.isfinite(hessian[i, i]) else 1.0
    for i in range(n):
        for j in range(i):
            cross = 0.5 * (hessian[i, j] + hessian[j, i])
            usable = keep_cross_terms and math.isfinite(cross)
            hessian[i, j] = hessian[j, i] = cross if usable else 0.0
    factor = np.empty((n, n))
    while True:
        definite = inverse_factor(hessian, factor)
        for i in range(n):
            for j in range(i):
                hessian[i, j] = hessian[j, i] = hessian[i, j] / (1.0 + shrink)
        if definite:
            return
        shrink *= 2.0


@kernel
def _update_bfgs(hessian: Array, move: Array, change: Array, image: Array, least: float) -> None:
    """Powell's damped update, which keeps the `least` share of the curvature along `move`."""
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
    if observed < least * modelled:
        share = (1.0 - least) * modelled / (modelled - observed)
        for i in range(n):
            change[i] = share * change[i] + (1.0 - share) * image[i]
        observed = least * modelled
    for i in range(n):
        for j in range(n):
            hessian[i, j] += change[i] * change[j] / observed - image[i] * image[j] / modelled


@kernel
def advance(
    lanes: Indices,
    trials: Array,
    loglik: Array,
    gradient: Array,
    information: Array,
    excess: Array,
    normal: Array,
    bounds: Array,
    rows: Array,
    limits: Array,
    tolerance: float,
    vectors: Array,
    hessians: Array,
    search: Array,
    outcomes: Indices,
) -> None:
    """Accept or shorten each lane's trial, and write its next one.

    The first seven arrays have a column for each of `lanes`; the last four a row for every lane.
    A lane far from its top takes its Hessian from `information`, unless that is empty.
    """
    n, last = len(trials), len(limits) - 1
    work, row_work = np.empty((5, n)), np.empty((2, last + 1))
    move, change, image, lower, upper = work[0], work[1], work[2], work[3], work[4]
    room, multipliers = row_work[0], row_work[1]
    for column in range(len(lanes)):
        lane = lanes[column]
        if outcomes[lane] != RUNNING or (column > 0 and lane == lanes[column - 1]):
            continue
        point, slopes = vectors[lane, POINT], vectors[lane, GRADIENT]
        direction, trial = vectors[lane, DIRECTION], vectors[lane, TRIAL]
        state, hessian = search[lane], hessians[lane]
        first, scoring = state[STEP] == 0.0, len(information) > 0 and not state[NEAR]
        loss, violation = -loglik[column], max(excess[column], 0.0)
        for i in range(n):
            loss += 0.0 * gradient[i, column]  # a NaN gradient spoils the trial too
        rise = loss - state[LOSS] + state[PENALTY] * (violation - state[EXCESS])

        if math.isfinite(loss) and (first or rise <= 1e-4 * state[STEP] * state[SLOPE]):
            for i in range(n):
                chain = -trials[i, column] * trials[i, column] if bounds[i, RECIPROCAL] else 1.0
                slope, rows[last, i] = -chain * gradient[i, column], chain * normal[i, column]
                move[i], change[i] = trial[i] - point[i], slope - slopes[i]
                point[i], slopes[i] = trial[i], slope
                lower[i], upper[i] = bounds[i, LOWER] - point[i], bounds[i, UPPER] - point[i]
            if scoring:
                for i in range(n):
                    for j in range(n):
                        hessian[i, j] = information[i, j, column]
                _make_definite(hessian, True, 1e-5)
                if not first and -state[SLOPE] < _CORRECT_BELOW:
                    _update_bfgs(hessian, move, change, image, 0.5)
            elif first:
                _make_definite(hessian, True, 1e-3)
            else:
                _update_bfgs(hessian, move, change, image, 0.2)
            for r in range(last):
                room[r] = limits[r]
                for i in range(n):
                    room[r] -= rows[r, i] * point[i]
            room[last] = -excess[column]
            taken = 1.0 if first else state[STEP]
            state[LOSS], state[EXCESS], state[STEP] = loss, violation, 1.0
            while not solve_quadratic(
                hessian, slopes, lower, upper, rows, room, direction, multipliers
            ):
                state[RESETS] += 1.0
                if state[RESETS] > 3.0:
                    outcomes[lane] = STALLED
                    break
                _make_definite(hessian, state[RESETS] < 2.0, 1e-3)
            state[PENALTY] = max(0.5 * state[PENALTY], 2.0 * multipliers[last])
            state[SLOPE] = -state[PENALTY] * violation
            for i in range(n):
                state[SLOPE] += slopes[i] * direction[i]
            promise = -state[SLOPE]
            if promise < _NEAR_BELOW:
                state[NEAR] = 1.0
            elif scoring:
                state[STEP] = min(1.0, 2.5 * taken, _MOST_ERRORS / math.sqrt(promise))
            state[SLIVERS] = state[SLIVERS] + 1.0 if taken < 0.02 else 0.0
            negligible = max(_KINK_PROMISE, tolerance) if state[SLIVERS] > 1.0 else tolerance
            if outcomes[lane] == RUNNING and promise < negligible:
                outcomes[lane] = CONVERGED
        elif first:
            for i in range(n):
                point[i] = trial[i]
            state[LOSS], outcomes[lane] = math.inf, STALLED
        else:
            expected = state[STEP] * state[SLOPE]
            shrink = -0.5 * expected / (rise - expected) if math.isfinite(rise) else 0.1
            state[STEP] *= min(max(shrink, 0.25 if scoring else 0.1), 0.5)
            if -state[STEP] * state[SLOPE] < 0.01 * tolerance:
                # Rounding or a kink hides what is left. That is the top if little was promised.
                outcomes[lane] = CONVERGED if -state[SLOPE] < 1e-3 else STALLED

        if outcomes[lane] == RUNNING:
            for i in range(n):
                target = point[i] + state[STEP] * direction[i]
                trial[i] = min(max(target, bounds[i, LOWER]), bounds[i, UPPER])
                trials[i, column] = 1.0 / trial[i] if bounds[i, RECIPROCAL] else trial[i]


@kernel
def take_stock(
    rivals: int, vectors: Array, hessians: Array, search: Array, outcomes: Indices
) -> tuple[int, int]:
    """Stop each lane that is close to a higher rival and heads for the same top. Count those still
    running, and those among them that are far from their tops."""
    n, n_running, n_far = vectors.shape[2], 0, 0
    gaps, rests = np.empty(n), np.empty(n)
    for lane in range(len(outcomes)):
        for rival in range(lane - lane % rivals, lane - lane % rivals + rivals):
            ahead = search[rival, LOSS] < search[lane, LOSS] and search[rival, EXCESS] < 1e-6
            if outcomes[lane] != RUNNING or outcomes[rival] > CONVERGED or not ahead:
                continue
            own, other, left = 0.0, 0.0, 0.0
            for i in range(n):
                gaps[i] = vectors[lane, POINT, i] - vectors[rival, POINT, i]
                rests[i] = gaps[i] + vectors[lane, DIRECTION, i] - vectors[rival, DIRECTION, i]
            for i in range(n):
                for j in range(n):
                    own += gaps[i] * gaps[j] * hessians[lane, i, j]
                    other += gaps[i] * gaps[j] * hessians[rival, i, j]
                    left += rests[i] * rests[j] * hessians[lane, i, j]
            if max(own, other) < _JOIN_WITHIN and left <= 0.3 * own:
                outcomes[lane] = JOINED
        n_running += outcomes[lane] == RUNNING
        n_far += outcomes[lane] == RUNNING and not search[lane, NEAR]
    return n_running, n_far
