"""Copulas: dependence that leaves each asset its own distribution."""

from typing import Literal, Self

from pydantic import model_validator

from riskmodels.dependence._correlation_models import EllipticalDependence
from riskmodels.dependence._elliptical import Estimator, Structure


class Copula(EllipticalDependence):
    """A copula on the probabilities that each marginal gives its innovations."""

    kind: Literal["copula"] = "copula"
    family: Literal["gaussian", "t"] = "t"
    """With "t", assets crash together more often than their correlation implies."""
    dynamics: Literal["static", "dcc"] = "static"
    """Whether the correlation matrix is constant or follows DCC."""
    estimator: Estimator | None = None
    """Of a static correlation. By default "pearson" (of the variates) for the Gaussian copula and
    "kendall" (inverting tau) for the t."""

    @model_validator(mode="after")
    def _check_estimator(self) -> Self:
        if self.estimator and self.dynamics != "static":
            raise ValueError('estimator applies only with dynamics = "static"')
        return self

    def _structure(self) -> Structure:
        student, dynamic = self.family == "t", self.dynamics == "dcc"
        usual: Estimator = "kendall" if student and not dynamic else "pearson"
        return Structure(student, dynamic, copula=True, estimator=self.estimator or usual)
