"""The Bessel function K, on lanes for kernels and on arrays for everything else."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import (
    WIDTH,
    Lanes,
    absolute,
    exp,
    if_negative,
    load,
    log,
    splat,
    sqrt,
    store,
)


@intrinsic
def lane_of(typing_context: Any, value: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float64(
        value, index
    ), lambda context, builder, signature, values: builder.extract_element(*values)


@kernel
def lane_sum(value: Lanes) -> float:
    """The sum of all the lanes."""
    total = 0.0
    for i in range(WIDTH):
        total += lane_of(value, i)
    return total


@kernel
def bessel_k(order: Lanes, x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four facts on the modified Bessel function K at a positive `x`, none of which overflows.

    They are log(K e^x); its derivative in log x; K of order |order| - 1 over K; and the derivative
    of log K in `order`. All come from one trapezoid sum over exp(order t - x cosh t), outwards from
    its peak, which converges geometrically.
    """
    v = absolute(order)
    far = 1e5 * (1.0 + v * v) - x
    near = if_negative(far, 1.0, if_negative(1e-150 - x, x, np.nan))
    radius = sqrt(near * near + v * v)
    rising, falling = 0.5 * (radius + v), 0.5 * near * near / (radius + v)
    factor = 1.0 + 1.0 / sqrt(1.7 * radius + 12.0)
    step, growth, decay = log(factor), factor - 1.0, (1.0 - factor) / factor
    total, climbs, shrinks, offsets = splat(1.0), splat(0.0), splat(0.0), splat(0.0)
    up, down, offset = splat(0.0), splat(0.0), splat(0.0)  # e^t - 1, e^-t - 1 and t
    while True:
        up, down, offset = up + growth * (1.0 + up), down + decay * (1.0 + down), offset + step
        right_climb, left_climb = rising * up + falling * down, rising * down + falling * up
        right, left = exp(v * offset - right_climb), exp(-1.0 * v * offset - left_climb)
        # A finished lane adds exact zeros, so that its neighbours cannot change it.
        right = if_negative(1e-15 - right, right, 0.0)
        left = if_negative(1e-15 - left * (1.0 + up), left, 0.0)
        if lane_sum(left + right) == 0.0:
            break
        total += right + left
        climbs += right * right_climb + left * left_climb
        shrinks += right * down + left * up
        offsets += (right - left) * offset
    peak, excess = log(2.0 * rising / near), v * v / (radius + near)

    inverse = 1.0 / x
    first = 0.5 * (v * v - 0.25) * inverse  # of Hankel's expansion
    value = if_negative(far, first * (1.0 - 0.5 * inverse), v * peak - excess)
    value += log(if_negative(far, sqrt(0.5 * math.pi * inverse), 0.5 * step * total))
    slope = if_negative(far, -0.5 - first * (1.0 - inverse), -1.0 * (excess + climbs / total))
    ratio = if_negative(
        far, 1.0 - (v + slope) * inverse, 0.5 * near / rising * (1.0 + shrinks / total)
    )
    by_order = if_negative(far, v * inverse * (1.0 - 0.5 * inverse), peak + offsets / total)
    return value, slope, ratio, if_negative(order, -1.0 * by_order, by_order)


def _far_series(scaled_bessel: Callable[[Array], Array]) -> Array:
    """sqrt(x) e^x K(x) above 2, as a polynomial in 4 / x - 1 with the highest power first."""
    u = chebyshev.chebpts1(20)
    x = 4 / (u + 1)
    series = chebyshev.chebfit(u, np.sqrt(x) * scaled_bessel(x), 19)
    return np.array(chebyshev.cheb2poly(series)[::-1], dtype=float)


_TERMS = np.arange(11.0, -1.0, -1.0)
_I0 = 1 / special.factorial(_TERMS) ** 2
_I1 = _I0 / (_TERMS + 1)
_PSI0, _PSI1 = special.digamma(_TERMS + 1), special.digamma(_TERMS + 2)
# Up to 2, in powers of x^2 / 4: the parts of K0 and K1 that multiply log(x / 2), and the rest.
_NEAR_SERIES = np.column_stack([_I0, _I0 * _PSI0, _I1, _I1 * (_PSI0 + _PSI1) / 2])
_FAR_SERIES = np.column_stack([_far_series(special.k0e), _far_series(special.k1e)])


@kernel
def quick_bessel_k(order: float, x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """`bessel_k`, many times faster at the orders 1/2 and 1. The last result may be NaN."""
    if abs(order) == 0.5:
        return -0.5 * log(x * (2 / math.pi)), splat(-0.5), splat(1.0), splat(np.nan)
    if abs(order) != 1.0:
        return bessel_k(splat(order), x)
    inverse, log_x = 1.0 / x, log(x)
    u, k0, k1 = 4.0 * inverse - 1.0, splat(0.0), splat(0.0)
    for i in range(len(_FAR_SERIES)):
        k0, k1 = k0 * u + _FAR_SERIES[i, 0], k1 * u + _FAR_SERIES[i, 1]
    u, i0, rest0, i1, rest1 = 0.25 * x * x, splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for i in range(len(_NEAR_SERIES)):
        i0, rest0 = i0 * u + _NEAR_SERIES[i, 0], rest0 * u + _NEAR_SERIES[i, 1]
        i1, rest1 = i1 * u + _NEAR_SERIES[i, 2], rest1 * u + _NEAR_SERIES[i, 3]
    log_half = log_x - math.log(2.0)
    k0 = if_negative(2.0 - x, k0, rest0 - log_half * i0)
    k1 = if_negative(2.0 - x, k1, inverse + 0.5 * x * (log_half * i1 - rest1))
    ratio = k0 / k1
    slope = if_negative(1e5 - x, -0.5 - 0.375 * inverse, x * (1.0 - ratio) - 1.0)
    return log(k1) + if_negative(2.0 - x, -0.5 * log_x, x), slope, ratio, splat(np.nan)


def log_bessel_k(order: ArrayLike, x: ArrayLike) -> tuple[Array, Array]:
    """log(K e^x), and K of order |order| - 1 over K, on arrays that broadcast."""
    shape, rows = flatten_together(order, x)
    value, ratio = _log_bessel_k(rows, np.ndim(order) == 0).reshape(2, *shape)
    return value, ratio


def flatten_together(*values: ArrayLike) -> tuple[tuple[int, ...], Array]:
    """The shape to which `values` broadcast, and each of them flattened into a row."""
    shape = np.broadcast(*values).shape
    rows = np.empty((len(values), *shape))
    for i, value in enumerate(values):
        rows[i] = value
    return shape, rows.reshape(len(values), -1)


@kernel
def _log_bessel_k(rows: Array, one_order: bool) -> Array:
    results = np.empty(rows.shape)
    for i in range(0, rows.shape[1], WIDTH):
        x = load(rows, 1, i)
        facts = quick_bessel_k(rows[0, 0], x) if one_order else bessel_k(load(rows, 0, i), x)
        store(results, 0, i, facts[0])
        store(results, 1, i, facts[2])
    return results
