"""The steps between a family's score and its likelihood, on (days, lanes) arrays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, load, log, splat, sqrt, store
from riskmodels.numerics.special import flatten_together


class Score(NamedTuple):
    """A log-density, with its derivatives in the variate and in each parameter."""

    logpdf: Array
    by_z: Array
    by_params: tuple[Array, ...] = ()


def run_scores(scores: Callable[[Array, Array], Array], z: ArrayLike, *fields: ArrayLike) -> Score:
    """Call a kernel with `z` as a table, and a row for each field with a value per column.

    Fields that vary only by lane stay so, and the kernel then prepares them once for all the days.
    """
    shape: tuple[int, ...] = np.broadcast_shapes(*map(np.shape, (z, *fields)))
    if np.ndim(z) == 2 and np.shape(z) == shape and all(np.shape(f) == shape[1:] for f in fields):
        tables = scores(np.ascontiguousarray(z, dtype=float), flatten_together(*fields)[1])
    else:
        rows = flatten_together(z, *fields)[1]
        tables = scores(rows[:1], rows[1:])
    logpdf, by_z, *by_params = tables.reshape(len(tables), *shape)
    return Score(logpdf, by_z, tuple(by_params))


@kernel
def standardise(residuals: Array, variances: Array) -> Array:
    """Each residual over its volatility."""
    z = np.empty(residuals.shape)
    for t in range(len(z)):
        for lane in range(0, residuals.shape[1], WIDTH):
            store(z, t, lane, load(residuals, t, lane) / sqrt(load(variances, t, lane)))
    return z


@kernel
def chain(
    z: Array, variances: Array, logpdf: Array, by_z: Array, d_residuals: Array, d_variances: Array
) -> Array:
    """Each lane's log-likelihood, with its derivatives filled into the last two arrays."""
    loglik = np.empty((1, z.shape[1]))
    for lane in range(0, z.shape[1], WIDTH):
        total = splat(0.0)
        for t in range(len(z)):
            variance, slope = load(variances, t, lane), load(by_z, t, lane)
            precision = 1.0 / variance
            total += load(logpdf, t, lane) - 0.5 * log(variance)
            store(d_residuals, t, lane, slope * sqrt(precision))
            store(d_variances, t, lane, -0.5 * (slope * load(z, t, lane) + 1.0) * precision)
        store(loglik, 0, lane, total)
    return loglik[0]


@kernel
def sum_days(values: Array) -> Array:
    """The sum of each column, in an order that does not depend on how many there are."""
    totals = np.empty((1, values.shape[1]))
    for lane in range(0, values.shape[1], WIDTH):
        total = splat(0.0)
        for t in range(len(values)):
            total += load(values, t, lane)
        store(totals, 0, lane, total)
    return totals[0]
