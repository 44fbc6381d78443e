"""The exponentially weighted moving average of squared residuals."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from riskmodels.marginals._dynamics import Dynamics
from riskmodels.marginals._gjr import Gjr
from riskmodels.marginals._path import Effects, Path
from riskmodels.marginals._variance import Smoother, Variance
from riskmodels.numerics.arrays import Array


class Ewma(Dynamics):
    """h[t] = decay h[t-1] + (1 - decay) e[t-1]^2. Only a mean or a shape is estimated."""

    kind: Literal["ewma"] = "ewma"
    mean: Literal["zero", "constant"] = "zero"
    """The long-run mean return."""
    decay: float = Field(0.94, gt=0, lt=1)
    """The weight of yesterday's variance."""

    def _variance(self) -> Variance:
        return _Exponential(self.decay)


@dataclass(frozen=True)
class _Exponential(Smoother):
    decay: float

    @property
    def lags(self) -> int:
        return 1

    def _as_garch(self, residuals: Array) -> Array:
        return np.array([[0.0], [1 - self.decay], [self.decay]]).repeat(residuals.shape[1], axis=1)

    def advance(self, params: Array, path: Path, start: int, stop: int) -> None:
        Gjr().advance(self._as_garch(path.residuals), path, start, stop)

    def gradient(self, params: Array, path: Path, start: int, effects: Effects) -> Array:
        return Gjr().gradient(self._as_garch(path.residuals), path, start, effects)[:0]
