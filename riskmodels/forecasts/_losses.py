"""The distribution of one portfolio's loss."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_vector, check_risk_level
from riskmodels.numerics.display import Displayed

_ROUNDING = 1e-12  # so that a level exactly on a step of the cdf stays on it
_STRIDE = 32  # of the sample that says roughly where a tail begins


class LossDistribution(ABC):
    """A loss over the horizon, as a fraction of portfolio value. Gains are negative."""

    @property
    @abstractmethod
    def volatility(self) -> float:
        """The standard deviation over the whole horizon, not annualised."""

    @abstractmethod
    def cdf(self, loss: float) -> float:
        """The probability of losing `loss` or less."""

    def quantile(self, probability: float) -> float:
        """The smallest loss at which `cdf` reaches `probability`. Low ones are gains."""
        if not 0 < probability < 1:
            raise InputError(f"probability must lie between 0 and 1, not {probability}.")
        return self._quantile(probability)

    def value_at_risk(self, level: float) -> float:
        """The `quantile` at a confidence such as 0.99."""
        check_risk_level(level)
        return self._quantile(level)

    def expected_shortfall(self, level: float) -> float:
        """The mean of the worst 1 - `level` of outcomes."""
        check_risk_level(level)
        return self._tail_mean(level)

    @abstractmethod
    def _quantile(self, level: float) -> float:
        """At any level in (0, 1), unchecked."""

    @abstractmethod
    def _tail_mean(self, level: float) -> float:
        """The mean of the quantiles above any level in (0, 1), unchecked."""

    def _usual_risk(self) -> dict[str, float]:
        return {"VaR 99%": self.value_at_risk(0.99), "ES 97.5%": self.expected_shortfall(0.975)}


class Losses(Displayed, LossDistribution):
    """Scenario losses with their probabilities, which are equal unless given.

    NumPy functions see the values alone.
    """

    def __init__(self, values: Any, probabilities: Any = None) -> None:
        self.values = as_vector(values, "The losses")
        self._equal = probabilities is None
        self.probabilities = as_probabilities(probabilities, len(self.values))
        self._worst = np.empty(0)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.values)

    def mean(self) -> float:
        """The expected loss."""
        return float(self.probabilities @ self.values)

    @cached_property
    def volatility(self) -> float:
        squares = self.values - self.mean()
        return math.sqrt(self.probabilities @ np.square(squares, out=squares))

    @cached_property
    def _ascending(self) -> tuple[Array, Array]:
        if self._equal:
            return np.sort(self.values), self.probabilities
        order = np.argsort(self.values)
        order = order[self.probabilities[order] > 0]
        return self.values[order], self.probabilities[order]

    def _rank(self, level: float) -> int:
        if self._equal:
            return max(math.ceil((level - _ROUNDING) * len(self.values)) - 1, 0)
        values, probabilities = self._ascending
        in_tail = np.searchsorted(np.cumsum(probabilities[::-1]), 1 - level + _ROUNDING, "right")
        return max(len(values) - 1 - int(in_tail), 0)

    def cdf(self, loss: float) -> float:
        return float(self.probabilities @ (self.values <= loss))

    def _tail(self, level: float) -> tuple[Array, Array]:
        """The losses from the VaR up, ascending, and their probabilities."""
        rank = self._rank(level)
        count = len(self.values) - rank
        if self._equal and count <= len(self.values) // 8:  # the usual levels need no full sort
            if count > len(self._worst):
                self._worst = _largest(self.values, count)
            return self._worst[-count:], self.probabilities[rank:]
        return self._ascending[0][rank:], self._ascending[1][rank:]

    def _quantile(self, level: float) -> float:
        return float(self._tail(level)[0][0])

    def _tail_mean(self, level: float) -> float:
        """The scenario at the VaR counts for as much of its probability as the tail still needs."""
        values, probabilities = self._tail(level)
        return float(values[0] + probabilities @ (values - values[0]) / (1 - level))

    def _contents(self) -> dict[str, Any]:
        moments = {"scenarios": len(self), "mean": self.mean(), "volatility": self.volatility}
        return moments | self._usual_risk()


def averaged(parts: Sequence[LossDistribution], shares: Array) -> LossDistribution:
    """The distribution whose every quantile is the weighted average of its parts'."""
    return _Average(parts, shares)


@dataclass(frozen=True, eq=False)
class _Average(LossDistribution, Displayed):
    parts: Sequence[LossDistribution]
    shares: Array

    def _average(self, measure: Callable[[LossDistribution], float]) -> float:
        return float(self.shares @ [measure(part) for part in self.parts])

    @cached_property
    def volatility(self) -> float:
        return self._average(lambda part: part.volatility)

    def _quantile(self, level: float) -> float:
        return self._average(lambda part: part._quantile(level))

    def _tail_mean(self, level: float) -> float:
        return self._average(lambda part: part._tail_mean(level))

    def cdf(self, loss: float) -> float:
        levels = [part.cdf(loss) for part in self.parts]
        low, high = min(levels), max(levels)
        while high - low > 1e-9:
            middle = (low + high) / 2
            low, high = (middle, high) if self._quantile(middle) <= loss else (low, middle)
        return high

    def _contents(self) -> dict[str, Any]:
        return {"members": len(self.parts), "volatility": self.volatility} | self._usual_risk()


def _largest(values: Array, count: int) -> Array:
    """At least `count` of the largest values, ascending."""
    expected = count / _STRIDE
    sample = np.sort(values[::_STRIDE])[-math.ceil(expected + 2.5 * math.sqrt(expected)) :]
    found = values[values >= sample[0]]
    return np.sort(found if len(found) >= count else np.partition(values, -count)[-count:])


@lru_cache(maxsize=16)
def _equal_probabilities(n_scenarios: int) -> Array:
    shared = np.full(n_scenarios, 1 / n_scenarios)
    shared.flags.writeable = False
    return shared


def as_probabilities(probabilities: Any, n_scenarios: int) -> Array:
    """Checked probabilities, or equal ones for None."""
    if probabilities is None:
        return _equal_probabilities(n_scenarios)
    given = as_vector(probabilities, "The probabilities")
    if len(given) != n_scenarios:
        raise InputError(f"There are {len(given)} probabilities for {n_scenarios} scenarios.")
    if given.min() < 0 or abs(given.sum() - 1) > 1e-6:
        raise InputError(
            f"Probabilities must be non-negative and sum to 1; these sum to {given.sum():.8g},"
            f" and the least is {given.min():.3g}."
        )
    return given / given.sum()
