"""How several assets move together: correlations, copulas, factors and covariance estimators."""

from typing import Annotated

from pydantic import Field

from riskmodels.dependence._base import Dependence, DependenceFit, ResidualFit
from riskmodels.dependence._copula import Copula
from riskmodels.dependence._copula_base import CopulaFit, TailDependence
from riskmodels.dependence._correlation_models import Ccc, Dcc
from riskmodels.dependence._empirical import Empirical
from riskmodels.dependence._estimators import (
    CovarianceEstimate,
    CovarianceEstimator,
    estimate_covariance,
)
from riskmodels.dependence._factor_distribution import FactorDistribution, PortfolioMoments
from riskmodels.dependence._factors import FactorFit
from riskmodels.dependence._margins import pseudo_observations
from riskmodels.dependence._mixture import CopulaComponent, CopulaMixture
from riskmodels.dependence._vine import Vine

AnyDependence = Annotated[
    Ccc | Dcc | Copula | CopulaMixture | Vine | Empirical, Field(discriminator="kind")
]

__all__ = [
    "AnyDependence",
    "Ccc",
    "Copula",
    "CopulaComponent",
    "CopulaFit",
    "CopulaMixture",
    "CovarianceEstimate",
    "CovarianceEstimator",
    "Dcc",
    "Dependence",
    "DependenceFit",
    "Empirical",
    "FactorDistribution",
    "FactorFit",
    "PortfolioMoments",
    "ResidualFit",
    "TailDependence",
    "Vine",
    "estimate_covariance",
    "pseudo_observations",
]
