"""Fisher's information of a constant mean, a variance and a law, to steer the optimiser.

It only chooses directions, so it may be rough: it samples the days, and takes the law from a table.
A day's density depends on the parameters through channels: its location, its log variance and each
parameter of the law. The information is the law's in those channels, times sums over the days.
"""

from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from riskmodels.distributions import Distribution
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import Lanes, add, splat

SAMPLING = 4
"""One day in this many enters the sums."""
_N_SHAPES = 50  # in the table, whose reciprocals are even from 0 to 1/2
_ONE, _PER_VOLATILITY, _MU = range(3)  # the first terms of `add_day`


def new_sums(n_parameters: int, n_lanes: int) -> Array:
    """For `add_day`, given the number of the variance's parameters."""
    n_terms = _MU + 1 + n_parameters
    return np.zeros((n_terms * (n_terms + 1) // 2, n_lanes))


@kernel
def add_day(sums: Array, lane: int, per_volatility: Lanes, slopes: tuple[Lanes, ...]) -> None:
    """Add the products of 1, `per_volatility` and the `slopes` of that day's log variance:
    in mu, then in the variance's parameters. `sums` is a packed lower triangle."""
    terms, row = (splat(1.0), per_volatility, *slopes), 0
    for i in range(len(terms)):
        for j in range(i + 1):
            add(sums, row + j, lane, terms[i] * terms[j])
        row += i + 1


def information(sums: Array, n_variance: int, family: type[Distribution], law: Array) -> Array:
    """(parameters, parameters, lanes), in mu, the variance's parameters and those of `law`."""
    return _assemble(sums, n_variance, _law_table(family), law)


@cache
def _law_table(family: type[Distribution]) -> Array:
    """One day's information (shapes, channels, channels), with any skew at its usual value."""
    shapes = _N_SHAPES * 2 / (np.arange(_N_SHAPES)[:, None] + 0.5)
    fields = [shapes if each.reciprocal else each.start for each in family.parameters]
    scores, weights = hermegauss(24)
    z = family(*fields).from_normal(scores + 0 * shapes)

    def logpdf(location: float, log_variance: float, *nudges: float) -> Array:
        moved = zip(family.parameters, fields, nudges, strict=True)
        law = family(*(1 / (1 / x + h) if each.reciprocal else x + h for each, x, h in moved))
        return law.logpdf((z - location) * np.exp(-log_variance / 2)) - log_variance / 2

    steps = 1e-5 * np.eye(2 + len(fields))
    slopes = np.array([(logpdf(*step) - logpdf(*-step)) / 2e-5 for step in steps])
    return np.einsum("asq,bsq,q->sab", slopes, slopes, weights / weights.sum(), order="C")


@kernel
def _assemble(sums: Array, n_variance: int, table: Array, law: Array) -> Array:
    n_lanes, first_law = sums.shape[1], 1 + n_variance
    n = first_law + len(law)
    # Each parameter acts through one channel, by one term. Mu also acts as one more, the last.
    channels, terms = np.empty(n + 1, np.intp), np.empty(n + 1, np.intp)
    for i in range(n):
        channels[i], terms[i] = (1, _MU + i) if i < first_law else (2 + i - first_law, _ONE)
    channels[n], terms[n] = 0, _PER_VOLATILITY
    result = np.zeros((n, n, n_lanes))
    for lane in range(n_lanes):
        shape = min(int(2 * _N_SHAPES / law[-1, lane]), _N_SHAPES - 1) if len(law) else 0
        for i in range(n + 1):
            for j in range(n + 1):
                high, low = max(terms[i], terms[j]), min(terms[i], terms[j])
                total = SAMPLING * sums[high * (high + 1) // 2 + low, lane]
                result[i if i < n else 0, j if j < n else 0, lane] += (
                    table[shape, channels[i], channels[j]] * total
                )
    return result
