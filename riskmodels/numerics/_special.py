"""Special functions for use inside kernels."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.numerics._arrays import Array
from riskmodels.numerics._jit import kernel


@kernel
def digamma(x: float) -> float:
    """The derivative of log-gamma at a positive `x`."""
    result = 0.0
    while x < 10.0:
        result -= 1.0 / x
        x += 1.0
    u = 1.0 / (x * x)
    series = u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))
    return result + math.log(x) - 0.5 / x - series


@kernel
def bessel_k(order: float, x: float) -> tuple[float, float, float, float]:
    """Four facts on the modified Bessel function K at a positive `x`, none of which overflows.

    They are log(K e^x); its derivative in log x; K of order |order| - 1 over K; and the derivative
    of log K in `order`. All come from one trapezoid sum over exp(order t - x cosh t), which
    converges geometrically.
    """
    v = abs(order)
    if not x < 1e5 * (1.0 + v * v):
        first = (v * v - 0.25) / (2.0 * x)
        slope = -0.5 - first * (1.0 - 1.0 / x)
        value = 0.5 * math.log(0.5 * math.pi / x) + first * (1.0 - 0.5 / x)
        return value, slope, 1.0 - (v + slope) / x, order / x * (1.0 - 0.5 / x)
    if not x > 0.0:
        return math.inf, -v, 0.0, math.nan
    radius = math.hypot(x, v)
    rising, falling = 0.5 * (radius + v), 0.5 * x * (x / (radius + v))
    step = 1.0 / math.sqrt(1.7 * radius + 14.0)
    total, climbs, shrinks, offsets = 1.0, 0.0, 0.0, 0.0
    for signed in (step, -step):
        growth, decay = math.expm1(signed), math.expm1(-signed)
        up, down, offset, weight = 0.0, 0.0, 0.0, 1.0
        while weight * max(1.0, down) > 1e-16:
            up, down = up + growth * (1.0 + up), down + decay * (1.0 + down)
            offset += signed
            climb = rising * up + falling * down
            weight = math.exp(v * offset - climb)
            total += weight
            climbs += weight * climb
            shrinks += weight * down
            offsets += weight * offset
    peak, excess = math.asinh(v / x), v * v / (radius + x)
    return (
        v * peak - excess + math.log(0.5 * step * total),
        -excess - climbs / total,
        x / (radius + v) * (1.0 + shrinks / total),
        math.copysign(peak + offsets / total, order),
    )


def _far_series(scaled_bessel: Callable[[Array], Array]) -> Array:
    """sqrt(x) e^x K(x) above 2, as a polynomial in 4 / x - 1 with the highest power first."""
    series = chebyshev.chebinterpolate(
        lambda u: scaled_bessel(4 / (u + 1)) * 2 / (u + 1) ** 0.5, 19
    )
    return chebyshev.cheb2poly(series)[::-1].copy()


_TERMS = np.arange(11.0, -1.0, -1.0)
_I0 = 1 / special.factorial(_TERMS) ** 2
_I1 = _I0 / (_TERMS + 1)
_PSI0, _PSI1 = special.digamma(_TERMS + 1), special.digamma(_TERMS + 2)
# Up to 2, in powers of x^2 / 4: the parts of K0 and K1 that multiply log(x / 2), and the rest.
NEAR_SERIES = np.column_stack([_I0, _I0 * _PSI0, _I1, _I1 * (_PSI0 + _PSI1) / 2])
FAR_SERIES = np.column_stack([_far_series(special.k0e), _far_series(special.k1e)])


@kernel
def quick_bessel_k(order: float, x: float) -> tuple[float, float, float, float]:
    """`bessel_k`, many times faster at the orders 1/2 and 1. The last number may be NaN."""
    if abs(order) == 0.5:
        return 0.5 * math.log(0.5 * math.pi / x), -0.5, 1.0, math.nan
    if abs(order) != 1.0 or not x < 1e5:
        return bessel_k(order, x)
    if x > 2.0:
        u, k0, k1 = 4.0 / x - 1.0, 0.0, 0.0
        for i in range(len(FAR_SERIES)):
            k0, k1 = k0 * u + FAR_SERIES[i, 0], k1 * u + FAR_SERIES[i, 1]
        value = math.log(k1 / math.sqrt(x))
    else:
        u, i0, rest0, i1, rest1 = 0.25 * x * x, 0.0, 0.0, 0.0, 0.0
        for i in range(len(NEAR_SERIES)):
            i0, rest0 = i0 * u + NEAR_SERIES[i, 0], rest0 * u + NEAR_SERIES[i, 1]
            i1, rest1 = i1 * u + NEAR_SERIES[i, 2], rest1 * u + NEAR_SERIES[i, 3]
        log_half = math.log(0.5 * x)
        k0, k1 = rest0 - log_half * i0, 1.0 / x + 0.5 * x * (log_half * i1 - rest1)
        value = math.log(k1) + x
    return value, x * (1.0 - k0 / k1) - 1.0, k0 / k1, math.nan


class BesselK(NamedTuple):
    """The results of `bessel_k`, as arrays."""

    log_scaled: Array
    elasticity: Array
    ratio: Array
    by_order: Array


def bessel_k_each(order: ArrayLike, x: ArrayLike, by_order: bool = False) -> BesselK:
    """`bessel_k` on arrays that broadcast. The derivative in the order is there if asked for."""
    shape, (orders, points) = flatten_together(order, x)
    return BesselK(*_bessel_k_each(orders, points, by_order).reshape(4, *shape))


def flatten_together(*values: ArrayLike) -> tuple[tuple[int, ...], Array]:
    """The shape to which `values` broadcast, and each of them flattened into a row."""
    shape = np.broadcast_shapes(*map(np.shape, values))
    rows = np.empty((len(values), *shape))
    for i, value in enumerate(values):
        rows[i] = value
    return shape, rows.reshape(len(values), -1)


@kernel
def _bessel_k_each(orders: Array, x: Array, by_order: bool) -> Array:
    results = np.empty((4, len(x)))
    for i in range(len(x)):
        facts = bessel_k(orders[i], x[i]) if by_order else quick_bessel_k(orders[i], x[i])
        results[0, i], results[1, i], results[2, i], results[3, i] = facts
    return results
