"""The law of a shock whose volatility is itself uncertain."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions import Distribution
from riskmodels.numerics.arrays import Array

_NODES = 512
_MOST_SCORE = 7.5


@dataclass(frozen=True, eq=False)
class ScaleMixture(Distribution):
    """`base` times one of `scales`, chosen with `weights`. Their last axis runs over the choices,
    and the others broadcast with arguments. Quantiles need flat `scales` and `weights`."""

    base: Distribution
    scales: Array
    weights: Array

    def _standard(self, x: ArrayLike) -> Array:
        return np.asarray(x, dtype=float)[..., None] / self.scales

    def logpdf(self, x: ArrayLike) -> Array:
        terms = self.base.logpdf(self._standard(x))
        return special.logsumexp(terms, b=self.weights / self.scales, axis=-1)

    def cdf(self, x: ArrayLike) -> Array:
        return np.sum(self.weights * self.base.cdf(self._standard(x)), axis=-1)

    def partial_mean(self, x: ArrayLike) -> Array:
        terms = self.scales * self.base.partial_mean(self._standard(x))
        return np.sum(self.weights * terms, axis=-1)

    def mirrored(self) -> Self:
        return replace(self, base=self.base.mirrored())

    @property
    def _tail_index(self) -> float | Array:
        return self.base._tail_index

    def _moment(self, order: int) -> float:
        return float(self.weights @ self.scales**order * self.base._moment(order))

    def to_normal(self, x: ArrayLike) -> Array:
        below, above = self.cdf(x), self.mirrored().cdf(np.negative(x))
        tail = special.ndtri(np.maximum(np.minimum(below, above), 1e-300))
        return np.where(below < above, tail, -tail)

    def from_normal(self, scores: ArrayLike) -> Array:
        return self.quantile(special.ndtr(scores))

    def quantile(self, probability: ArrayLike) -> Array:
        wanted = np.asarray(probability, dtype=float)
        scores = special.ndtri(wanted)
        x = MixtureTable(self.base, self.scales).invert(self.weights[None], scores.ravel())
        x = x.reshape(wanted.shape)
        x = x - (self.cdf(x) - wanted) / self.pdf(x) * (np.abs(scores) < 6)  # one Newton step
        return np.where(np.isfinite(scores), x, scores)[()]


class MixtureTable:
    """Quantiles of many mixtures of the same scales, good to about 1e-4."""

    def __init__(self, base: Distribution, scales: Array) -> None:
        self._unit = float(np.sqrt(scales.min() * np.median(scales)))
        ends = base.from_normal([-_MOST_SCORE, _MOST_SCORE]) * scales.max() / self._unit
        self._nodes = np.linspace(np.arcsinh(ends[0]), np.arcsinh(ends[1]), _NODES)
        self._cdfs = base.cdf(self._unit * np.sinh(self._nodes)[:, None] / scales)

    def invert(self, weights: Array, scores: Array) -> Array:
        """The value with each normal score, under its own row of `weights` or under the one row."""
        scores = np.clip(scores, -_MOST_SCORE, _MOST_SCORE)
        shared = self._cdfs @ weights[0] if len(weights) == 1 else None

        def cdf(nodes: Array) -> Array:
            if shared is None:
                return np.einsum("ij,ij->i", weights, self._cdfs[nodes.astype(int)])
            return shared[nodes.astype(int)]

        low, wanted = np.zeros(len(scores)), special.ndtr(scores)
        for bit in reversed(range(_NODES.bit_length() - 1)):
            low += 2**bit * (cdf(low + 2**bit) <= wanted)
        low = np.minimum(low, _NODES - 2)
        first, second = (special.ndtri(np.clip(cdf(low + i), 1e-300, 1 - 2**-53)) for i in (0, 1))
        place = low + np.clip((scores - first) / np.maximum(second - first, 1e-12), 0, 1)
        return self._unit * np.sinh(self._nodes[0] + place * (self._nodes[1] - self._nodes[0]))
