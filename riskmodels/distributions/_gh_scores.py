"""Log-densities of the generalised hyperbolic laws with their derivatives, as kernels.

Each takes what `run_scores` gives, and returns tables of the log-density, its derivative in z, and
that in each parameter. The names follow `Form`.
"""

import math

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import (
    WIDTH,
    Lanes,
    absolute,
    if_negative,
    load,
    log,
    splat,
    sqrt,
    store,
)
from riskmodels.numerics.special import bessel_k, quick_bessel_k

LEAST_SKEW = 1e-40  # stands in for zero, where the Bessel function has only a limit
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@kernel
def _slopes(
    y: Lanes, order: Lanes, alpha: Lanes, beta: Lanes, known_order: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The log of (q / alpha)^order K(order, alpha q) exp(beta y), and its derivatives in y, alpha
    and order. The caller adds the terms in log(alpha) to the first and the last."""
    square = 1.0 + y * y
    root, log_root = sqrt(square), 0.5 * log(square)
    x = alpha * root
    facts = bessel_k(order, x) if math.isnan(known_order) else quick_bessel_k(known_order, x)
    bessel, _, ratio, by_order = facts
    return (
        order * log_root + bessel - x + beta * y,
        y / square * (order - absolute(order) - x * ratio) + beta,
        -1.0 * ((order + absolute(order)) / alpha + root * ratio),
        log_root + by_order,
    )


@kernel
def gh_scores(z: Array, fields: Array, known_index: float) -> Array:
    """`fields` has rows of skew and shape, and of the index if `known_index` is NaN."""
    scores, free = np.empty((2 + len(fields), *z.shape)), math.isnan(known_index)
    logpdfs, by_zs, by_skews, by_shapes, by_indices = (
        scores[0],
        scores[1],
        scores[2],
        scores[3],
        scores[-1],
    )
    for lane in range(0, z.shape[1], WIDTH):
        skew, shape = load(fields, 0, lane), load(fields, 1, lane)
        index = load(fields, 2, lane) if free else splat(known_index)
        facts = bessel_k(index, shape) if free else quick_bessel_k(known_index, shape)
        log_bessel, _, ratio, here = facts
        above = bessel_k(index + 1.0, shape)[3] if free else here
        inverse, order, stretch = 1.0 / shape, index - 0.5, 1.0 / sqrt(1.0 - skew * skew)
        lean, log_stretch = skew * stretch, log(stretch)
        # The moments of zeta W. The variance follows from the mean by the Bessel recurrence.
        mean = ratio + (index + absolute(index)) * inverse
        variance = 1.0 + mean * (2.0 * (index + 1.0) * inverse - mean)
        sd = sqrt(mean * inverse + lean * lean * variance)
        constant = 0.5 * log(shape * sd * sd) - order * log_stretch - log_bessel + shape
        per_sd, skewed = 1.0 / sd, 2.0 * lean * lean
        for t in range(len(z)):
            variate = load(z, t, lane)
            y = lean * mean + sd * variate
            value, by_y, by_alpha, by_order = _slopes(
                y, order, shape * stretch, shape * lean, known_index - 0.5
            )
            by_variance = 0.5 * (by_y * variate + per_sd) * per_sd
            by_lean = (
                shape * (by_alpha * skew + y) + by_y * mean + 2.0 * by_variance * lean * variance
            )
            by_mean = by_y * lean + by_variance * (
                inverse + skewed * ((index + 1.0) * inverse - mean)
            )
            by_shape = mean + by_alpha * stretch + y * lean + by_mean * (mean * inverse - variance)
            by_shape -= by_variance * mean * (1.0 + skewed * (index + 1.0)) * inverse * inverse
            store(logpdfs, t, lane, constant + value - _LOG_ROOT_2PI)
            store(by_zs, t, lane, by_y * sd)
            store(by_skews, t, lane, by_lean * stretch * stretch * stretch)
            store(by_shapes, t, lane, by_shape)
            if free:
                mixing = mean * (by_mean * (above - here) + by_variance * skewed * inverse)
                store(by_indices, t, lane, by_order - log_stretch - here + mixing)
    return scores


@kernel
def gh_skew_t_scores(z: Array, fields: Array) -> Array:
    """`fields` has rows of skew, shape, and the log-gamma and digamma of half the shape."""
    scores = np.empty((4, *z.shape))
    logpdfs, by_zs, by_skews, by_shapes = scores[0], scores[1], scores[2], scores[3]
    for lane in range(0, z.shape[1], WIDTH):
        skew, shape = load(fields, 0, lane), load(fields, 1, lane)
        alpha = if_negative(absolute(skew) - LEAST_SKEW, LEAST_SKEW, absolute(skew))
        narrow, narrower, order = 1.0 / (shape - 2.0), 1.0 / (shape - 4.0), -0.5 * (shape + 1.0)
        mean, log_half_alpha = skew * narrow, log(0.5 * alpha)
        sd = sqrt(narrow + 2.0 * mean * mean * narrower)
        constant = (
            log(sd * (2.0 / math.sqrt(math.pi))) - order * log_half_alpha - load(fields, 2, lane)
        )
        per_sd, digamma = 1.0 / sd, load(fields, 3, lane)
        for t in range(len(z)):
            variate = load(z, t, lane)
            y = mean + sd * variate
            value, by_y, by_alpha, by_order = _slopes(y, order, alpha, skew, math.nan)
            by_variance = 0.5 * (by_y * variate + per_sd) * per_sd
            by_mean = by_y + 4.0 * by_variance * mean * narrower
            by_shape = 0.5 * (log_half_alpha - by_order - digamma) - by_mean * mean * narrow
            by_shape -= by_variance * (narrow * narrow + 2.0 * mean * mean * narrower * narrower)
            store(logpdfs, t, lane, constant + value)
            store(by_zs, t, lane, by_y * sd)
            store(by_skews, t, lane, by_alpha * skew / alpha + y + by_mean * narrow)
            store(by_shapes, t, lane, by_shape)
    return scores
