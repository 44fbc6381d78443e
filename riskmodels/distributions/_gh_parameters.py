"""The other ways in which books and packages name a generalised hyperbolic law."""

import math
from dataclasses import dataclass
from typing import Self

from riskmodels.distributions._gh import GeneralisedHyperbolic, GhFamily
from riskmodels.distributions._law import ReturnLaw, require
from riskmodels.distributions._location_scale import LocationScale
from riskmodels.numerics import InputError


@dataclass(frozen=True)
class GhParameters:
    """The textbook parameters: tail decay `alpha`, asymmetry `beta`, scale `delta`, location `mu`.

    `ghlambda` is -1/2 for the NIG and 1 for the hyperbolic.
    """

    alpha: float
    beta: float
    delta: float
    mu: float
    ghlambda: float

    def __post_init__(self) -> None:
        require(abs(self.beta) < self.alpha, "beta must be smaller in size than alpha", self.beta)
        require(self.delta > 0, "delta must be positive", self.delta)

    @classmethod
    def from_law(cls, law: ReturnLaw) -> Self:
        """Those of a NIG, hyperbolic or GH law, standardised or in a `LocationScale`."""
        standard = law.standard if isinstance(law, LocationScale) else law
        if not isinstance(standard, GhFamily):
            raise InputError(f"{type(standard).__name__} is not a NIG, hyperbolic or GH law.")
        alpha, beta, delta, mu = map(float, standard.alpha_beta_delta_mu)
        sd = math.sqrt(law.variance)
        return cls(alpha / sd, beta / sd, delta * sd, law.mean + mu * sd, float(standard._index))

    @classmethod
    def from_mixture(
        cls, alpha_bar: float, mu: float, sigma: float, gamma: float, ghlambda: float
    ) -> Self:
        """The inverse of `mixture`."""
        require(sigma > 0, "sigma must be positive", sigma)
        mixing_mean = GeneralisedHyperbolic(0.0, alpha_bar, ghlambda)._mixing_moment(1)
        delta, beta = sigma / math.sqrt(mixing_mean), gamma / sigma**2
        return cls(math.hypot(alpha_bar / delta, beta), beta, delta, mu, ghlambda)

    @property
    def law(self) -> LocationScale:
        """The distribution. The skew and shape of its `standard` are rho and zeta."""
        zeta = self.delta * math.sqrt((self.alpha - self.beta) * (self.alpha + self.beta))
        standard = GeneralisedHyperbolic(self.beta / self.alpha, zeta, self.ghlambda)
        _, _, delta, mu = map(float, standard.alpha_beta_delta_mu)
        return LocationScale(standard, self.mu - mu * self.delta / delta, self.delta / delta)

    @property
    def mixture(self) -> dict[str, float]:
        """As in R's ghyp: mu + gamma W + sigma sqrt(W) N with E[W] = 1. `alpha_bar` is zeta."""
        zeta = self.delta * math.sqrt((self.alpha - self.beta) * (self.alpha + self.beta))
        square = self.delta**2 * GeneralisedHyperbolic(0.0, zeta, self.ghlambda)._mixing_moment(1)
        return {
            "alpha_bar": zeta,
            "mu": self.mu,
            "sigma": math.sqrt(square),
            "gamma": self.beta * square,
            "ghlambda": self.ghlambda,
        }

    @property
    def scale_free(self) -> tuple[float, float]:
        """(alpha delta, beta delta), which no change of location or scale alters."""
        return self.alpha * self.delta, self.beta * self.delta
