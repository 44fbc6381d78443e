"""Copulas of one family."""

from collections.abc import Mapping
from typing import Literal, Self

from pydantic import model_validator

from riskmodels.dependence._archimedean import FAMILIES
from riskmodels.dependence._copula_base import CopulaFit, CopulaModel, Sample
from riskmodels.dependence._elliptical import Elliptical, Estimator, State, Structure
from riskmodels.dependence._elliptical_fits import EllipticalCopulaFit
from riskmodels.dependence._mixture import CopulaComponent, Mixture, Rotation
from riskmodels.dependence._search import estimate
from riskmodels.numerics import InputError


class Copula(CopulaModel):
    """A copula on the probabilities that each marginal gives its innovations."""

    kind: Literal["copula"] = "copula"
    family: Literal["gaussian", "t", "clayton", "gumbel", "frank", "joe-clayton"] = "t"
    """With "t", assets crash together more often than their correlation implies. The last four
    are Archimedean: they give every pair the same dependence."""
    dynamics: Literal["static", "dcc"] = "static"
    """Whether the correlation matrix of a Gaussian or t copula is constant or follows DCC."""
    estimator: Estimator | None = None
    """Of a static copula. By default "pearson" (of the variates) for the Gaussian, "kendall"
    (inverting tau) for the t, and "ml" for the others."""
    rotation: Rotation = 0
    """Of an Archimedean copula. 180 swaps losses and gains; 90 and 270 reverse the first or the
    second of two assets."""

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if self.estimator and self.dynamics != "static":
            raise ValueError('estimator applies only with dynamics = "static"')
        if self.family not in FAMILIES:
            if self.rotation:
                raise ValueError(f"the {self.family} copula is symmetric, and takes no rotation")
        elif self.dynamics != "static":
            raise ValueError('dynamics = "dcc" needs the family "gaussian" or "t"')
        elif self.estimator == "pearson" or (
            self.estimator == "kendall" and self.family == "joe-clayton"
        ):
            raise ValueError(f'{self.estimator} cannot estimate a {self.family} copula; use "ml"')
        return self

    def _mixture(self) -> Mixture:
        own = self.model_dump(include={"family", "rotation"})
        return Mixture((CopulaComponent(**own),))

    def _likelihood(self, sample: Sample) -> Elliptical:
        student, dynamic = self.family == "t", self.dynamics == "dcc"
        usual: Estimator = "kendall" if student and not dynamic else "pearson"
        structure = Structure(
            "t" if student else "normal", dynamic, role="copula", estimator=self.estimator or usual
        )
        return Elliptical(structure, sample.assets, sample.scores)

    def _fit_sample(self, sample: Sample) -> CopulaFit:
        if self.family in FAMILIES:
            return self._mixture().fit(sample, by_tau=self.estimator == "kendall")
        model = self._likelihood(sample)
        return _elliptical_fit(sample, model, estimate(model))

    def _filter_sample(self, sample: Sample, params: Mapping[str, float]) -> CopulaFit:
        if self.family in FAMILIES:
            return self._mixture().filter(sample, params)
        if self.dynamics == "dcc" and len(sample.scores) == 1:
            raise InputError("A DCC copula needs a window of data to run on.")
        model = self._likelihood(sample)
        return _elliptical_fit(sample, model, model.filter(params))


def _elliptical_fit(sample: Sample, model: Elliptical, state: State) -> CopulaFit:
    daily = model.stored(state.estimate.params)[0].daily
    return EllipticalCopulaFit(sample.assets, state.estimate, daily, state, sample.margins)
