"""What a variance recursion must supply to compose with any mean and distribution."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from riskmodels.distributions import Distribution
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._optimiser import Parameter


class Variance(ABC):
    """A recursion from residuals to variances.

    `params` is (parameters, lanes) and `residuals` is (days, lanes). `variances` has one more row:
    row t is known before residual t, so the last is tomorrow's.
    """

    @property
    @abstractmethod
    def parameters(self) -> Sequence[Parameter]:
        """With bounds that suit returns of unit variance."""

    @property
    @abstractmethod
    def lags(self) -> int:
        """How many past days `advance` reads."""

    @property
    def start_up_days(self) -> int:
        """How many first variances are set rather than computed."""
        return self.lags

    def starts(self) -> Sequence[Sequence[float]]:
        """Points to climb from, one near each kind of local optimum."""
        return [[each.start for each in self.parameters]]

    def linear_limits(self) -> list[tuple[list[float], float]]:
        """Pairs (row, limit) that demand `row @ params <= limit`."""
        return []

    def persistence_row(self) -> list[float] | None:
        """The row that gives `persistence` under symmetric innovations, if it is linear."""
        return None

    @property
    def persistence_depends_on_skew(self) -> bool:
        return False

    def rescale(self, params: Array, scale: Array | float) -> None:  # noqa: B027
        """Change `params` in place to those of the returns times `scale`."""

    def from_presample(self, params: Array, level: Array) -> tuple[Array, Array, Array]:
        """The variance after days whose variance and squared residual were all `level`.

        Also gives its derivatives in `params` and in `level`.
        """
        return level, 0 * params, 0 * level + 1

    @abstractmethod
    def advance(
        self, params: Array, residuals: Array, variances: Array, start: int, stop: int
    ) -> None:
        """Fill `variances[start:stop]` from the rows before each."""

    @abstractmethod
    def gradient(
        self,
        params: Array,
        residuals: Array,
        variances: Array,
        start: int,
        d_residuals: Array,
        d_variances: Array,
    ) -> Array:
        """Run the derivatives back through `advance(start, days)` and return those in `params`.

        Adds the indirect effects to `d_residuals` and to `d_variances[:start]`.
        """

    @abstractmethod
    def persistence(self, params: Array, distribution: Distribution) -> Array:
        """The share of a shock to the variance that is left a day later, per lane."""

    @abstractmethod
    def expected(
        self,
        params: Array,
        distribution: Distribution,
        residuals: Array,
        variances: Array,
        horizon: int,
    ) -> Array:
        """The expected variance of each coming day. Here the arrays are one lane, flat."""


class Smoother(Variance):
    """An average of past squares: nothing to estimate, and no level to revert to."""

    @property
    def parameters(self) -> Sequence[Parameter]:
        return ()

    def persistence(self, params: Array, distribution: Distribution) -> Array:
        return np.ones(params.shape[1:])

    def expected(
        self,
        params: Array,
        distribution: Distribution,
        residuals: Array,
        variances: Array,
        horizon: int,
    ) -> Array:
        return np.full(horizon, variances[-1])
