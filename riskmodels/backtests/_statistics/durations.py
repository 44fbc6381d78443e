"""Whether the waits between breaches have no memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from riskmodels.backtests._statistics.coverage import (
    CoverageTest,
    shuffled_days,
    simulated_p,
    without_overlap,
)
from riskmodels.numerics.arrays import Array, Flags, Indices

_SHAPES = (0.001, 10.0)


@dataclass(frozen=True)
class DurationTest(CoverageTest):
    """With fewer than two breaches there is no wait to test, and the p-value is 1."""

    shape: float
    """Of the Weibull: 1 without memory, and less where breaches cluster."""
    loglik: float
    """At that shape."""


def duration_test(breaches: Any, *, horizon: int = 1, exact: bool = True) -> DurationTest:
    """Christoffersen and Pelletier's test of Weibull against exponential waits.

    The waits at both ends are censored. `horizon` is as in `kupiec_test`. Waits in whole days are
    not exponential, so the chi-square p-value of `exact=False` rejects good models too often; the
    default shuffles the days instead.
    """

    def test(flags: Flags) -> DurationTest:
        if (count := int(flags.sum())) < 2:
            return DurationTest(0.0, 1.0, len(flags), count, 1.0, 0.0)
        ratio, shape, loglik = (
            float(each[0]) for each in _fit(np.flatnonzero(flags)[None], len(flags))
        )
        p_value = (
            simulated_p(ratio, _fit(shuffled_days(flags), len(flags))[0])
            if exact
            else special.chdtrc(1, ratio)
        )
        return DurationTest(ratio, float(p_value), len(flags), count, shape, loglik)

    return without_overlap(test, breaches, horizon)


def _fit(days: Indices, n_days: int) -> tuple[Array, Array, Array]:
    """The ratio, shape and log-likelihood of each row of the breaches' positions."""
    waits = np.diff(days + 1, prepend=0, append=n_days)
    counted = waits > 0
    counted[:, 0] = days[:, 0] > 0
    logs = np.log(np.maximum(waits, 1))
    whole, whole_logs = days.shape[1] - 1, logs[:, 1:-1].sum(axis=1)

    def loglik(shape: Array) -> Array:
        total = (counted * np.exp(shape[:, None] * logs)).sum(axis=1)
        return whole * (np.log(shape * whole / total) - 1) + (shape - 1) * whole_logs

    shape = np.ones(len(days))
    for _ in range(100):  # Newton's method: with the scale profiled out, the likelihood is concave
        mass = counted * np.exp(shape[:, None] * logs)
        mean, square = ((mass * each).sum(axis=1) / mass.sum(axis=1) for each in (logs, logs**2))
        step = (1 / shape + whole_logs / whole - mean) / (1 / shape**2 + square - mean**2)
        before, shape = shape, np.clip(np.maximum(shape + step, shape / 2), *_SHAPES)
        if np.abs(shape - before).max() < 1e-9:
            break
    best = loglik(shape)
    return np.maximum(2 * (best - loglik(np.ones(len(days)))), 0), shape, best
