"""Whether a VaR is breached as often as it should be, and at random.

`breaches` has a flag per day, in time order: true where the loss exceeded that day's VaR.

Daily forecasts over a `horizon` of several days overlap. Each series of every `horizon`-th day is
then tested alone, and the least p-value is multiplied by `horizon` (Bonferroni's bound).

The chi-square p-values are poor with few breaches. `exact` takes them from the statistic's own
distribution instead, by enumeration or seeded simulation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import (
    Array,
    Flags,
    Indices,
    as_vector,
    check_horizon,
    check_risk_level,
    check_time_order,
)
from riskmodels.numerics.display import Displayed

SIMULATIONS = 1999
# Added to the multiplier of 3 for 5 to 9 breaches in 250 days.
_BASEL_ADD_ONS = (0.40, 0.50, 0.65, 0.75, 0.85)


@dataclass(frozen=True)
class CoverageTest(Displayed):
    """A likelihood ratio with its p-value. A small p-value rejects the model."""

    statistic: float
    p_value: float
    n_observations: int
    n_breaches: int


Test = TypeVar("Test", bound=CoverageTest)


@dataclass(frozen=True)
class TrafficLight(Displayed):
    """The Basel zone of the latest days."""

    zone: Literal["green", "yellow", "red"]
    probability: float
    """Of this many breaches or fewer, were the model right."""
    n_observations: int
    n_breaches: int


def violation_ratio(breaches: Any, level: float) -> float:
    """Breaches over the number expected. 0.8 to 1.2 is good, and under 0.5 or over 1.5 poor."""
    check_risk_level(level)
    return float(as_flags(breaches).mean() / (1 - level))


def var_volatility(var: Any) -> float:
    """The standard deviation of the forecasts, over n - 1: how restless a model is."""
    values = as_vector(var, "The VaRs")
    return float(values.std(ddof=1)) if len(values) > 1 else 0.0


def kupiec_test(
    breaches: Any, level: float, *, horizon: int = 1, exact: bool = False
) -> CoverageTest:
    """Unconditional coverage: is the share of breaches 1 - `level`?"""
    check_risk_level(level)

    def test(flags: Flags) -> CoverageTest:
        n, count = len(flags), int(flags.sum())
        counts = np.arange(n + 1)
        ratios = _coverage_ratio(counts, n, level)
        if not exact:
            return _result(flags, ratios[count], special.chdtrc(1, ratios[count]))
        ways = -np.log(n + 1) - special.betaln(counts + 1, n - counts + 1)
        mass = np.exp(ways + counts * np.log(1 - level) + (n - counts) * np.log(level))
        return _result(flags, ratios[count], mass[ratios >= ratios[count] - 1e-9].sum())

    return without_overlap(test, breaches, horizon)


def independence_test(breaches: Any, *, horizon: int = 1, exact: bool = False) -> CoverageTest:
    """Christoffersen's test of whether a breach changes the odds of one in the next period."""

    def test(flags: Flags) -> CoverageTest:
        ratio = _markov_ratio(flags)
        if not exact:
            return _result(flags, ratio, special.chdtrc(1, ratio))
        draws = np.zeros((SIMULATIONS, len(flags)), bool)
        np.put_along_axis(draws, shuffled_days(flags), True, axis=1)
        return _result(flags, ratio, simulated_p(ratio, _markov_ratio(draws)))

    return without_overlap(test, breaches, horizon)


def christoffersen_test(
    breaches: Any, level: float, *, horizon: int = 1, exact: bool = False
) -> CoverageTest:
    """Conditional coverage: Kupiec's test and the independence test together."""
    check_risk_level(level)

    def joint(flags: Flags) -> Array:
        return _coverage_ratio(flags.sum(axis=-1), flags.shape[-1], level) + _markov_ratio(flags)

    def test(flags: Flags) -> CoverageTest:
        ratio = joint(flags)
        if not exact:
            return _result(flags, ratio, special.chdtrc(2, ratio))
        draws = np.random.default_rng(0).random((SIMULATIONS, len(flags)), np.float32) > level
        return _result(flags, ratio, simulated_p(ratio, joint(draws)))

    return without_overlap(test, breaches, horizon)


