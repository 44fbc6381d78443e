"""The least of a convex, piecewise linear function, by the simplex method with long steps.

The function is `cost @ x` plus a term `weight * max(0, normal @ x - offset)` for each hinge. A
hinge of infinite weight is a constraint. A vertex lies on as many hinges as x has entries. Each
step leaves one of them and crosses any number of others, for as long as the function falls.
"""

import math

import numpy as np

from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.jit import kernel

_FLAT = 1e-9  # a slope or a rate below this counts as none
UNBOUNDED = -1


@kernel
def descend(
    normals: Array,
    weights: Array,
    residuals: Array,
    gradient: Array,
    vertex: Indices,
    edges: Array,
    most_steps: int,
) -> int:
    """Step until no edge leads down, and return the number of steps, or `UNBOUNDED`.

    `normals` is (entries, hinges). The other arrays describe the start, and follow each step.
    `residuals` are `normal @ x - offset`, and none may be zero off the `vertex`. `gradient` is of
    the cost and the hinges with a positive residual. Along row k of `edges`, the residual of
    `vertex[k]` rises by one and the rest of the vertex stays.
    """
    n, n_hinges = normals.shape
    rates, lengths, candidates = np.empty(n_hinges), np.empty(n_hinges), np.empty(n_hinges, np.intp)
    normal = np.empty(n)
    for step in range(most_steps):
        leaving, sign, fall, steepest = -1, 0.0, 0.0, 0.0
        for k in range(n):
            slope, size = 0.0, 0.0
            for i in range(n):
                slope += edges[k, i] * gradient[i]
                size += edges[k, i] * edges[k, i]
            gain = max(slope, -slope - weights[vertex[k]])
            if gain > _FLAT and gain * gain > steepest * size:
                leaving, fall, steepest = k, gain, gain * gain / size
                sign = -1.0 if slope > 0.0 else 1.0
        if leaving < 0:
            return step

        for j in range(n_hinges):
            rates[j] = 0.0
        for i in range(n):
            move = sign * edges[leaving, i]
            if abs(move) > 1e-14:
                for j in range(n_hinges):
                    rates[j] += move * normals[i, j]
        for k in range(n):
            rates[vertex[k]] = residuals[vertex[k]] = 0.0
        for j in range(n_hinges):
            ahead = (rates[j] < -_FLAT) if residuals[j] > 0.0 else (rates[j] > _FLAT)
            lengths[j] = -residuals[j] / rates[j] if ahead else math.inf
        entering = _bottom(lengths, rates, weights, fall, candidates)
        if entering < 0:
            return UNBOUNDED

        length, rates[vertex[leaving]] = lengths[entering], sign
        for j in range(n_hinges):
            before, after = residuals[j], residuals[j] + length * rates[j]
            if j == entering or (after > 0.0 and weights[j] == math.inf):
                after = 0.0
            residuals[j] = after
            if (before > 0.0) != (after > 0.0):
                change = weights[j] if after > 0.0 else -weights[j]
                for i in range(n):
                    gradient[i] += change * normals[i, j]

        pivot = sign / rates[entering]
        for i in range(n):
            normal[i] = normals[i, entering]
            edges[leaving, i] *= pivot
        for k in range(n):
            overlap = 0.0
            for i in range(n):
                overlap += edges[k, i] * normal[i]
            if k != leaving:
                for i in range(n):
                    edges[k, i] -= overlap * edges[leaving, i]
        vertex[leaving] = entering
    return most_steps


@kernel
def _bottom(lengths: Array, rates: Array, weights: Array, fall: float, candidates: Indices) -> int:
    """The first hinge along an edge at which the slope has risen by `fall`; -1 if none."""
    count, found = 0, -1
    for j in range(len(lengths)):
        candidates[count] = j
        count += lengths[j] < math.inf
    while count:
        middle, rise = candidates[count // 2], 0.0
        for i in range(count):
            j = candidates[i]
            rise += weights[j] * abs(rates[j]) if lengths[j] <= lengths[middle] else 0.0
        side, kept = 1.0, 0
        if rise >= fall:
            found, side = middle, -1.0
        else:
            fall -= rise
        for i in range(count):
            j = candidates[kept] = candidates[i]
            kept += side * (lengths[j] - lengths[middle]) > 0.0
        count = kept
    return found
