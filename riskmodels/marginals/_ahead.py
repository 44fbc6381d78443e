"""The coming days of a process: along simulated shocks, or at the expected ones."""

from typing import TYPE_CHECKING

import numpy as np

from riskmodels.marginals._path import Path
from riskmodels.numerics.arrays import Array

if TYPE_CHECKING:
    from riskmodels.marginals._process import Process


class Ahead:
    """The end of a one-lane path in many lanes, with room for the coming days.

    `shape` is (days, paths), and `regressors` (days, regressors, 1) are those known before each.
    """

    def __init__(
        self,
        process: "Process",
        params: Array,
        past: Path,
        shape: tuple[int, ...],
        regressors: Array | None,
    ) -> None:
        horizon, n_paths = shape
        kept = min(process.lags, len(past.returns))

        def with_room(rows: Array) -> Array:
            recent = rows[len(past.returns) - kept :]
            block = np.empty((kept + horizon, *rows.shape[1:-1], n_paths))
            block[: len(recent)] = recent
            return block

        self._process, self._parts = process, process.split(params.repeat(n_paths, axis=1))
        self._past, self._path = past, past.map(with_room)
        self._days = slice(kept, kept + horizon)
        if self._path.regressors is not None:
            self._path.regressors[self._days] = regressors
            process.outside.set_drive(self._parts.drive, self._path, self._days)

    def follow_innovations(self, innovations: Array) -> tuple[Array, Array]:
        """The returns and variances, each day's variance following from the shock before it."""
        path, first = self._path, self._days.start
        for t, row in enumerate(innovations, start=first):
            if t > first:
                self._process.variance.advance(self._parts.variance, path, t, t + 1)
            self._take_shock(t, np.sqrt(path.variances[t]) * row)
        return self._returns(), path.variances[self._days]

    def follow_shocks(self, shocks: Array, variances: Array) -> Array:
        """The returns, where the residuals and their variances are both given."""
        self._path.variances[self._days] = variances
        for t, row in enumerate(shocks, start=self._days.start):
            self._take_shock(t, row)
        return self._returns()

    def expected(self, simulated: Array | None = None, drift: float = 0.0) -> tuple[Array, Array]:
        """The mean and the variance of each day of one path, by the recursions at expected shocks.

        `simulated` variances (days, paths) give the in-mean term its own expectation, and
        `drift` is the mean of the innovations.
        """
        process, parts, path = self._process, self._parts, self._path
        if simulated is None:
            horizon = self._days.stop - self._days.start
            drive = np.zeros(horizon) if path.drive is None else path.drive[self._days, 0]
            law = process.law.base(parts.law[:, 0])
            variances = process.variance.expected(parts.variance[:, 0], law, self._past, drive)
        else:
            premium = process.outside.premium(simulated).mean(axis=1)
            variances = premium**2 if process.outside.power == 1 else premium
        column = variances[:, None]
        return self.follow_shocks(drift * np.sqrt(column), column)[:, 0], variances

    def _take_shock(self, t: int, shock: Array) -> None:
        path = self._path
        path.adjusted[t] = 0.0  # whose residual is minus the conditional mean
        self._process.mean.advance(self._parts.mean, path.adjusted, path.residuals, t, t + 1)
        np.subtract(shock, path.residuals[t], out=path.adjusted[t])
        path.residuals[t] = shock

    def _returns(self) -> Array:
        outside, adjusted = self._process.outside, self._path.adjusted[self._days]
        if not outside.shifts:
            return adjusted
        return adjusted + outside.shift(self._parts.shift, self._path, self._days)
