"""Fernandez and Steel's way to skew a symmetric distribution."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import Distribution, Score, Symmetric
from riskmodels.distributions._law import is_between
from riskmodels.distributions._normal import Normal
from riskmodels.distributions._quadrature import split_moments
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.numerics.optimiser import Parameter
from riskmodels.numerics.results import InputError

SKEW = Parameter("skew", 0.1, 10.0, 1.0)


@dataclass(frozen=True)
class Skewed(Distribution):
    """The right half of `_base` stretched by `skew` and the left by its inverse, standardised."""

    skew: float | Array

    def __post_init__(self) -> None:
        if not is_between(self.skew, 0, np.inf):
            raise InputError(f"skew must be positive, with 1 for symmetry, not {self.skew}.")
        _ = self._base  # checks the other fields

    @property
    @abstractmethod
    def _base(self) -> Symmetric:
        """The symmetric law."""

    @property
    def _tail_index(self) -> float | Array:
        return self._base._tail_index

    @cached_property
    def _mean_and_sd(self) -> tuple[Array, Array]:
        mean = self._base._absolute_moment(1) * (self.skew - 1 / self.skew)
        return mean, np.sqrt(self.skew**2 + self.skew**-2.0 - 1 - mean**2)

    def _unskew(self, x: ArrayLike) -> tuple[Array, Array, Array]:
        """The base's variate at `x`, the stretch of its half, and twice that half's mass."""
        mean, sd = self._mean_and_sd
        raw = np.multiply(x, sd) + mean
        stretch = np.where(raw < 0, 1 / self.skew, self.skew)
        return raw / stretch, stretch, 2 * stretch / (self.skew + 1 / self.skew)

    def logpdf(self, x: ArrayLike) -> Array:
        constant = np.log(2 * self._mean_and_sd[1] / (self.skew + 1 / self.skew))
        return constant + self._base.logpdf(self._unskew(x)[0])

    def cdf(self, x: ArrayLike) -> Array:
        variate, _, mass = self._unskew(x)
        tail = mass * self._base.cdf(-np.abs(variate))
        return np.where(variate < 0, tail, 1 - tail)[()]

    def to_normal(self, x: ArrayLike) -> Array:
        variate, _, mass = self._unskew(x)
        score = special.ndtri(mass * self._base.cdf(-np.abs(variate)))
        return np.where(variate < 0, score, -score)

    def quantile(self, probability: ArrayLike) -> Array:
        probability = np.asarray(probability, dtype=float)
        left_mass = 1 / (1 + self.skew**2)
        left = probability < left_mass
        tail = np.where(left, probability / left_mass, (1 - probability) / (1 - left_mass))
        raw = self._base.quantile(tail / 2) * np.where(left, 1 / self.skew, -self.skew)
        mean, sd = self._mean_and_sd
        return (raw - mean) / sd

    def partial_mean(self, x: ArrayLike) -> Array:
        variate, stretch, mass = self._unskew(x)
        mean, sd = self._mean_and_sd
        outer = -np.abs(variate)
        shift = np.where(variate < 0, -mean, mean) * self._base.cdf(outer)
        return mass * (stretch * self._base.partial_mean(outer) + shift) / sd

    def mirrored(self) -> Self:
        return replace(self, skew=1 / self.skew)

    def _score(self, z: Array) -> Score:
        skew, inverse, (mean, sd) = self.skew, 1 / self.skew, self._mean_and_sd
        raw = z * sd + mean
        squeeze = np.where(raw < 0, skew, inverse)
        base = self._base._score(raw * squeeze)
        by_raw = base.by_z * squeeze
        by_sd = by_raw * z + 1 / sd
        by_mean = by_raw - by_sd * (mean / sd)
        by_skew = (
            by_mean * (self._base._absolute_moment(1) * (1 + inverse**2))
            + by_sd * ((skew - inverse**3) / sd)
            - by_raw * np.abs(raw) * inverse
            - (1 - inverse**2) / (skew + inverse)
        )
        slopes = zip(base.by_params, self._base._absolute_mean_slopes, strict=True)
        others = (direct + by_mean * (mean * slope) for direct, slope in slopes)
        logpdf = base.logpdf + np.log(2 * sd / (skew + inverse))
        return Score(logpdf, by_raw * sd, (by_skew, *others))

    def _integrate_halves(self, power: float | Array) -> tuple[Array, Array]:
        mean, sd = self._mean_and_sd
        widths = 1 / (self.skew * sd), self.skew / sd
        return split_moments(self.logpdf, power, -mean / sd, self._base._steepness, widths)

    def _moment(self, order: int) -> float:
        skew, (mean, sd) = self.skew, self._mean_and_sd
        raw = [
            self._base._absolute_moment(k) * (skew ** (k + 1) - (-1 / skew) ** (k + 1))
            for k in range(order + 1)
        ]
        terms = (math.comb(order, k) * raw[k] * (-mean) ** (order - k) for k in range(order + 1))
        return float(sum(terms) / raw[0] / sd**order)


@register
@dataclass(frozen=True)
class SkewNormal(Skewed):
    """Fernandez and Steel's skewed normal. A `skew` below 1 makes the left tail the longer."""

    kind = "skew-normal"
    parameters = (SKEW,)

    @property
    def _base(self) -> Normal:
        return Normal()
