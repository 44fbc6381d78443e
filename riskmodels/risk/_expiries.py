"""The price on an option's last day, in scenarios that only say where the horizon ends."""

import math
from functools import cached_property

import numpy as np

from riskmodels.numerics.arrays import Array, Indices

_NEAR_RUIN = -0.9999  # a total loss has no log return


def last_day(expiry: float, years: float, days: int) -> int:
    """Of `days` that span `years`, the first whose close is not before the `expiry`, in years."""
    return math.ceil(days * expiry / years - 1e-9) if expiry < years else days


class Bridges:
    """A path over `days` for each scenario, which ends at that scenario's return.

    Its steps are other scenarios, shrunk to a day: the same ones for every asset and expiry, so
    that assets move together on the way as they do in the end. For normal log returns this is a
    Brownian bridge, and exact.
    """

    def __init__(self, days: int, years: float, probabilities: Array) -> None:
        self.days, self.years, self._probabilities = days, years, probabilities

    @cached_property
    def _steps(self) -> Indices:
        count = len(self._probabilities)
        return np.random.default_rng(0).choice(count, (self.days, count), p=self._probabilities)

    def until(self, expiry: float, returns: Array) -> Array:
        """The part of simple `returns` (scenarios, assets) that comes by an `expiry` in years."""
        if (day := last_day(expiry, self.years, self.days)) == self.days:
            return returns
        logs, share = np.log1p(np.maximum(returns, _NEAR_RUIN)), day / self.days
        steps = (logs - self._probabilities @ logs) / math.sqrt(self.days)
        path = share * logs
        for count, rows in enumerate(self._steps):
            path += ((count < day) - share) * steps[rows]
        return np.expm1(path)
