"""The distribution of one portfolio's loss."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from riskmodels.numerics import InputError
from riskmodels.numerics._arrays import Array, as_vector, check_level

_ROUNDING = 1e-12  # so that a level exactly on a step of the cdf stays on it


class LossDistribution(ABC):
    """A loss over the horizon, as a fraction of portfolio value. Gains are negative."""

    @property
    @abstractmethod
    def volatility(self) -> float:
        """The standard deviation over the whole horizon, not annualised."""

    @abstractmethod
    def cdf(self, loss: float) -> float:
        """The probability of losing `loss` or less."""

    @abstractmethod
    def value_at_risk(self, level: float) -> float:
        """The smallest loss at which `cdf` reaches `level`."""

    @abstractmethod
    def expected_shortfall(self, level: float) -> float:
        """The mean of the worst 1 - `level` of outcomes."""


class Losses(LossDistribution):
    """Scenario losses with their probabilities, which are equal unless given.

    NumPy functions see the values alone.
    """

    def __init__(self, values: Any, probabilities: Any = None) -> None:
        self.values = as_vector(values, "The losses")
        self._equal = probabilities is None
        self.probabilities = as_probabilities(probabilities, len(self.values))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"Losses({len(self)} scenarios, volatility={self.volatility:.4g})"

    def mean(self) -> float:
        """The expected loss."""
        return float(self.probabilities @ self.values)

    @cached_property
    def volatility(self) -> float:
        return math.sqrt(self.probabilities @ (self.values - self.mean()) ** 2)

    @cached_property
    def _ascending(self) -> tuple[Array, Array]:
        if self._equal:
            return np.sort(self.values), self.probabilities
        order = np.argsort(self.values)
        order = order[self.probabilities[order] > 0]
        return self.values[order], self.probabilities[order]

    def _rank(self, level: float) -> int:
        check_level(level)
        if self._equal:
            return max(math.ceil((level - _ROUNDING) * len(self.values)) - 1, 0)
        values, probabilities = self._ascending
        in_tail = np.searchsorted(np.cumsum(probabilities[::-1]), 1 - level + _ROUNDING, "right")
        return max(len(values) - 1 - int(in_tail), 0)

    def cdf(self, loss: float) -> float:
        return float(self.probabilities @ (self.values <= loss))

    @cached_property
    def _worst_sixteenth(self) -> Array:
        start = len(self.values) * 15 // 16
        return np.sort(np.partition(self.values, start)[start:])

    def _tail(self, level: float) -> tuple[Array, Array]:
        """The losses from the VaR up, ascending, and their probabilities."""
        rank = self._rank(level)
        if (
            self._equal and rank >= len(self.values) * 15 // 16
        ):  # the usual levels need no full sort
            return self._worst_sixteenth[rank - len(self.values) :], self.probabilities[rank:]
        return self._ascending[0][rank:], self._ascending[1][rank:]

    def value_at_risk(self, level: float) -> float:
        return float(self._tail(level)[0][0])

    def expected_shortfall(self, level: float) -> float:
        """The scenario at the VaR counts for as much of its probability as the tail still needs."""
        values, probabilities = self._tail(level)
        return float(values[0] + probabilities @ (values - values[0]) / (1 - level))


def as_probabilities(probabilities: Any, n_scenarios: int) -> Array:
    """Checked probabilities, or equal ones for None."""
    if probabilities is None:
        return np.full(n_scenarios, 1 / n_scenarios)
    given = as_vector(probabilities, "The probabilities")
    if len(given) != n_scenarios:
        raise InputError(f"There are {len(given)} probabilities for {n_scenarios} scenarios.")
    if given.min() < 0 or abs(given.sum() - 1) > 1e-6:
        raise InputError(
            f"Probabilities must be non-negative and sum to 1; these sum to {given.sum():.8g},"
            f" and the least is {given.min():.3g}."
        )
    return given / given.sum()
