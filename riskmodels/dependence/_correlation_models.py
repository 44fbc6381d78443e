"""Constant and dynamic conditional correlation."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Literal, Self

import numpy as np

from riskmodels.dependence._base import Dependence, DependenceFit, Innovations
from riskmodels.dependence._curvature import Daily
from riskmodels.dependence._elliptical import Elliptical, LawName, State, Structure
from riskmodels.dependence._elliptical_fits import CorrelationFit
from riskmodels.dependence._filtered import Residuals
from riskmodels.dependence._margins import Margins
from riskmodels.dependence._search import estimate
from riskmodels.distributions import Normal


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
        model = self._likelihood(innovations)
        return _result(innovations, model, estimate(model))

    def _filter(self, innovations: Innovations, params: Mapping[str, float]) -> DependenceFit:
        model = self._likelihood(innovations)
        return _result(innovations, model, model.filter(params))

    def _daily(self, innovations: Innovations, params: Mapping[str, float]) -> Daily:
        return self._likelihood(innovations).daily


def _result(innovations: Innovations, model: Elliptical, state: State) -> CorrelationFit:
    # A normal marginal is the usual quasi-likelihood for a volatility, and makes no claim on tails.
    joint = model.radial(state.estimate.params).margin
    laws = tuple(joint if isinstance(law, Normal) else law for law in innovations.margins)
    return CorrelationFit(innovations.assets, state.estimate, state, joint, Margins(laws, True))


class Ccc(_Correlation):
    """The sample correlation of the innovations, under one joint distribution.

    In forecasts a normal marginal takes that distribution's tails, and any other keeps its own.
    """

    kind: Literal["ccc"] = "ccc"

    def _structure(self) -> Structure:
        return Structure(self._law, dynamic=False)


class Dcc(_Correlation):
    """Engle's dynamic conditional correlation, started at the innovations' sample covariance.

    `a` weighs yesterday's shock and `b` yesterday's state. In forecasts a normal marginal takes
    the tails of the joint distribution, and any other keeps its own.
    """

    kind: Literal["dcc"] = "dcc"
    asymmetric: bool = False
    """Whether joint losses raise correlations further, by the weight `g`."""
    form: Literal["scalar", "diagonal"] = "scalar"
    """With "diagonal", the generalised form, each asset has its own weights."""
    residuals: Residuals = "parametric"
    """With "filtered", the scenarios are the window's own days, each moved from its day's
    correlation to today's. Assets then fall together as they really did, which no symmetric law
    allows."""

    @property
    def _uses_laws(self) -> bool:
        return self.residuals == "parametric"

    def _filter(self, innovations: Innovations, params: Mapping[str, float]) -> DependenceFit:
        model = self._likelihood(innovations)
        state = model.filter(params)
        if self.residuals == "filtered":
            state = model.with_days(state, innovations)
        return _result(innovations, model, state)

    def _structure(self) -> Structure:
        return Structure(self._law, True, self.asymmetric, self.form == "diagonal")
