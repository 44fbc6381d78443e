"""Elliptical laws of unit variance: a density of the Mahalanobis distance, and a mixing scale."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from riskmodels.distributions import Distribution, Normal, StudentT
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._draws import Draws


@dataclass(frozen=True)
class Gaussian:
    """The multivariate normal."""

    @property
    def margin(self) -> Distribution:
        return Normal()

    def logpdf(self, distance: Array, n_assets: int) -> Array:
        """At y' R^-1 y = `distance`, before the term in det R."""
        return -0.5 * (n_assets * math.log(2 * math.pi) + distance)

    def slope(self, distance: Array, n_assets: int) -> Array:
        """The derivative of `logpdf` in the distance."""
        return np.full(distance.shape, -0.5)

    def scale(self, draws: Draws, step: int) -> Array | float:
        """What multiplies each path's normal draws."""
        return 1.0


@dataclass(frozen=True)
class Student:
    """The multivariate t, with the methods of `Gaussian`."""

    shape: float

    @property
    def margin(self) -> Distribution:
        return StudentT(self.shape)

    def logpdf(self, distance: Array, n_assets: int) -> Array:
        power = (self.shape + n_assets) / 2
        peak = math.lgamma(power) - math.lgamma(self.shape / 2)
        peak -= n_assets / 2 * math.log(math.pi * (self.shape - 2))
        return peak - power * np.log1p(distance / (self.shape - 2))

    def slope(self, distance: Array, n_assets: int) -> Array:
        return -(self.shape + n_assets) / 2 / (self.shape - 2 + distance)

    def scale(self, draws: Draws, step: int) -> Array | float:
        return _student_scale(self.shape, draws, step)


Radial = Gaussian | Student

_SCORES = np.linspace(-7.5, 7.5, 1001)


@lru_cache(maxsize=4)
def _log_chi_square(shape: float) -> Array:
    return np.log(2 * special.gammaincinv(shape / 2, special.ndtr(_SCORES)))


@lru_cache(maxsize=64)
def _student_scale(shape: float, draws: Draws, step: int) -> Array:
    # A chi-square quantile per path would cost more than the rest of a forecast; its logarithm is
    # nearly linear in the normal score.
    scores = special.ndtri(draws.shared_uniform("<scale>", step))
    return math.sqrt(shape - 2) * np.exp(-0.5 * np.interp(scores, _SCORES, _log_chi_square(shape)))
