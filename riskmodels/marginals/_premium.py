"""The in-mean term, through which the mean and the variance depend on each other."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from riskmodels.marginals._path import Effects, Parts, Path
from riskmodels.marginals._variance import StartUp
from riskmodels.numerics.arrays import Array

if TYPE_CHECKING:
    from riskmodels.marginals._process import Process

MAX_ROUNDS = 60


def run(process: "Process", parts: Parts, path: Path, max_rounds: int) -> Array:
    """The mean needs the variances, and they need its residuals: take turns until they agree.

    Each round settles at least one more day, and in practice a dozen settle all.
    """
    n_days, plain = len(path.returns), path.adjusted.copy()

    def next_premium(premium: Array) -> Array:
        np.subtract(plain, premium, out=path.adjusted)
        process.mean.advance(parts.mean, path.adjusted, path.residuals, 0, n_days)
        process._run_variance(parts, path)
        return parts.shift[0] * process.outside.premium(path.variances[:-1])

    first = parts.shift[0] * process.outside.premium(path.variances[:-1])
    return settle(next_premium, first, max_rounds)


def run_back(
    process: "Process", parts: Parts, path: Path, effects: Effects, start_up: StartUp, plain: Path
) -> tuple[Array, Array, Array]:
    """The derivatives in the mean's, the shift's and the variance's parameters."""
    by_residuals, by_variances = effects.residuals.copy(), effects.variances.copy()
    premium = process.outside.premium(path.variances[:-1])
    feedback = variance_feedback(process, parts, path)
    latest: list[Array] = []

    def next_effect(through_mean: Array) -> Array:
        effects.residuals[:], effects.variances[:] = by_residuals, by_variances + through_mean
        latest[:] = [process.variance.gradient(parts.variance, path, process.start, effects)]
        latest.extend(process.mean_gradient(parts, path, effects.residuals))
        return feedback * latest[-1]

    spoilt = settle(next_effect, np.zeros(premium.shape), MAX_ROUNDS)
    d_variance, d_mean, d_regression, d_adjusted = latest
    d_plain = np.zeros(premium.shape)
    d_variance += start_up(effects, d_plain)
    more_mean, more_regression, _ = process.mean_gradient(parts, plain, d_plain)
    d_archm = spoilt - (premium * d_adjusted).sum(axis=0)
    return d_mean + more_mean, np.vstack([d_archm, d_regression + more_regression]), d_variance


def variance_feedback(process: "Process", parts: Parts, path: Path) -> Array:
    """The derivative of each day's adjusted return in its variance."""
    premium = process.outside.premium(path.variances[:-1])
    return -0.5 * process.outside.power * parts.shift[0] * premium / path.variances[:-1]


def settle(step: Callable[[Array], Array], value: Array, max_rounds: int) -> Array:
    """Repeat `step` on `value` (days, lanes). Gives 0 for each lane that came to rest, else NaN.

    A lane at rest is left alone, so that it does not depend on how long the others take.
    """
    for _ in range(max_rounds):
        new = step(value)
        moving = np.abs(new - value).max(axis=0) > 1e-13 * np.abs(new).max(axis=0)
        if not moving.any():
            break
        np.copyto(value, new, where=moving)
    return np.where(moving, np.nan, 0.0)
