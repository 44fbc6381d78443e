"""The generalised Pareto law, and the Pareto and tail laws built from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from riskmodels.extremes._loss_law import (
    LossLaw,
    check_finite,
    check_positive,
    gpd_moment,
    shaped_exp,
    shaped_log,
    standard_moments,
)
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_risk_levels

_ORDERS = (1, 2, 3, 4)


@dataclass(frozen=True)
class Gpd(LossLaw):
    """The generalised Pareto law of an excess y >= 0: survival (1 + shape y / scale)^(-1/shape).

    A positive shape is a heavy tail, 0 is the exponential, and a negative one ends at
    -scale / shape.
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        check_finite(shape=self.shape)
        check_positive(scale=self.scale)

    def logpdf(self, x: ArrayLike) -> Array:
        z = np.divide(x, self.scale)
        decay = (1 + self.shape) * shaped_log(z, self.shape) if self.shape != -1 else 0 * z
        with np.errstate(invalid="ignore"):
            outside = (z < 0) | (self.shape * z < -1)
        return np.where(outside, -np.inf, -decay - np.log(self.scale))[()]

    def log_survival(self, x: ArrayLike) -> Array:
        return -shaped_log(np.maximum(x, 0) / self.scale, self.shape)

    def _invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return self.scale * shaped_exp(-log_survival, self.shape)

    def mean_excess(self, threshold: ArrayLike) -> Array:
        """E[Y - threshold | Y > threshold]: a line, NaN beyond the end of the support."""
        threshold = np.asarray(threshold, dtype=float)
        if self.shape >= 1:
            return np.full(threshold.shape, np.inf)[()]
        line = (self.scale + self.shape * np.maximum(threshold, 0)) / (1 - self.shape)
        return np.where(line < 0, np.nan, line - np.minimum(threshold, 0))[()]

    def _shortfall(self, levels: Array) -> Array:
        if self.shape >= 1:
            return np.full(levels.shape, np.inf)
        return (self.quantile(levels) + self.scale) / (1 - self.shape)

    @property
    def _moments(self) -> tuple[float, float, float, float]:
        return standard_moments([gpd_moment(self.shape, self.scale, k) for k in _ORDERS])


@dataclass(frozen=True)
class Pareto(LossLaw):
    """The Pareto law in Lomax's form: survival (1 + x / scale)^(-tail_index) for x >= 0.

    A smaller `tail_index` is heavier. It is the reciprocal of a GPD's shape.
    """

    tail_index: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        check_positive(tail_index=self.tail_index, scale=self.scale)

    @property
    def _gpd(self) -> Gpd:
        return Gpd(1 / self.tail_index, self.scale / self.tail_index)

    def logpdf(self, x: ArrayLike) -> Array:
        return self._gpd.logpdf(x)

    def log_survival(self, x: ArrayLike) -> Array:
        return self._gpd.log_survival(x)

    def _invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return self._gpd._invert(log_cdf, log_survival)

    def _shortfall(self, levels: Array) -> Array:
        return self._gpd._shortfall(levels)

    @property
    def _moments(self) -> tuple[float, float, float, float]:
        return self._gpd._moments


@dataclass(frozen=True)
class GpdTail(LossLaw):
    """A loss that exceeds `threshold` with probability `tail_share`, by a `Gpd(shape, scale)`.

    The rest of the mass sits on the threshold, so this is the law of max(loss, threshold).
    """

    threshold: float
    tail_share: float
    shape: float
    scale: float

    def __post_init__(self) -> None:
        check_finite(threshold=self.threshold, shape=self.shape)
        check_positive(scale=self.scale)
        if not 0 < self.tail_share <= 1:
            raise InputError(f"tail_share must be a probability above 0, not {self.tail_share}.")

    @property
    def excess(self) -> Gpd:
        """The law of a loss less the threshold, given that it is above it."""
        return Gpd(self.shape, self.scale)

    def logpdf(self, x: ArrayLike) -> Array:
        return np.log(self.tail_share) + self.excess.logpdf(np.subtract(x, self.threshold))

    def log_survival(self, x: ArrayLike) -> Array:
        excess = np.subtract(x, self.threshold)
        in_tail = np.log(self.tail_share) + self.excess.log_survival(excess)
        return np.where(excess < 0, 0.0, in_tail)[()]

    def _formula(self, log_survival: Array) -> Array:
        """The tail's quantile, carried on below the threshold."""
        depth = np.log(self.tail_share) - log_survival
        return self.threshold + self.scale * shaped_exp(depth, self.shape)

    def _invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return np.maximum(self._formula(log_survival), self.threshold)

    def value_at_risk(self, level: ArrayLike, *, extrapolate: bool = False) -> Any:
        """The loss that is exceeded with probability 1 - `level`.

        A level short of the tail is refused, unless `extrapolate` carries the formula there.
        """
        levels = as_risk_levels(level)
        if not extrapolate and np.any(1 - levels > self.tail_share + 1e-12):
            raise InputError(
                f"level {levels.min():g} lies outside the modelled tail, which starts at"
                f" {1 - self.tail_share:.4g}. Lower the threshold or raise the level."
            )
        return self._formula(np.log1p(-levels))[()]

    def expected_shortfall(self, level: ArrayLike, *, extrapolate: bool = False) -> Any:
        """The mean loss beyond `value_at_risk`; infinite from shape 1 up."""
        self.value_at_risk(level, extrapolate=extrapolate)
        return super().expected_shortfall(level)

    def _shortfall(self, levels: Array) -> Array:
        if self.shape >= 1:
            return np.full(levels.shape, np.inf)
        excess = self._formula(np.log1p(-levels)) - self.threshold
        return self.threshold + (excess + self.scale) / (1 - self.shape)

    @property
    def _moments(self) -> tuple[float, float, float, float]:
        raw = [self.tail_share * gpd_moment(self.shape, self.scale, k) for k in _ORDERS]
        return standard_moments(raw, self.threshold)
