"""The equally weighted moving average of squared residuals."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from riskmodels.distributions import Distribution
from riskmodels.marginals._marginal import Marginal
from riskmodels.marginals._variance import Smoother, Variance
from riskmodels.numerics._arrays import Array, Indices


class MovingAverage(Marginal):
    """The mean of the last `length` squared residuals. The first variance stands in for any
    before the sample."""

    kind: Literal["moving-average"] = "moving-average"
    mean: Literal["zero", "constant"] = "zero"
    """The long-run mean return."""
    length: int = Field(250, ge=2, le=100_000)
    """Days in the average."""
    centred: bool = False
    """Use those days' sample variance instead: about their own mean, and over `length` - 1."""

    def _variance(self) -> Variance:
        return _Rolling(self.length, self.centred)


@dataclass(frozen=True)
class _Rolling(Smoother):
    length: int
    centred: bool

    @property
    def lags(self) -> int:
        return self.length

    @property
    def start_up_days(self) -> int:
        return 1

    def _sums(self, values: Array, days: Indices) -> Array:
        """For each of `days`, the sum of the `length` rows before it."""
        totals = np.vstack([0 * values[:1], np.cumsum(values[: days[-1]], axis=0)])
        return totals[days] - totals[np.maximum(days - self.length, 0)]

    def _unseen(self, days: Indices) -> Indices:
        return np.maximum(self.length - days, 0)[:, None]

    def advance(
        self, params: Array, residuals: Array, variances: Array, start: int, stop: int
    ) -> None:
        days = np.arange(start, stop)
        total = self._sums(residuals**2, days) + self._unseen(days) * variances[0]
        if self.centred:
            total -= self._sums(residuals, days) ** 2 / self.length
        variances[start:stop] = total / (self.length - self.centred)

    def gradient(
        self,
        params: Array,
        residuals: Array,
        variances: Array,
        start: int,
        d_residuals: Array,
        d_variances: Array,
    ) -> Array:
        days = np.arange(len(residuals))
        effects = np.where(days[:, None] >= start, d_variances, 0) / (self.length - self.centred)
        d_residuals += 2 * residuals * self._sums(effects[::-1], days)[::-1]
        if self.centred:
            through_mean = effects * self._sums(residuals, days) / self.length
            d_residuals -= 2 * self._sums(through_mean[::-1], days)[::-1]
        d_variances[0] += (effects * self._unseen(days)).sum(axis=0)
        return params

    def expected(
        self,
        params: Array,
        distribution: Distribution,
        residuals: Array,
        variances: Array,
        horizon: int,
    ) -> Array:
        unseen = np.full(max(self.length - len(residuals), 0), variances[0])
        leaving, path = [*unseen, *residuals[-self.length :] ** 2], [variances[-1]]
        for step in range(horizon - 1):
            leaving.append(path[-1])
            path.append(path[-1] + (path[-1] - leaving[step]) / self.length)
        return np.array(path)
