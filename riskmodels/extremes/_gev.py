"""The generalised extreme value law."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.extremes._loss_law import (
    LossLaw,
    check_finite,
    check_positive,
    log_complement,
    shaped_exp,
    shaped_log,
    standard_moments,
)
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_floats


@dataclass(frozen=True)
class Gev(LossLaw):
    """The law of a block's largest loss: cdf exp(-(1 + shape (x - location) / scale)^(-1/shape)).

    A positive shape is Fréchet's heavy tail, 0 is Gumbel's, and a negative one is Weibull's, which
    ends. SciPy's `c` is minus the shape.
    """

    shape: float
    location: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        check_finite(shape=self.shape, location=self.location)
        check_positive(scale=self.scale)

    def _gumbel(self, x: ArrayLike) -> Array:
        """The standard Gumbel variate with the same probability."""
        return shaped_log(np.subtract(x, self.location) / self.scale, self.shape)

    def _log_intensity(self, x: ArrayLike) -> Array:
        """ln(pdf / cdf): the rate at which a block's losses fall at `x`."""
        gumbel = self._gumbel(x)
        if self.shape == -1:  # flat, up to and including the end
            return np.where(
                np.subtract(x, self.location) / self.scale > 1, -np.inf, -np.log(self.scale)
            )
        return np.where(np.isinf(gumbel), -np.inf, -(1 + self.shape) * gumbel - np.log(self.scale))

    def logpdf(self, x: ArrayLike) -> Array:
        return self._log_intensity(x) + self.logcdf(x)

    def logcdf(self, x: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return -np.exp(-self._gumbel(x))

    def log_survival(self, x: ArrayLike) -> Array:
        gumbel = self._gumbel(x)
        return np.where(gumbel > 40, -gumbel, log_complement(self.logcdf(x)))[()]

    def _invert(self, log_cdf: Array, log_survival: Array) -> Array:
        gumbel = np.where(log_survival < -40, -log_survival, -np.log(np.abs(log_cdf)))
        return self.location + self.scale * shaped_exp(gumbel, self.shape)

    def return_level(self, period: ArrayLike) -> Any:
        """The loss that is exceeded in one block out of `period`, on average."""
        periods = as_floats(period, "period")
        if not np.all(periods > 1):
            raise InputError(f"period counts blocks, and must be above 1, not {periods.min():g}.")
        return self.quantile(1 / periods, upper=True)

    def return_period(self, loss: ArrayLike) -> Any:
        """The mean number of blocks until `loss` is exceeded; infinite beyond the support."""
        with np.errstate(over="ignore"):
            return np.exp(-self.log_survival(loss))

    def _shortfall(self, levels: Array) -> Array:
        rate = -np.log(levels)
        if self.shape >= 1:
            return np.full(levels.shape, np.inf)
        if abs(self.shape) < 1e-8:
            mean = (np.euler_gamma + special.exp1(rate) + levels * np.log(rate)) / (1 - levels)
        else:
            partial = special.gamma(1 - self.shape) * special.gammainc(1 - self.shape, rate)
            mean = (partial / (1 - levels) - 1) / self.shape
        return self.location + self.scale * mean

    @property
    def _moments(self) -> tuple[float, float, float, float]:
        orders = np.arange(1, 5)
        if abs(self.shape) < 0.05:  # the gamma functions cancel, so integrate over the Gumbel
            gumbel = np.arange(-5, 80, 0.1)
            weights = 0.1 * np.exp(-gumbel - np.exp(-gumbel))
            values = self.scale * shaped_exp(gumbel, self.shape)
            return standard_moments(values ** orders[:, None] @ weights, self.location)
        unit = self.scale / self.shape
        raw = special.gamma(1 - orders * self.shape) * unit**orders
        return standard_moments(
            np.where(orders * self.shape < 1, raw, np.inf), self.location - unit
        )
