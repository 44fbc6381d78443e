"""The generalised hyperbolic distribution, and its hyperbolic and NIG members."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions._base import Complex, Score
from riskmodels.distributions._gh_base import LOG_ROOT_2PI, Form, NormalMixture
from riskmodels.distributions._gh_scores import gh_scores
from riskmodels.distributions._lanewise import run_scores
from riskmodels.distributions._law import require
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.kinds import register
from riskmodels.numerics.optimiser import Parameter
from riskmodels.numerics.special import log_bessel_k

SKEW = Parameter("skew", -0.99, 0.99, 0.0)
SHAPE = Parameter("shape", 0.05, 100.0, 1.5)
INDEX = Parameter("ghlambda", -6.0, 6.0, -0.5)


@dataclass(frozen=True)
class GhFamily(NormalMixture):
    """`skew` is rho = beta / alpha, and `shape` is zeta = delta sqrt(alpha^2 - beta^2)."""

    def __post_init__(self) -> None:
        require(np.abs(self.skew) < 1, "skew must lie between -1 and 1", self.skew)
        require((self.shape > 0) & (self.shape < 1e6), "shape must lie in (0, 1e6)", self.shape)
        require(np.isfinite(self._index), "ghlambda must be finite", self._index)

    @property
    @abstractmethod
    def _index(self) -> float | Array:
        """Lambda."""

    @property
    def shape_triangle(self) -> tuple[Array, Array]:
        """(chi, xi), with |chi| < xi < 1: the normal is at xi = 0, and chi has the skew's sign."""
        steepness = 1 / np.sqrt(1 + self.shape)
        return self.skew * steepness, steepness

    @cached_property
    def _mixing(self) -> tuple[Array, Array, Array]:
        """log(K e^zeta) at lambda, and the mean and variance of zeta W."""
        index, (log_bessel, ratio) = self._index, log_bessel_k(self._index, self.shape)
        mean = ratio + (index + np.abs(index)) / self.shape
        return log_bessel, mean, 1 + mean * (2 * (index + 1) / self.shape - mean)

    @cached_property
    def _form(self) -> Form:
        skew, shape, order = self.skew, self.shape, self._index - 0.5
        log_bessel, mean, variance = self._mixing
        stretch = 1 / np.sqrt(1 - skew * skew)
        constant = 0.5 * np.log(shape) - order * np.log(stretch) - log_bessel + shape - LOG_ROOT_2PI
        lean = skew * stretch
        sd = np.sqrt(mean / shape + lean * lean * variance)
        return Form(order, shape * stretch, shape * lean, constant, lean * mean, sd)

    def _mixing_moment(self, order: int) -> float:
        log_ratio = log_bessel_k(self._index + order, self.shape)[0] - self._mixing[0]
        return float(np.exp(log_ratio) / self.shape**order)

    def characteristic_function(self, u: ArrayLike) -> Complex:
        form, shape, index = self._form, self.shape, self._index
        t = np.divide(u, form.sd)
        root = np.sqrt(shape**2 + t * (t - 2j * form.beta))
        if np.all(index == -0.5):
            return np.exp(shape - root - 1j * t * form.mean)
        ratio = (shape / root) ** index * special.kve(index, root) / special.kve(index, shape)
        return ratio * np.exp(shape - root - 1j * t * form.mean)

    def _score(self, z: Array) -> Score:
        fields = (getattr(self, each.name) for each in self.parameters)
        index = np.nan if INDEX in self.parameters else float(self._index)
        return run_scores(partial(gh_scores, known_index=index), z, *fields)


@register
@dataclass(frozen=True)
class GeneralisedHyperbolic(GhFamily):
    """The GH law with index `ghlambda`, `skew` rho in (-1, 1), and `shape` zeta above 0.

    A negative `skew` makes the left tail the longer. It nears the normal as `shape` grows.
    """

    kind = "gh"
    ghlambda: float | Array

    parameters = (SKEW, SHAPE, INDEX)

    @property
    def _index(self) -> float | Array:
        return self.ghlambda


@register
@dataclass(frozen=True)
class Hyperbolic(GhFamily):
    """`GeneralisedHyperbolic` with `ghlambda` 1, whose log-density is a hyperbola."""

    kind = "hyperbolic"
    parameters = (SKEW, SHAPE)

    @property
    def _index(self) -> float:
        return 1.0


@register
@dataclass(frozen=True)
class Nig(GhFamily):
    """The normal inverse Gaussian: `GeneralisedHyperbolic` with `ghlambda` -1/2."""

    kind = "nig"
    parameters = (SKEW, SHAPE)

    @property
    def _index(self) -> float:
        return -0.5
