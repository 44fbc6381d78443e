"""Each day's log-likelihood under the matrix recursion, with its scores."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from riskmodels.dependence._radial import Radial, Student, chi_square
from riskmodels.dependence._recursion import Recursion
from riskmodels.dependence._recursion_kernels import run_pairs
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws

_TWINS = 0.995  # a pair correlated above this would rule a composite likelihood


@dataclass(frozen=True, eq=False)
class SkewLaplace:
    """Arslan's law with mean 0 and a given covariance: (W - m) gamma + sqrt(W) times a normal,
    where W is chi-square with m = assets + 1 degrees of freedom."""

    gamma: Array

    @property
    def drift(self) -> Array:
        """The standard deviation that W gives each asset."""
        return math.sqrt(2 * (len(self.gamma) + 1)) * self.gamma

    def logpdf(self, forms: Array) -> Array:
        """Before the term in det H, from y'H^-1 y, y'H^-1 gamma and gamma'H^-1 gamma."""
        n, (own, cross, skew) = len(self.gamma), forms
        m = n + 1
        rest, along = 1 - 2 * m * skew, cross + m * skew
        distance = m * (own + 2 * m * cross + m * m * skew + 2 * m * along**2 / rest)
        alpha = np.sqrt(1 + m * skew / rest)
        peak = n / 2 * math.log(m / 4) - (n - 1) / 2 * math.log(math.pi) - math.lgamma(m / 2)
        return peak - np.log(alpha * np.sqrt(rest)) - alpha * np.sqrt(distance) + m * along / rest

    def scale(self, draws: Draws, step: int) -> Array:
        m = len(self.gamma) + 1.0
        return np.sqrt(chi_square(m, draws, step) / m)


Law = Radial | SkewLaplace


class Scores(NamedTuple):
    """Each day's log-likelihood, and its slopes."""

    daily: Array
    weights: Array
    """(3, assets, days), or (3, 1, days) for scalar weights."""
    law: Array
    """In the shape or in gamma, (parameters, days)."""


def daily_loglik(recursion: Recursion, law: Law, values: Array) -> Array:
    """Of `values` (days, assets). NaN where a matrix is not positive definite."""
    if isinstance(law, SkewLaplace):
        return daily_scores(recursion, law, values).daily
    terms = recursion.terms(values)
    return law.logpdf(terms.distance, values.shape[1]) - 0.5 * terms.log_determinant


def daily_scores(recursion: Recursion, law: Law, values: Array) -> Scores:
    """As `daily_loglik`, with slopes."""
    n, terms = values.shape[1], recursion.terms(values, slopes=True)
    daily, weights = -0.5 * terms.log_determinant, -0.5 * terms.slopes[0]
    if not isinstance(law, SkewLaplace):
        own = np.empty((0, len(values)))
        if isinstance(law, Student):
            high, low = (Student(law.shape + h).logpdf(terms.distance, n) for h in (1e-4, -1e-4))
            own = (high - low)[None] / 2e-4
        weights += law.slope(terms.distance, n) * terms.slopes[1]
        return Scores(daily + law.logpdf(terms.distance, n), weights, own)

    skew = recursion.terms(values, np.tile(law.gamma, (len(values), 1)), slopes=True)
    both = recursion.terms(values, values + law.gamma, slopes=True)
    forms = np.array([terms.distance, law.gamma @ terms.solved, skew.distance])
    with np.errstate(invalid="ignore"):
        daily += law.logpdf(forms)
        by_own, by_cross, by_skew = (
            law.logpdf(forms + 1e-30j * unit[:, None]).imag / 1e-30 for unit in np.eye(3)
        )
    cross_slopes = (both.slopes[1] - terms.slopes[1] - skew.slopes[1]) / 2
    weights += by_own * terms.slopes[1] + by_cross * cross_slopes + by_skew * skew.slopes[1]
    return Scores(daily, weights, by_cross * terms.solved + 2 * by_skew * skew.solved)


class Pairs:
    """The composite likelihood of each asset with the next, whose cost is linear in the assets."""

    def __init__(self, values: Array, scaled: bool, correlation: Array | None = None) -> None:
        self._values, self._scaled = np.require(values, requirements=["C", "W"]), scaled
        moments = []
        for each in (values, np.minimum(values, 0)):
            centred = each - each.mean(axis=0)
            others = centred, np.roll(centred, -1, axis=1)
            moments += [np.einsum("ij,ij->j", centred, x) / (len(values) - 1) for x in others]
        if correlation is not None:
            moments[:2] = np.diag(correlation), np.diag(np.roll(correlation, -1, axis=1))
        self._targets = np.array(moments)
        self.usable = moments[1] ** 2 < _TWINS**2 * moments[0] * np.roll(moments[0], -1)

    def daily_loglik(self, weights: Array, radial: Radial) -> Array:
        """Halved, since each asset is in two pairs."""
        out = np.empty((2, *self._values.shape))
        run_pairs(self._values, self._targets, weights, self._scaled, out)
        determinant, distance = out if self.usable.all() else out[:, :, self.usable]
        return (radial.logpdf(distance, 2) - 0.5 * np.log(determinant)).sum(axis=1) / 2
