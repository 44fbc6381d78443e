"""What every innovation distribution offers."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.numerics._arrays import Array, check_level
from riskmodels.numerics._optimiser import Parameter

# Likelihood kernels multiply this many terms before taking one logarithm.
TERMS_PER_LOG = 16


class Distribution(ABC):
    """The law of a return with mean 0 and variance 1.

    Subclasses are frozen dataclasses whose fields follow `_parameters`. Fields and arguments may
    be arrays, and broadcast.
    """

    _parameters: ClassVar[tuple[Parameter, ...]] = ()

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Array:
        """The log-density."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Array:
        """P(Z <= x)."""

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> Array:
        """The inverse of `cdf`."""

    @abstractmethod
    def partial_mean(self, x: ArrayLike) -> Array:
        """E[Z; Z <= x]: the integral of z f(z) up to `x`."""

    @abstractmethod
    def mirrored(self) -> Self:
        """The law of -Z. Its lower tail gives this one's upper tail to full precision."""

    @staticmethod
    @abstractmethod
    def _likelihood(
        params: Array, residuals: Array, variances: Array, d_residuals: Array, d_variances: Array
    ) -> tuple[Array, Array]:
        """The log-likelihood of each lane, and its gradient in `params` (parameters, lanes).

        Fills the last two (days, lanes) arrays with its derivatives in the two before them.
        """

    def pdf(self, x: ArrayLike) -> Array:
        """The density."""
        return np.exp(self.logpdf(x))

    @property
    def skewness(self) -> float:
        """E[Z^3]; NaN where it does not exist. Scalar fields only."""
        return self._moment(3) if self._tail_index > 3 else np.nan

    @property
    def kurtosis(self) -> float:
        """E[Z^4], which is 3 for the normal and may be infinite. Scalar fields only."""
        return self._moment(4) if self._tail_index > 4 else np.inf

    @property
    def _tail_index(self) -> float:
        """Moments exist below this order."""
        return np.inf

    def _moment(self, order: int) -> float:
        from scipy.integrate import quad

        halves = ((-np.inf, 0), (0, np.inf))
        return sum(quad(lambda x: x**order * self.pdf(x), *half, limit=200)[0] for half in halves)

    def draw(self, size: int | tuple[int, ...], seed: int | np.random.Generator = 0) -> Array:
        """Independent draws."""
        return self.quantile(np.random.default_rng(seed).uniform(2**-53, 1, size))

    def value_at_risk(self, level: float) -> Array:
        """The loss, -Z, that is exceeded with probability 1 - `level`."""
        check_level(level)
        return -self.quantile(1 - level)

    def expected_shortfall(self, level: float) -> Array:
        """The mean loss beyond `value_at_risk`."""
        return -self.partial_mean(-self.value_at_risk(level)) / (1 - level)

    def to_normal(self, x: ArrayLike) -> Array:
        """The standard normal scores with the same probabilities as `x`. Scalar fields only."""
        x = np.asarray(x, dtype=float)
        scores, high = np.empty(x.shape), x > 0
        scores[high] = -special.ndtri(self.mirrored().cdf(-x[high]))
        scores[~high] = special.ndtri(self.cdf(x[~high]))
        return scores

    def from_normal(self, scores: ArrayLike) -> Array:
        """The inverse of `to_normal`."""
        scores = np.asarray(scores, dtype=float)
        x, high, tail = np.empty(scores.shape), scores > 0, special.ndtr(-np.abs(scores))
        x[high] = -self.mirrored().quantile(tail[high])
        x[~high] = self.quantile(tail[~high])
        return x
