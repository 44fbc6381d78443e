"""Fixed double-exponential rules, whose results are smooth in a density's parameters."""

from collections.abc import Callable

import numpy as np
from scipy import special

from riskmodels.numerics.arrays import Array

# From 0 to infinity: even in log x where the mass is, and out to 1e140 for tails like a power.
_STEPS = np.arange(-42, 50) * 0.2
_LOG_NODES = _STEPS - np.exp(-_STEPS - 4) + np.exp(_STEPS - 4)
_LOG_SPACINGS = 0.2 * (1 + np.exp(-_STEPS - 4) + np.exp(_STEPS - 4))

_UNIT_STEPS = np.arange(-30, 31) * 0.1
_UNIT_NODES = special.expit(np.pi * np.sinh(_UNIT_STEPS))
_UNIT_WEIGHTS = 0.1 * np.pi * np.cosh(_UNIT_STEPS) * _UNIT_NODES * _UNIT_NODES[::-1]


def half_line(ndim: int, steepness: float | Array = 1.0) -> tuple[Array, Array]:
    """Nodes and weights on (0, inf), along a new axis in front of `ndim` others."""
    shape = (-1,) + (1,) * ndim
    nodes = np.exp(_LOG_NODES.reshape(shape) / steepness)
    return nodes, nodes * _LOG_SPACINGS.reshape(shape) / steepness


def integral_to(function: Callable[[Array], Array], ends: Array) -> Array:
    """The integral of `function` from 0 to each of `ends`. It may be unbounded at either."""
    nodes, weights = (a.reshape(-1, *[1] * np.ndim(ends)) for a in (_UNIT_NODES, _UNIT_WEIGHTS))
    return ends * np.cumsum(weights * function(np.maximum(nodes * ends, 1e-300)), axis=0)[-1]


def split_moments(
    logpdf: Callable[[Array], Array],
    power: float | Array,
    kink: Array,
    steepness: float | Array = 1.0,
    widths: tuple[float | Array, float | Array] = (1.0, 1.0),
) -> tuple[Array, Array]:
    """E[|Z|^power; Z < 0] and E[Z^power; Z > 0] of a density that is smooth except at `kink`.

    `widths` are its scales to the left and right of that.
    """
    ndim = max(np.ndim(power), np.ndim(kink))
    nodes, weights = half_line(ndim, steepness)
    unit_nodes, unit_weights = (a.reshape(-1, *[1] * ndim) for a in (_UNIT_NODES, _UNIT_WEIGHTS))

    def total(z: Array, weights: Array) -> Array:
        with np.errstate(over="ignore"):
            terms = np.exp(logpdf(z) + power * np.log(np.abs(z) + 1e-300) + np.log(weights))
        return np.cumsum(terms, axis=0)[-1]  # unlike sum, in one order for any number of lanes

    between = np.abs(kink) * total(kink * unit_nodes, unit_weights)
    left = total(np.minimum(kink, 0) - widths[0] * nodes, widths[0] * weights) + between * (
        kink < 0
    )
    right = total(np.maximum(kink, 0) + widths[1] * nodes, widths[1] * weights)
    return left, right + between * (kink > 0)
