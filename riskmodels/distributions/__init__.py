"""Laws of one return, and their fits. Each `Distribution` has mean 0 and variance 1."""

# Families are listed in the order in which they register.
from riskmodels.distributions._normal import Normal

# isort: split
from riskmodels.distributions._base import Distribution, Symmetric
from riskmodels.distributions._family_fit import fit_distribution
from riskmodels.distributions._fit import DistributionFit
from riskmodels.distributions._ged import Ged, Laplace, SkewGed
from riskmodels.distributions._gh import GeneralisedHyperbolic, Hyperbolic, Nig
from riskmodels.distributions._gh_parameters import GhParameters
from riskmodels.distributions._gh_skew_t import GhSkewT
from riskmodels.distributions._johnson import JohnsonSu
from riskmodels.distributions._lambda import GeneralisedLambda, rs_region
from riskmodels.distributions._lambda_fit import fit_generalised_lambda
from riskmodels.distributions._law import ReturnLaw
from riskmodels.distributions._location_scale import ClassicalT, LocationScale
from riskmodels.distributions._skew_t import SkewT
from riskmodels.distributions._skewed import SkewNormal
from riskmodels.distributions._student_t import StudentT
from riskmodels.distributions._triangles import hyperbolic_triangle, lambda_triangle
from riskmodels.numerics.optimiser import Parameter

__all__ = [
    "ClassicalT",
    "Distribution",
    "DistributionFit",
    "Ged",
    "GeneralisedHyperbolic",
    "GeneralisedLambda",
    "GhParameters",
    "GhSkewT",
    "Hyperbolic",
    "JohnsonSu",
    "Laplace",
    "LocationScale",
    "Nig",
    "Normal",
    "Parameter",
    "ReturnLaw",
    "SkewGed",
    "SkewNormal",
    "SkewT",
    "StudentT",
    "Symmetric",
    "fit_distribution",
    "fit_generalised_lambda",
    "hyperbolic_triangle",
    "lambda_triangle",
    "rs_region",
]
