"""The distribution function of Student's t on lanes, many times faster than SciPy's."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import (
    WIDTH,
    absolute,
    exp,
    if_negative,
    load,
    log,
    splat,
    sqrt,
    store,
)

_TERMS = 72  # of either continued fraction, for a relative error near 1e-13
_MOST_SHAPE = 500.0
_MOST_SIZE = 1e150  # beyond it the square overflows, and the tail is below 1e-300


def t_cdf(shape: float | Array, x: Array) -> Array:
    """Of the textbook t."""
    if np.ndim(shape) or shape > _MOST_SHAPE:
        return special.stdtr(shape, x)
    flat = np.array(x, dtype=float, order="C").reshape(1, -1)
    _cdf(float(shape), *_fractions(float(shape)), flat)
    return flat.reshape(np.shape(x))[()]


@lru_cache(maxsize=1024)
def _fractions(shape: float) -> tuple[float, Array]:
    """1 / B(shape / 2, 1 / 2), and the incomplete beta function's numerators, last first: for the
    tail, then for the centre."""
    k = np.arange(_TERMS, 0, -1)
    a, m = np.array([[shape / 2], [0.5]]), k // 2
    b = a[::-1]
    above = np.where(k % 2, -(a + m) * (a + b + m), m * (b - m))
    return 1 / special.beta(shape / 2, 0.5), above / ((a + k - 1) * (a + k))


@kernel
def _cdf(shape: float, per_beta: float, numerators: Array, values: Array) -> None:
    """Replace the one row of `values` by their probabilities."""
    root = math.sqrt(shape)
    for lane in range(0, values.shape[1], WIDTH):
        value = load(values, 0, lane)
        size = absolute(value) * (1.0 / root)
        size = if_negative(_MOST_SIZE - size, _MOST_SIZE, size)
        square = size * size
        spread, far = 1.0 + square, min(1.0, 5.0 / shape) - square
        inverse = 1.0 / spread
        x, upper, lower = if_negative(far, inverse, square * inverse), splat(1.0), splat(1.0)
        for k in range(numerators.shape[1]):
            step = x * if_negative(far, numerators[0, k], numerators[1, k])
            upper, lower = upper + step * lower, upper
        log_spread = log(spread) + if_negative(square - 1.0, square - (spread - 1.0), 0.0) * inverse
        mass = exp(-0.5 * shape * log_spread) * (size * sqrt(inverse)) * per_beta * lower / upper
        tail = if_negative(far, mass * (1.0 / shape), 0.5 - mass)
        tail = if_negative(size - _MOST_SIZE, tail, 0.0 * tail)
        store(values, 0, lane, if_negative(value, tail, 1.0 - tail))
