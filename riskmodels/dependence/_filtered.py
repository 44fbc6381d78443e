"""The window's own days as scenarios, each moved from its day's correlation to today's."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from riskmodels.dependence._recursion import Recursion
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.matrices import symmetric_root, to_correlation

Residuals = Literal["parametric", "filtered"]
_SMALLEST_EIGENVALUE = 1e-6
# The window's days were fitted, and tomorrow is not. A random scale of this spread allows for that,
# and lets a scenario be worse than the worst day.
_VOLATILITY_ERROR = 0.15


@dataclass(frozen=True, eq=False)
class FilteredDays:
    """Variates without their correlation. They keep the days on which all fell together."""

    white: Array
    """Shape (days, assets)."""
    first_day: int
    rolling: bool

    @staticmethod
    def of(recursion: Recursion, variates: Array, first_day: int, rolling: bool) -> "FilteredDays":
        return FilteredDays(_whitened(recursion, recursion.target, variates), first_day, rolling)

    def after(self, recursion: Recursion, matrix: Array, variates: Array) -> "FilteredDays":
        """With later days, before which the recursion stood at `matrix`."""
        dropped = len(variates) if self.rolling else 0
        white = np.vstack([self.white, _whitened(recursion, matrix, variates)])[dropped:]
        return replace(self, white=white, first_day=self.first_day + dropped)

    def simulate(self, recursion: Recursion, matrix: Array, draws: Draws, horizon: int) -> Array:
        """Variates (horizon, assets, paths), each day under its expected correlation."""
        paths = np.empty((horizon, self.white.shape[1], draws.n_paths))
        for step in range(horizon):
            today = symmetric_root(recursion.expected(matrix, step + 1)) @ self.white.T
            days = draws._days(len(self.white), self.first_day, step)
            blur = np.exp(_VOLATILITY_ERROR * draws.normal(["<blur>"], step))
            np.multiply(today.take(days, axis=1), blur, out=paths[step])
        return paths


def _whitened(recursion: Recursion, matrix: Array, variates: Array) -> Array:
    """By the symmetric root, so that the order of the assets does not matter."""
    white = np.empty(variates.shape)
    for day, matrix_then in enumerate(recursion.history(matrix, variates)):
        values, vectors = np.linalg.eigh(to_correlation(matrix_then))
        white[day] = vectors @ (
            variates[day] @ vectors / np.sqrt(values.clip(_SMALLEST_EIGENVALUE))
        )
    return white
