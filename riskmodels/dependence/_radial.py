"""Elliptical laws of unit variance: a density of the Mahalanobis distance, and a mixing scale."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from riskmodels import distributions
from riskmodels.distributions import Distribution, Normal, StudentT
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws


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
        return np.sqrt((self.shape - 2) / chi_square(self.shape, draws, step))


@dataclass(frozen=True)
class Laplace:
    """The symmetric multivariate Laplace: a normal whose variance is exponential."""

    @property
    def margin(self) -> Distribution:
        return distributions.Laplace()

    def logpdf(self, distance: Array, n_assets: int) -> Array:
        x, order = np.sqrt(2 * np.maximum(distance, _NEAREST)), n_assets / 2 - 1
        peak = math.log(2) - n_assets / 2 * math.log(2 * math.pi)
        return peak - order * np.log(x / 2) + _bessel_k(order, x)[0]

    def slope(self, distance: Array, n_assets: int) -> Array:
        x = np.sqrt(2 * np.maximum(distance, _NEAREST))
        return np.where(distance < _NEAREST, 0.0, -_bessel_k(n_assets / 2 - 1, x)[1] / x)

    def scale(self, draws: Draws, step: int) -> Array | float:
        return np.sqrt(-np.log(draws._scale_uniform(step)))


def _bessel_k(order: float, x: Array) -> tuple[Array, Array]:
    """ln K at a whole or half `order`, and the next order's ratio to it. Ratios cannot overflow."""
    if order % 1:
        reached, logarithm, ratio = -0.5, 0.5 * np.log(np.pi / (2 * x)) - x, np.ones(x.shape)
    else:
        first = special.k0e(x)
        reached, logarithm, ratio = 0.0, np.log(first) - x, special.k1e(x) / first
    while reached < order:
        reached += 1
        logarithm, ratio = logarithm + np.log(ratio), 1 / ratio + 2 * reached / x
    return logarithm, ratio


Radial = Gaussian | Student | Laplace

_NEAREST = 1e-4  # the Laplace density is infinite at the centre, where a day without moves lies
_SCORES = np.linspace(-7.5, 7.5, 1001)


@lru_cache(maxsize=4)
def _log_chi_square(shape: float) -> Array:
    return np.log(2 * special.gammaincinv(shape / 2, special.ndtr(_SCORES)))


@lru_cache(maxsize=64)
def chi_square(shape: float, draws: Draws, step: int) -> Array:
    """A draw for each path, with `shape` degrees of freedom."""
    # A quantile per path would cost more than the rest of a forecast; its logarithm is nearly
    # linear in the normal score.
    scores = special.ndtri(draws._scale_uniform(step))
    return np.exp(np.interp(scores, _SCORES, _log_chi_square(shape)))
