"""The equally weighted moving average of squared residuals."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from riskmodels.distributions import Distribution
from riskmodels.marginals._dynamics import Dynamics
from riskmodels.marginals._path import Effects, Path
from riskmodels.marginals._variance import Smoother, Variance
from riskmodels.numerics.arrays import Array, Indices


class MovingAverage(Dynamics):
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

    def advance(self, params: Array, path: Path, start: int, stop: int) -> None:
        residuals, variances = path.residuals[: stop - 1], path.variances  # later rows may be unset
        days = np.arange(start, stop)
        total = self._sums(residuals**2, days) + self._unseen(days) * variances[0]
        if self.centred:
            total -= self._sums(residuals, days) ** 2 / self.length
        variances[start:stop] = total / (self.length - self.centred)

    def gradient(self, params: Array, path: Path, start: int, effects: Effects) -> Array:
        residuals, (d_residuals, d_variances, _) = path.residuals, effects
        days = np.arange(len(residuals))
        pulls = np.where(days[:, None] >= start, d_variances, 0) / (self.length - self.centred)
        d_residuals += 2 * residuals * self._sums(pulls[::-1], days)[::-1]
        if self.centred:
            through_mean = pulls * self._sums(residuals, days) / self.length
            d_residuals -= 2 * self._sums(through_mean[::-1], days)[::-1]
        d_variances[0] += (pulls * self._unseen(days)).sum(axis=0)
        return params

    def expected(
        self, params: Array, distribution: Distribution, path: Path, drive: Array
    ) -> Array:
        residuals, variances = path.residuals[:, 0], path.variances[:, 0]
        unseen = np.full(max(self.length - len(residuals), 0), variances[0])
        leaving, ahead = [*unseen, *residuals[-self.length :] ** 2], [variances[-1]]
        for step in range(len(drive) - 1):
            leaving.append(ahead[-1])
            ahead.append(ahead[-1] + (ahead[-1] - leaving[step]) / self.length)
        return np.array(ahead)
