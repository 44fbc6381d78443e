"""Constant and dynamic conditional correlation."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Literal

from riskmodels.dependence._base import Dependence, DependenceFit, Innovations
from riskmodels.dependence._elliptical import Elliptical, Structure


class EllipticalDependence(Dependence):
    """A spec that names a member of the elliptical family."""

    @abstractmethod
    def _structure(self) -> Structure: ...

    def fit(self, innovations: Innovations) -> DependenceFit:
        return Elliptical(self._structure(), innovations).fit()

    def filter(self, innovations: Innovations, params: Mapping[str, float]) -> DependenceFit:
        return Elliptical(self._structure(), innovations).filter(params)


class Ccc(EllipticalDependence):
    """The sample correlation of the innovations, under one joint distribution.

    That distribution also sets the tails of every forecast. To keep each asset's own, use `Copula`.
    """

    kind: Literal["ccc"] = "ccc"
    distribution: Literal["normal", "t"] = "normal"
    """The joint law of the innovations."""

    def _structure(self) -> Structure:
        return Structure(student=self.distribution == "t", dynamic=False)


class Dcc(EllipticalDependence):
    """Engle's dynamic conditional correlation, started at the innovations' sample covariance.

    `a` weighs yesterday's shock and `b` yesterday's state. As with `Ccc`, the joint distribution
    sets the tails of every forecast.
    """

    kind: Literal["dcc"] = "dcc"
    distribution: Literal["normal", "t"] = "normal"
    """The joint law of the innovations."""
    asymmetric: bool = False
    """Whether joint losses raise correlations further, by the weight `g`."""

    def _structure(self) -> Structure:
        return Structure(self.distribution == "t", dynamic=True, asymmetric=self.asymmetric)
