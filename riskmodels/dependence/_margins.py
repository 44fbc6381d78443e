"""Between each asset's innovations and the probabilities that a copula joins."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.dependence._base import Innovations
from riskmodels.distributions import Distribution, Normal, SkewT, StudentT
from riskmodels.distributions.internal import Transport
from riskmodels.extremes import fit_semi_parametric
from riskmodels.numerics.arrays import Array, as_frame

Transform = Literal["parametric", "empirical", "gpd"]

MAX_SCORE = 5.2  # a probability of 1e-7: one outlier under a thin margin must not rule the fit


def pseudo_observations(values: Any) -> pd.DataFrame:
    """Each column's ranks over one more than their number, with ties at their average rank."""
    frame = as_frame(values, "The values")
    return frame.rank() / (frame.count() + 1)


class _Ranks:
    """A sample's own law, joined by straight lines. It never leaves the sample's range."""

    def __init__(self, sample: Array) -> None:
        self._values, counts = np.unique(sample, return_counts=True)
        self._scores = special.ndtri((counts.cumsum() - (counts - 1) / 2) / (len(sample) + 1))

    def to_normal(self, x: Array) -> Array:
        return np.interp(x, self._values, self._scores)

    def from_normal(self, scores: Array) -> Array:
        return np.interp(scores, self._scores, self._values)


@lru_cache(maxsize=8)
def transport(source: Distribution, target: Distribution) -> Transport:
    """One that is shared between calls."""
    return Transport(source, target)


@dataclass(frozen=True, eq=False)
class Margins:
    """Each asset's law. One object is shared by a fit and all its updates."""

    laws: tuple[Distribution | _Ranks, ...]
    parametric: bool
    _transports: dict[Distribution, list[Transport]] = field(default_factory=dict)

    @staticmethod
    def of(innovations: Innovations, transform: Transform) -> "Margins":
        if transform == "parametric":
            return Margins(innovations.margins, True)
        if transform == "empirical":
            return Margins(tuple(map(_Ranks, innovations.values.T)), False)
        # A shape from 0 keeps a later crash possible, and one under a half keeps a variance.
        laws = (fit_semi_parametric(x, shape_bounds=(0, 0.45)) for x in innovations.values.T)
        return Margins(tuple(laws), False)

    @cached_property
    def _side_by_side(self) -> Distribution | None:
        """One law with a field's value for each asset, which maps a single day in one call."""
        kinds = {type(law) for law in self.laws}
        for family in (StudentT, SkewT):
            if kinds == {family}:
                names = (each.name for each in family.parameters)
                return family(*(np.array([getattr(x, name) for x in self.laws]) for name in names))
        return None

    def to_scores(self, values: Array) -> Array:
        """The normal scores of innovations (days, assets)."""
        if len(values) == 1 and self._side_by_side:
            return np.clip(self._side_by_side.to_normal(values), -MAX_SCORE, MAX_SCORE)
        scores = [law.to_normal(column) for law, column in zip(self.laws, values.T, strict=True)]
        return np.clip(scores, -MAX_SCORE, MAX_SCORE).T

    def to_innovations(self, variates: Array, source: Distribution) -> Array:
        """Overwrites `variates` (horizon, assets, paths), whose margins are all `source`."""
        if self.parametric and source not in self._transports:
            laws = (law for law in self.laws if isinstance(law, Distribution))
            self._transports[source] = [Transport(source, law) for law in laws]
        transports = self._transports.get(source, [])
        for asset, law in enumerate(self.laws):
            if law == source:
                continue
            if self.parametric:
                for row in variates[:, asset]:
                    transports[asset].overwrite(row)
            else:
                variates[:, asset] = law.from_normal(
                    transport(source, Normal())(variates[:, asset])
                )
        return variates
