"""Constant and dynamic conditional correlation."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Literal, Self

import numpy as np

from riskmodels.dependence._base import Dependence, DependenceFit, Innovations
from riskmodels.dependence._curvature import Daily
from riskmodels.dependence._elliptical import Elliptical, LawName, Structure
from riskmodels.dependence._elliptical_fits import CorrelationFit
from riskmodels.dependence._search import estimate


class _Correlation(Dependence):
    distribution: Literal["normal", "t", "laplace"] | None = None
    """The joint law of the innovations: by default "normal" if the marginal's is, and else "t"."""

    def _for_margins(self, normal: bool) -> Self:
        if self.distribution or normal:
            return self
        return self.model_copy(update={"distribution": "t"})

    @property
    def _law(self) -> LawName:
        return self.distribution or "normal"

    @abstractmethod
    def _structure(self) -> Structure: ...

    def _likelihood(self, innovations: Innovations) -> Elliptical:
        margins = zip(innovations.margins, innovations.values.T, strict=True)
        independent = np.column_stack([margin.logpdf(column) for margin, column in margins])
        return Elliptical(self._structure(), innovations.assets, innovations.values, independent)

    def _fit(self, innovations: Innovations) -> DependenceFit:
        state = estimate(self._likelihood(innovations))
        return CorrelationFit(innovations.assets, state.estimate, state)

    def _filter(self, innovations: Innovations, params: Mapping[str, float]) -> DependenceFit:
        state = self._likelihood(innovations).filter(params)
        return CorrelationFit(innovations.assets, state.estimate, state)

    def _daily(self, innovations: Innovations, params: Mapping[str, float]) -> Daily:
        return self._likelihood(innovations).daily


class Ccc(_Correlation):
    """The sample correlation of the innovations, under one joint distribution.

    That distribution also sets the tails of every forecast. To keep each asset's own, use `Copula`.
    """

    kind: Literal["ccc"] = "ccc"

    def _structure(self) -> Structure:
        return Structure(self._law, dynamic=False)


class Dcc(_Correlation):
    """Engle's dynamic conditional correlation, started at the innovations' sample covariance.

    `a` weighs yesterday's shock and `b` yesterday's state. As with `Ccc`, the joint distribution
    sets the tails of every forecast.
    """

    kind: Literal["dcc"] = "dcc"
    asymmetric: bool = False
    """Whether joint losses raise correlations further, by the weight `g`."""
    form: Literal["scalar", "diagonal"] = "scalar"
    """With "diagonal", the generalised form, each asset has its own weights."""

    def _structure(self) -> Structure:
        return Structure(self._law, True, self.asymmetric, self.form == "diagonal")
