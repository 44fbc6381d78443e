"""Quantiles of the generalised hyperbolic laws when every path has a skew and shape of its own."""

from functools import lru_cache

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel

# The grid is even in artanh(skew), log(shape) and the normal score.
_SKEW_STEP, _SHAPE_STEP, _SCORE_STEP = 0.125, 0.4, 0.125
_SCORES = np.arange(-50, 51) * _SCORE_STEP
_MOST_SCORE = 6.0


def gh_from_normal(family: type[Distribution], fields: list[Array], scores: Array) -> Array:
    """`family(*fields).from_normal(scores)` by cubic interpolation, good to about 1e-4.

    Any field after the skew and the shape must be the same throughout.
    """
    others = tuple(float(each[0]) for each in fields[2:])
    inside = np.abs(scores) <= _MOST_SCORE
    places = np.array([
        np.arctanh(fields[0]) / _SKEW_STEP,
        np.log(fields[1]) / _SHAPE_STEP,
        (np.where(inside, scores, 0.0) - _SCORES[0]) / _SCORE_STEP,
    ])  # fmt: skip
    low, high = np.floor(places.min(axis=1)) - 1, np.floor(places.max(axis=1)) + 3
    skews, shapes = (range(int(low[axis]), int(high[axis])) for axis in (0, 1))
    table = np.array([[_node(family, i, j, others) for j in shapes] for i in skews])
    z = np.sinh(_interpolate(table, places, np.array([skews[0], shapes[0], 0])))
    if not inside.all():
        z[~inside] = family(*(each[~inside] for each in fields)).from_normal(scores[~inside])
    return z


@lru_cache(maxsize=50_000)
def _node(family: type[Distribution], i: int, j: int, others: tuple[float, ...]) -> Array:
    law = family(*(float(np.tanh(i * _SKEW_STEP)), float(np.exp(j * _SHAPE_STEP)), *others))
    return np.arcsinh(law.from_normal(_SCORES))


@kernel
def _interpolate(table: Array, places: Array, origin: Array) -> Array:
    values, weights = np.zeros(places.shape[1]), np.empty((3, 4))
    corner = np.empty(3, np.int64)
    for point in range(places.shape[1]):
        for axis in range(3):
            whole = np.floor(places[axis, point])
            u, corner[axis] = places[axis, point] - whole, int(whole) - 1 - origin[axis]
            weights[axis, 0] = -u * (u - 1) * (u - 2) / 6
            weights[axis, 1] = (u + 1) * (u - 1) * (u - 2) / 2
            weights[axis, 2] = -(u + 1) * u * (u - 2) / 2
            weights[axis, 3] = (u + 1) * u * (u - 1) / 6
        for i in range(4):
            for j in range(4):
                for k in range(4):
                    node = table[corner[0] + i, corner[1] + j, corner[2] + k]
                    values[point] += weights[0, i] * weights[1, j] * weights[2, k] * node
    return values
