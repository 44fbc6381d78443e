"""Terms from outside a recursion: regressors, and the volatility's own place in the mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskmodels.marginals._path import Path
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.optimiser import Parameter


@dataclass(frozen=True)
class Outside:
    """The mean gains archm h^(`power` / 2) and a weighted sum of regressors, and the variance's
    state gains another. A path's regressors are the mean's, then the variance's."""

    power: int = 0
    in_mean: tuple[str, ...] = ()
    in_variance: tuple[str, ...] = ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.in_mean + self.in_variance

    @cached_property
    def shifts(self) -> bool:
        """Whether anything is added to the mean."""
        return bool(self.power or self.in_mean)

    @property
    def mean_parameters(self) -> list[Parameter]:
        premium = [Parameter("archm", -20.0, 20.0, 0.0)] if self.power else []
        return premium + [Parameter(f"mean_{name}", -1e4, 1e4, 0.0) for name in self.in_mean]

    def variance_parameters(self, signed: bool) -> list[Parameter]:
        lowest = -100.0 if signed else 0.0
        return [Parameter(f"variance_{name}", lowest, 100.0, 0.0) for name in self.in_variance]

    def rescale(self, shift: Array, drive: Array, scales: Array, state_unit: Array) -> None:
        """As for the other parts. `scales` has a row for the returns, then one per regressor."""
        if self.power == 2:
            shift[0] /= scales[0]
        shift[bool(self.power) :] *= scales[0] / scales[1 : 1 + len(self.in_mean)]
        drive *= state_unit / scales[1 + len(self.in_mean) :]

    def premium(self, variances: Array) -> Array:
        """What archm multiplies."""
        return np.sqrt(variances) if self.power == 1 else variances

    def regression(self, shift: Array, path: Path, days: slice) -> Array | float:
        """What the regressors add to the mean on those days."""
        if path.regressors is None:
            return 0.0
        return sum(b * path.regressors[days, i] for i, b in enumerate(shift[bool(self.power) :]))

    def shift(self, shift: Array, path: Path, days: slice) -> Array | float:
        """All that is added to the mean on those days."""
        premium = shift[0] * self.premium(path.variances[days]) if self.power else 0.0
        return premium + self.regression(shift, path, days)

    def set_drive(self, drive: Array, path: Path, days: slice) -> None:
        if path.drive is not None and path.regressors is not None:
            columns = enumerate(drive, start=len(self.in_mean))
            path.drive[days] = sum(b * path.regressors[days, i] for i, b in columns)

    def mean_gradient(self, path: Path, d_adjusted: Array) -> Array:
        """In the regressors' coefficients."""
        return -self._products(path, range(len(self.in_mean)), 0, d_adjusted)

    def variance_gradient(self, path: Path, start: int, d_states: Array) -> Array:
        return self._products(path, range(len(self.in_mean), len(self.names)), start, d_states)

    def _products(self, path: Path, columns: range, start: int, effects: Array) -> Array:
        totals = np.empty((len(columns), effects.shape[1]))
        for total, column in zip(totals, columns, strict=True):
            assert path.regressors is not None
            total[:] = (path.regressors[start:-1, column] * effects[start:]).sum(axis=0)
        return totals
