"""How the innovations of several assets move together."""

from typing import Annotated

from pydantic import Field

from riskmodels.dependence._base import Dependence, DependenceFit, Innovations
from riskmodels.dependence._copula import Copula
from riskmodels.dependence._correlation_models import Ccc, Dcc
from riskmodels.dependence._empirical import Empirical
from riskmodels.dependence._estimators import (
    CovarianceEstimate,
    CovarianceEstimator,
    estimate_covariance,
)

AnyDependence = Annotated[Ccc | Dcc | Copula | Empirical, Field(discriminator="kind")]

__all__ = [
    "AnyDependence",
    "Ccc",
    "Copula",
    "CovarianceEstimate",
    "CovarianceEstimator",
    "Dcc",
    "Dependence",
    "DependenceFit",
    "Empirical",
    "Innovations",
    "estimate_covariance",
]
