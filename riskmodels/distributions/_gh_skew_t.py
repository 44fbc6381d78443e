"""The generalised hyperbolic skew t of Aas and Haff."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import Complex, Score
from riskmodels.distributions._gh_base import LOG_ROOT_2PI, Form, NormalMixture
from riskmodels.distributions._gh_scores import LEAST_SKEW, gh_skew_t_scores
from riskmodels.distributions._lanewise import run_scores
from riskmodels.distributions._law import require
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.numerics.optimiser import Parameter


def student_transform(shape: float | Array, root: Complex) -> Complex:
    """E[exp(-root^2 W / 2)], where 1 / W is chi-square with `shape` degrees of freedom."""
    half = shape / 2
    with np.errstate(all="ignore"):
        bessel = special.kve(half, root)
        value = 2 * np.exp(half * np.log(root / 2) + np.log(bessel) - root - special.gammaln(half))
        # K overflows only where the power series is short.
        series = term = np.ones_like(value)
        for k in range(1, 60):
            term = np.where(k < half - 1, -term * root**2 / (4 * k * (half - k)), 0)
            series = series + term
    return np.where(np.isfinite(bessel), value, np.where(np.abs(root) < half, series, 0))[()]


@register
@dataclass(frozen=True)
class GhSkewT(NormalMixture):
    """The GH limit with `shape` degrees of freedom, more than 4, and `skew` = beta delta.

    The tail on the side of the skew falls as a power, with moments below `shape` / 2, and the other
    exponentially. With no skew it is Student's t.
    """

    kind = "gh-skew-t"
    parameters = (Parameter("skew", -30.0, 30.0, 0.0), Parameter("shape", 4.05, 100.0, 7.0))

    def __post_init__(self) -> None:
        require(np.isfinite(self.skew), "skew must be finite, with 0 for symmetry", self.skew)
        rule = "shape must be finite and above 4 for a variance"
        require((self.shape > 4) & (self.shape < np.inf), rule, self.shape)

    @property
    def _tail_index(self) -> Array:
        return np.where(self.skew == 0, self.shape, self.shape / 2)

    @cached_property
    def _form(self) -> Form:
        shape, alpha = self.shape, np.maximum(np.abs(self.skew), LEAST_SKEW)
        order, mean = -(shape + 1) / 2, np.divide(self.skew, shape - 2)
        constant = (1 - shape / 2) * math.log(2) - special.gammaln(shape / 2) - LOG_ROOT_2PI
        sd = np.sqrt(1 / (shape - 2) + 2 * mean * mean / (shape - 4))
        beta = np.copysign(alpha, self.skew)
        return Form(order, alpha, beta, constant - order * np.log(alpha), mean, sd)

    def _mixing_moment(self, order: int) -> float:
        return 1 / math.prod(float(self.shape) - 2 * k for k in range(1, order + 1))

    def characteristic_function(self, u: ArrayLike) -> Complex:
        t = np.divide(u, self._form.sd)
        mixed = student_transform(self.shape, np.sqrt(t * (t - 2j * self.skew)))
        return mixed * np.exp(-1j * t * self._form.mean)

    def _score(self, z: Array) -> Score:
        gammas = special.gammaln(self.shape / 2), special.digamma(self.shape / 2)
        return run_scores(gh_skew_t_scores, z, self.skew, self.shape, *gammas)
