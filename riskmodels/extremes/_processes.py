"""The tail index and the extremal index that a time-series model implies."""

from typing import Any, Literal

import numpy as np
from scipy import special

from riskmodels.distributions import Distribution, Normal
from riskmodels.extremes._inference import MIN_POINTS
from riskmodels.extremes._loss_law import check_positive
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array, as_sample, as_vector

_MAX_INDEX = 1e4
_MAX_DAYS = 100_000
# A path's growth is a martingale, so from this low it very rarely makes another extreme.
_LOG_NEGLIGIBLE = np.log(1e-7)


def _multipliers(
    alpha: float, beta: float, gamma: float, innovations: Any
) -> tuple[Array, Array, Array]:
    """Innovations, their log-probabilities, and the log of what each multiplies the variance by."""
    if not (min(alpha, beta, alpha + gamma) >= 0 and np.isfinite(alpha + beta + gamma)):
        raise InputError("alpha, beta and alpha + gamma must be finite and not negative.")
    if isinstance(innovations, Distribution):
        # Even steps in ln|z| integrate a power tail as accurately as a normal one.
        log_sizes = np.tile(np.arange(-25, 200, 0.01), 2)
        z = np.exp(log_sizes) * np.repeat([-1, 1], len(log_sizes) // 2)
        with np.errstate(all="ignore"):
            log_weights = innovations.logpdf(z) + log_sizes
        z, log_weights = z[np.isfinite(log_weights)], log_weights[np.isfinite(log_weights)]
    else:
        z = as_sample(innovations, "The innovations", MIN_POINTS)
        log_weights = np.zeros(len(z))
    factors = np.maximum((alpha + gamma * (z < 0)) * z**2 + beta, 1e-300)
    return z, special.log_softmax(log_weights), np.log(factors)


def garch_tail_index(
    alpha: float, beta: float = 0.0, innovations: Any = None, *, gamma: float = 0.0
) -> float:
    """The order from which a GARCH(1,1) return has no moments: the root k of
    E[(alpha z^2 + beta)^(k/2)] = 1. It is 2 for IGARCH, and infinite if there is no root.

    `innovations` is a `Distribution` (default: the normal) or a sample. `gamma` adds to `alpha`
    after a fall, as in GJR.
    """
    from scipy.optimize import brentq

    law = Normal() if innovations is None else innovations
    _, log_weights, log_factors = _multipliers(alpha, beta, gamma, law)
    limit = float(law._tail_index) if isinstance(law, Distribution) else np.inf

    def log_moment(order: float) -> float:
        return float(special.logsumexp(log_weights + order / 2 * log_factors))

    if log_moment(1e-6) >= 0:
        raise InputError(
            f"alpha {alpha:g} and beta {beta:g} make the variance explode, so returns have no"
            " stationary law and no tail index."
        )
    highest = min(limit, _MAX_INDEX)
    return float(brentq(log_moment, 1e-6, highest)) if log_moment(highest) > 0 else limit


def garch_extremal_index(
    alpha: float,
    beta: float = 0.0,
    innovations: Any = None,
    *,
    gamma: float = 0.0,
    of: Literal["losses", "sizes"] = "losses",
    paths: int = 20_000,
    seed: int = 0,
) -> float:
    """The chance that an extreme day of a GARCH(1,1) is the last of its cluster, by simulation.

    It is `of` the "losses" alone, or of the "sizes" of moves in either direction, as Danielsson
    prints it. The standard error is under 0.5 / sqrt(`paths`).
    """
    check_choice("of", of, ("losses", "sizes"))
    check_count("paths", paths)
    law = Normal() if innovations is None else innovations
    index = garch_tail_index(alpha, beta, law, gamma=gamma)
    if index == (law._tail_index if isinstance(law, Distribution) else np.inf):
        return 1.0  # extremes then come from single innovations
    z, log_weights, log_factors = _multipliers(alpha, beta, gamma, law)
    with np.errstate(divide="ignore"):
        log_sizes = index * np.log(np.maximum(-z, 0) if of == "losses" else np.abs(z))
    if np.isneginf(log_sizes).all():
        raise InputError("The innovations are never negative, so there are no losses.")
    generator, log_growths = np.random.default_rng(seed), index / 2 * log_factors
    cumulative = np.cumsum(np.exp(log_weights))
    # The extreme day's innovation is tilted by its size; later days are ordinary.
    first = generator.choice(len(z), paths, p=special.softmax(log_weights + log_sizes))
    reference = special.logsumexp(log_weights + log_sizes)
    growth, highest = log_growths[first] - log_sizes[first], np.full(paths, -np.inf)
    alive = np.arange(paths)
    for _ in range(_MAX_DAYS):
        drawn = cumulative[:-1].searchsorted(generator.random(len(alive)))
        highest[alive] = np.maximum(highest[alive], growth[alive] + log_sizes[drawn])
        growth[alive] += log_growths[drawn]
        alive = alive[(highest[alive] < 0) & (growth[alive] + reference > _LOG_NEGLIGIBLE)]
        if len(alive) == 0:
            return float(np.mean(-np.expm1(np.minimum(highest, 0))))
    raise InputError(f"alpha {alpha:g} and beta {beta:g} give clusters too long to simulate.")


def moving_average_extremal_index(coefficients: Any, tail_index: float) -> float:
    """Of the size of x_t + c_1 x_(t-1) + ..., for independent x with a power tail."""
    check_positive(tail_index=tail_index)
    sizes = np.abs(np.r_[1, as_vector(np.atleast_1d(coefficients), "coefficients")])
    return float(1 / np.sum((sizes / sizes.max()) ** tail_index))
