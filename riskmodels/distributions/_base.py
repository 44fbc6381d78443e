"""What every innovation distribution offers."""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from riskmodels.distributions._family_check import check_family
from riskmodels.distributions._lanewise import Score, chain, standardise, sum_days
from riskmodels.distributions._law import ReturnLaw
from riskmodels.distributions._quadrature import integral_to, split_moments
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import is_ours
from riskmodels.numerics.optimiser import Parameter
from riskmodels.numerics.results import InputError

# Likelihood kernels multiply this many terms before taking one logarithm.
TERMS_PER_LOG = 16
_STEP = 1e-5
_FAR = 1e6  # standard deviations, where the slope of a log-density gives the power of its tail

Complex = NDArray[np.complex128]


class Distribution(ReturnLaw):
    """The law of a return with mean 0 and variance 1.

    A subclass is a frozen dataclass that defines `logpdf`, `cdf`, `quantile` and `mirrored`. Its
    fields follow `parameters`. Fields and arguments may be arrays, and broadcast.
    """

    kind: ClassVar[str]
    """The name by which settings choose it, once it is registered."""
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    """What a fit estimates."""

    _role: ClassVar[str] = "distribution"

    @abstractmethod
    def mirrored(self) -> Self:
        """The law of -Z. Its lower tail gives this one's upper tail to full precision."""

    def partial_mean(self, x: ArrayLike) -> Array:
        """E[Z; Z <= x]: by default the integral of `quantile` over the nearer tail."""
        x, mirror = np.asarray(x, dtype=float), self.mirrored()
        below = integral_to(self.quantile, self.cdf(np.minimum(x, 0)))
        above = integral_to(mirror.quantile, mirror.cdf(-np.maximum(x, 0)))
        return np.where(x > 0, above, below)[()]

    @classmethod
    def _check_kind(cls) -> None:
        if cls._score is not Distribution._score and is_ours(cls._score) != is_ours(cls.logpdf):
            raise InputError(
                f"{cls.__name__} would be fitted with its parent's density. Derive it from"
                " Distribution or Symmetric."
            )
        check_family(cls)

    def _score(self, z: Array) -> Score:
        """The log-density with its derivatives: by default, central differences."""
        step = _STEP * (1 + np.abs(z))
        by_z, by_params = (self.logpdf(z + step) - self.logpdf(z - step)) / (2 * step), []
        family: Any = type(self)
        fields = [getattr(self, each.name) for each in self.parameters]
        for i, (each, value) in enumerate(zip(self.parameters, fields, strict=True)):
            step = _STEP * (0.1 + np.abs(value))
            ends = np.maximum(value - step, each.lower), np.minimum(value + step, each.upper)
            low, high = (family(*fields[:i], end, *fields[i + 1 :]).logpdf(z) for end in ends)
            by_params.append((high - low) / (ends[1] - ends[0]))
        return Score(np.ascontiguousarray(self.logpdf(z)), by_z, tuple(by_params))

    @classmethod
    def _likelihood(
        cls,
        params: Array,
        residuals: Array,
        variances: Array,
        d_residuals: Array,
        d_variances: Array,
    ) -> tuple[Array, Array]:
        """The log-likelihood of each lane, and its gradient in `params` (parameters, lanes).

        Fills the last two (days, lanes) arrays with its derivatives in the two before them.
        """
        z = standardise(residuals, variances)
        score = cls(*params)._score(z)
        loglik = chain(z, variances, score.logpdf, score.by_z, d_residuals, d_variances)
        return loglik, np.array([sum_days(each) for each in score.by_params]).reshape(params.shape)

    def _half_moments(self, power: float | Array) -> tuple[Array, Array]:
        """E[|Z|^power; Z < 0] and E[Z^power; Z > 0], smooth in the fields; inf if there is none."""
        if np.ndim(power) == 0 and power == 0:
            below = self._loss_probability
            return below, 1 - below
        if np.ndim(power) == 0 and power == 1:
            half = -self.partial_mean(0.0)
            return half, half
        left, right = self._integrate_halves(power)
        exists = power < self._tail_index
        return np.where(exists, left, np.inf)[()], np.where(exists, right, np.inf)[()]

    @property
    def _loss_probability(self) -> Array:
        return self.cdf(0.0)

    def _integrate_halves(self, power: float | Array) -> tuple[Array, Array]:
        return split_moments(self.logpdf, power, np.zeros(self._shape))

    @property
    def _shape(self) -> tuple[int, ...]:
        """The shape to which the fields broadcast."""
        fields = [getattr(self, each.name) for each in self.parameters]
        if all(isinstance(each, float) for each in fields):
            return ()
        return np.broadcast_shapes(*map(np.shape, fields))

    def characteristic_function(self, u: ArrayLike) -> Complex:
        """E[exp(iuZ)], for the normal, t, Laplace and generalised hyperbolic families."""
        raise InputError(f"{type(self).__name__} has no characteristic function in closed form.")

    @property
    def mean(self) -> float:
        return 0.0

    @property
    def variance(self) -> float:
        return 1.0

    @property
    def skewness(self) -> float:
        """E[Z^3]; NaN where it does not exist. Scalar fields only."""
        return self._moment(3) if self._tail_index > 3 else np.nan

    @property
    def kurtosis(self) -> float:
        """E[Z^4], which is 3 for the normal and may be infinite. Scalar fields only."""
        return self._moment(4) if self._tail_index > 4 else np.inf

    @property
    def _tail_index(self) -> float | Array:
        """Moments exist below this order."""
        if is_ours(type(self).logpdf):
            return np.inf
        with np.errstate(all="ignore"):
            falls = [self.logpdf(far) - self.logpdf(np.e * far) for far in (-_FAR, _FAR)]
        index = np.round(np.fmin(*falls) - 1, 4)
        return np.where(index < 100, index, np.inf)[()]

    def _moment(self, order: int) -> float:
        from scipy.integrate import quad

        halves = ((-np.inf, 0), (0, np.inf))
        return sum(quad(lambda x: x**order * self.pdf(x), *half, limit=200)[0] for half in halves)

    def to_normal(self, x: ArrayLike) -> Array:
        """The standard normal scores with the same probabilities as `x`."""
        x = np.asarray(x, dtype=float)
        if self._shape:
            upper, lower = self.mirrored().cdf(-x), self.cdf(x)
            return np.where(x > 0, -special.ndtri(upper), special.ndtri(lower))
        scores, high = np.empty(x.shape), x > 0
        scores[high] = -special.ndtri(self.mirrored().cdf(-x[high]))
        scores[~high] = special.ndtri(self.cdf(x[~high]))
        return scores

    def from_normal(self, scores: ArrayLike) -> Array:
        """The inverse of `to_normal`."""
        scores = np.asarray(scores, dtype=float)
        x, high, tail = np.empty(scores.shape), scores > 0, special.ndtr(-np.abs(scores))
        if self._shape:
            return np.where(high, -self.mirrored().quantile(tail), self.quantile(tail))
        x[high] = -self.mirrored().quantile(tail[high])
        x[~high] = self.quantile(tail[~high])
        return x


