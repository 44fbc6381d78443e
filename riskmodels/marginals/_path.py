"""The arrays that the recursions read and fill, and their derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from riskmodels.numerics.arrays import Array

_NO_DRIVE = np.empty((0, 1))


class Parts(NamedTuple):
    """Views of the parameters of each part."""

    mean: Array
    shift: Array
    variance: Array
    drive: Array
    law: Array


class Path(NamedTuple):
    """Days run down the first axis and lanes along the last. The first three arrays have a row
    per day; the others have one more, for tomorrow."""

    returns: Array
    adjusted: Array
    """The returns less the in-mean and outside terms; `returns` itself if there are none."""
    residuals: Array
    variances: Array
    states: Array
    """The variable of the variance's recursion, such as its log; or `variances` itself."""
    drive: Array | None = None
    """What outside regressors add to each state."""
    regressors: Array | None = None
    """(days + 1, regressors, lanes). Row t is known before return t."""

    @property
    def kernel_drive(self) -> Array:
        """`drive` for a kernel, which takes an array without rows to mean none."""
        return _NO_DRIVE if self.drive is None else self.drive

    @property
    def innovations(self) -> Array:
        return self.residuals / np.sqrt(self.variances[:-1])

    def map(self, change: Callable[[Array], Array]) -> "Path":
        """Apply `change` to each array. Two names of one array still share the result."""
        returns, variances = change(self.returns), change(self.variances)
        return Path(
            returns,
            returns if self.adjusted is self.returns else change(self.adjusted),
            change(self.residuals),
            variances,
            variances if self.states is self.variances else change(self.states),
            None if self.drive is None else change(self.drive),
            None if self.regressors is None else change(self.regressors),
        )

    def lane(self, lane: int) -> "Path":
        """A copy of one lane."""
        own = (..., slice(lane, lane + 1))
        return self.map(lambda array: array[own].copy())


class Effects(NamedTuple):
    """The derivatives of the log-likelihood in a path's arrays, each (days, lanes)."""

    residuals: Array
    variances: Array
    states: Array
