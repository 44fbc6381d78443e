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
        values, probabilities = self._ascending
        if self._equal:
            return max(math.ceil((level - _ROUNDING) * len(values)) - 1, 0)
        in_tail = np.searchsorted(np.cumsum(probabilities[::-1]), 1 - level + _ROUNDING, "right")
        return max(len(values) - 1 - int(in_tail), 0)

    def cdf(self, loss: float) -> float:
        return float(self.probabilities @ (self.values <= loss))

    def value_at_risk(self, level: float) -> float:
        return float(self._ascending[0][self._rank(level)])

    def expected_shortfall(self, level: float) -> float:
        """The scenario at the VaR counts for as much of its probability as the tail still needs."""
        rank, (values, probabilities) = self._rank(level), self._ascending
        beyond = probabilities[rank:] @ (values[rank:] - values[rank])
        return float(values[rank] + beyond / (1 - level))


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