def traffic_light(breaches: Any, level: float = 0.99, *, days: int = 250) -> TrafficLight:
    """The zone of the last `days`. For 250 at 99%: green to 4 breaches, and red from 10."""
    check_risk_level(level)
    check_count("days", days)
    _check_order(breaches)
    flags = as_flags(breaches)[-days:]
    count = int(flags.sum())
    probability = float(special.bdtr(count, len(flags), 1 - level))
    if probability < 0.95 or count == 0:
        return TrafficLight("green", probability, len(flags), count)
    return TrafficLight("yellow" if probability < 0.9999 else "red", probability, len(flags), count)


def capital_charge(
    var: Any, breaches: Any, *, rule: Literal["basel", "danielsson"] = "basel"
) -> float:
    """Market-risk capital from the history of the 99% VaR, usually that over ten days.

    `breaches` are those of the one-day VaR, of which the last 250 set a multiplier from 3 to 4.
    The 1996 Basel rule takes the larger of the last VaR and that multiple of the 60-day mean.
    Danielsson's multiplier rises by 0.2 a breach from the fifth, and applies to both.
    """
    check_choice("rule", rule, ("basel", "danielsson"))
    _check_order(var, breaches)
    values, count = as_vector(var, "The VaRs"), int(as_flags(breaches)[-250:].sum())
    latest, mean, beyond = float(values[-1]), float(values[-60:].mean()), min(max(count - 4, 0), 6)
    if rule == "danielsson":
        return min(3 + 0.2 * beyond, 4) * max(latest, mean)
    return max(latest, (3 + (0.0, *_BASEL_ADD_ONS, 1.0)[beyond]) * mean)


def _check_order(*histories: Any) -> None:
    """Newest first, the last days would be the oldest."""
    for each in histories:
        if isinstance(each, pd.Series):
            check_time_order(each.index, "the history")


def as_flags(breaches: Any) -> Flags:
    flags = as_vector(breaches, "The breaches")
    if not ((flags == 0) | (flags == 1)).all():
        raise InputError("The breaches must be true or false for each day: give losses > var.")
    return flags == 1


def without_overlap(test: Callable[[Flags], Test], breaches: Any, horizon: int) -> Test:
    check_horizon(horizon)
    flags = as_flags(breaches)
    tests = [test(flags[first::horizon]) for first in range(min(horizon, len(flags)))]
    worst = min(tests, key=lambda each: each.p_value)
    p_value = min(len(tests) * worst.p_value, 1.0)
    return replace(worst, p_value=p_value, n_observations=len(flags), n_breaches=int(flags.sum()))


def shuffled_days(flags: Flags) -> Indices:
    """As many breaches on random days: their ascending positions, shape (simulations, breaches)."""
    generator, count = np.random.default_rng(0), int(flags.sum())
    # Flat Dirichlet odds make every way of sharing the calm days among the gaps equally likely.
    odds = generator.dirichlet(np.ones(count + 1), SIMULATIONS)
    return np.cumsum(generator.multinomial(len(flags) - count, odds)[:, :-1] + 1, axis=1) - 1


def simulated_p(statistic: Any, draws: Array) -> float:
    """Ties count against rejection, so the test never rejects too often."""
    return float((1 + (draws >= statistic - 1e-9).sum()) / (1 + len(draws)))


def _best_loglik(hits: Any, total: Any) -> Any:
    share = hits / np.maximum(total, 1)
    return special.xlogy(hits, share) + special.xlogy(total - hits, 1 - share)


def _coverage_ratio(hits: Any, total: int, level: float) -> Any:
    stated = hits * np.log(1 - level) + (total - hits) * np.log(level)
    return np.maximum(2 * (_best_loglik(hits, total) - stated), 0.0)


def _markov_ratio(flags: Flags) -> Any:
    before, after, pairs = flags[..., :-1], flags[..., 1:], flags.shape[-1] - 1
    repeats, leading, following = (each.sum(axis=-1) for each in (before & after, before, after))
    split = _best_loglik(repeats, leading) + _best_loglik(following - repeats, pairs - leading)
    return np.maximum(2 * (split - _best_loglik(following, pairs)), 0.0)


def _result(flags: Flags, statistic: Any, p_value: Any) -> CoverageTest:
    return CoverageTest(float(statistic), float(p_value), len(flags), int(flags.sum()))