class Symmetric(Distribution):
    """A law that is its own mirror image. A subclass defines `logpdf`, `cdf` and `quantile`."""

    def _absolute_moment(self, power: float | Array) -> Array:
        """E[|Z|^power]."""
        return np.where(power < self._tail_index, 2 * self._integrate_halves(power)[0], np.inf)[()]

    @property
    def _absolute_mean_slopes(self) -> tuple[Array, ...]:
        """The derivatives of log E|Z| in each parameter, for `Skewed._score`."""
        return ()

    @property
    def _steepness(self) -> float | Array:
        """How much faster than the normal's the log-density falls: 1 if it is no faster."""
        return 1.0

    @property
    def _loss_probability(self) -> Array:
        return np.full(self._shape, 0.5)[()]

    def _half_moments(self, power: float | Array) -> tuple[Array, Array]:
        half = 0.5 * self._absolute_moment(power)
        return half, half

    def _moment(self, order: int) -> float:
        return 0.0 if order % 2 else float(self._absolute_moment(order))

    def mirrored(self) -> Self:
        return self

    def to_normal(self, x: ArrayLike) -> Array:
        return np.copysign(special.ndtri(self.cdf(-np.abs(x))), x)

    def from_normal(self, scores: ArrayLike) -> Array:
        return np.copysign(self.quantile(special.ndtr(-np.abs(scores))), scores)
