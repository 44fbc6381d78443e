"""Whether a VaR is breached as often as it should be, and at random.

`breaches` has a flag per day, in time order: true where the loss exceeded that day's VaR. The
periods must not overlap.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from riskmodels.numerics import InputError
from riskmodels.numerics._arrays import Array, as_vector, check_level


@dataclass(frozen=True)
class CoverageTest:
    """A likelihood ratio with its chi-square p-value. A small p-value rejects the model."""

    statistic: float
    p_value: float
    n_observations: int
    n_breaches: int


@dataclass(frozen=True)
class TrafficLight:
    """The Basel zone of the latest days."""

    zone: Literal["green", "yellow", "red"]
    probability: float
    """Of this many breaches or fewer, were the model right."""
    n_observations: int
    n_breaches: int


def kupiec_test(breaches: Any, level: float) -> CoverageTest:
    """Unconditional coverage: is the share of breaches 1 - `level`?"""
    flags = _as_flags(breaches)
    check_level(level)
    counts = np.array([len(flags) - flags.sum(), flags.sum()])
    return _test(flags, 2 * (_best_loglik(counts) - counts @ np.log([level, 1 - level])), 1)


def independence_test(breaches: Any) -> CoverageTest:
    """Christoffersen's test of whether a breach changes the odds of one the next day."""
    flags = _as_flags(breaches)
    transitions = np.bincount((2 * flags[:-1] + flags[1:]).astype(int), minlength=4).reshape(2, 2)
    gain = sum(map(_best_loglik, transitions)) - _best_loglik(transitions.sum(axis=0))
    return _test(flags, 2 * gain, 1)


def christoffersen_test(breaches: Any, level: float) -> CoverageTest:
    """Conditional coverage: Kupiec's test and the independence test together."""
    statistic = kupiec_test(breaches, level).statistic + independence_test(breaches).statistic
    return _test(_as_flags(breaches), statistic, 2)


def traffic_light(breaches: Any, level: float = 0.99, days: int = 250) -> TrafficLight:
    """The zone of the last `days`. For 250 at 99%: green to 4 breaches, and red from 10."""
    check_level(level)
    if days < 1:
        raise InputError(f"days must be at least 1, not {days}.")
    flags = _as_flags(breaches)[-days:]
    count = int(flags.sum())
    probability = float(special.bdtr(count, len(flags), 1 - level))
    if probability < 0.95 or count == 0:
        return TrafficLight("green", probability, len(flags), count)
    return TrafficLight("yellow" if probability < 0.9999 else "red", probability, len(flags), count)


def _as_flags(breaches: Any) -> Array:
    flags = as_vector(breaches, "The breaches")
    if not np.isin(flags, (0, 1)).all():
        raise InputError("The breaches must be true or false for each day: give losses > var.")
    return flags


def _best_loglik(counts: np.ndarray) -> float:
    return float(special.xlogy(counts, counts / max(counts.sum(), 1)).sum())


def _test(flags: Array, statistic: float, degrees: int) -> CoverageTest:
    statistic = max(float(statistic), 0.0)
    p_value = float(special.chdtrc(degrees, statistic))
    return CoverageTest(statistic, p_value, len(flags), int(flags.sum()))
