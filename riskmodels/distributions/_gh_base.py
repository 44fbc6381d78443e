"""What the generalised hyperbolic laws share: Z = mu + delta (beta W + sqrt(W) N)."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import Distribution
from riskmodels.distributions._gh_integrals import interpolate, log_tails, solve_tails, tabulate
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.special import flatten_together, log_bessel_k

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


class Form(NamedTuple):
    """The law of y = `mean` + `sd` z, for which delta is 1 and mu is 0. With q = sqrt(1 + y^2),
    its density is exp(`constant` + `beta` y) q^`order` K(`order`, `alpha` q)."""

    order: float | Array
    alpha: Array
    beta: Array
    constant: Array
    mean: Array
    sd: Array


@dataclass(frozen=True)
class NormalMixture(Distribution):
    """A normal whose mean and variance both grow with a generalised inverse Gaussian W."""

    skew: float | Array
    shape: float | Array

    @property
    @abstractmethod
    def _form(self) -> Form:
        """The parameters in the terms of the density."""

    @abstractmethod
    def _mixing_moment(self, order: int) -> float:
        """E[W^order]."""

    @property
    def alpha_beta_delta_mu(self) -> tuple[Array, Array, Array, Array]:
        """The parameters of the textbook density: tail decay, asymmetry, scale and location."""
        form = self._form
        return form.alpha * form.sd, form.beta * form.sd, 1 / form.sd, -form.mean / form.sd

    def logpdf(self, x: ArrayLike) -> Array:
        order, alpha, beta, constant, mean, sd = self._form
        y = np.clip(mean + np.multiply(sd, x), -1e290, 1e290)
        root = np.hypot(1, y)
        # alpha q - beta y, arranged so that nothing cancels when the two are nearly equal
        lean, far = np.where(y < 0, -beta, beta), root + np.abs(y)
        fall = 0.5 * ((alpha - lean) * far + (alpha + lean) / far)
        bessel = log_bessel_k(order, alpha * root)[0]
        value = constant + np.log(sd) + order * np.log(root) + bessel - fall
        return np.where(np.isinf(x), -np.inf, value)[()]

    def cdf(self, x: ArrayLike) -> Array:
        return special.ndtr(self.to_normal(x))

    def quantile(self, probability: ArrayLike) -> Array:
        return self.from_normal(special.ndtri(probability))

    def partial_mean(self, x: ArrayLike) -> Array:
        # The mean is zero, so above zero it is minus the upper tail's part.
        side = np.where(np.greater(x, 0), 1.0, -1.0)
        return -np.exp(self._log_tail(self._angle(x), side, 1.0)) / self._form.sd

    def mirrored(self) -> Self:
        return replace(self, skew=-self.skew)

    def to_normal(self, x: ArrayLike) -> Array:
        angles = self._angle(x)
        if self._shape:
            return self._exact_scores(angles)
        scores = interpolate(angles.ravel(), self._tables[0])
        if (outside := np.isnan(scores)).any():
            scores[outside] = self._exact_scores(angles.ravel()[outside])
        return scores.reshape(angles.shape)[()]

    def from_normal(self, scores: ArrayLike) -> Array:
        scores = np.asarray(scores, dtype=float)
        if self._shape:
            angles = self._exact_angles(scores)
        else:
            angles = interpolate(scores.flatten(), self._tables[1])
            if (outside := np.isnan(angles)).any():
                angles[outside] = self._exact_angles(scores.ravel()[outside])
            angles = angles.reshape(scores.shape)
        return (np.sinh(angles) - self._form.mean) / self._form.sd

    def _angle(self, x: ArrayLike) -> Array:
        return np.arcsinh(self._form.mean + np.multiply(self._form.sd, x))

    @cached_property
    def _peak(self) -> Array:
        """An angle near the median: that of beta W at the mode of log W."""
        order, alpha, beta, *_ = self._form
        index = order + 0.5
        root = np.sqrt(index**2 + (alpha - beta) * (alpha + beta))
        return np.arcsinh(beta / np.maximum(root - index, 1e-12))

    def _log_tail(self, angles: ArrayLike, side: ArrayLike, power: ArrayLike) -> Array:
        shape, rows = flatten_together(*self._form[:5], angles, side, power)
        return log_tails(rows).reshape(shape)

    def _exact_scores(self, angles: Array) -> Array:
        side = np.where(angles > self._peak, 1.0, -1.0)
        return -side * special.ndtri_exp(self._log_tail(angles, side, 0.0))

    def _exact_angles(self, scores: Array) -> Array:
        side, log_tail = np.where(scores > 0, 1.0, -1.0), special.log_ndtr(-np.abs(scores))
        guess = self._angle(np.clip(scores, -3, 3))
        shape, rows = flatten_together(*self._form[:5], guess, side, log_tail)
        return solve_tails(rows).reshape(shape)

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        """Splines from angles to normal scores and back, for scalar fields."""
        order, alpha, beta, constant, mean, _ = map(float, self._form)
        curve, peak = (order, alpha, beta, constant, mean), float(self._peak)
        left, right = tabulate(curve, peak, -1.0)[:, :0:-1], tabulate(curve, peak, 1.0)
        angles, _, log_density, log_slope = np.concatenate([left, right], axis=1)
        scores = np.concatenate([special.ndtri(left[1]), -special.ndtri(right[1])])
        slope = np.exp(log_density + 0.5 * scores * scores + LOG_ROOT_2PI)
        bend = slope * (log_slope + scores * slope)
        forward = np.array([angles, scores, slope, bend])
        return forward, np.array([scores, angles, 1 / slope, -bend / slope**3])

    def _half_moments(self, power: float | Array) -> tuple[Array, Array]:
        def half(side: float) -> Array:
            return np.exp(self._log_tail(self._angle(0.0), side, power)) / self._form.sd**power

        if np.ndim(power) == 0 and power in (0, 1):
            left = half(-1.0)
            return left, left if power else 1 - left
        exists = power < self._tail_index
        power = np.where(exists, power, 0.0)
        return np.where(exists, half(-1.0), np.inf)[()], np.where(exists, half(1.0), np.inf)[()]

    def _moment(self, order: int) -> float:
        beta, sd = float(self._form.beta), float(self._form.sd)
        if np.all(self.skew == 0):
            return 0.0 if order == 3 else 3 * self._mixing_moment(2) / sd**4
        first, second, third = (self._mixing_moment(k) for k in (1, 2, 3))
        variance, asymmetry = second - first**2, third - 3 * first * second + 2 * first**3
        if order == 3:
            return (beta**3 * asymmetry + 3 * beta * variance) / sd**3
        fourth = self._mixing_moment(4) - 4 * first * third + 6 * first**2 * second - 3 * first**4
        return (
            beta**4 * fourth + 6 * beta**2 * (asymmetry + first * variance) + 3 * second
        ) / sd**4
