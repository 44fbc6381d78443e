"""Distributions of innovations, each with mean 0 and variance 1."""

from riskmodels.distributions._base import Distribution
from riskmodels.distributions._ged import Ged, Laplace, SkewGed
from riskmodels.distributions._gh import GeneralisedHyperbolic, Hyperbolic, Nig
from riskmodels.distributions._gh_skew_t import GhSkewT
from riskmodels.distributions._johnson import JohnsonSu
from riskmodels.distributions._normal import Normal
from riskmodels.distributions._skew_t import SkewT
from riskmodels.distributions._skewed import SkewNormal
from riskmodels.distributions._student_t import StudentT

__all__ = [
    "Distribution",
    "Ged",
    "GeneralisedHyperbolic",
    "GhSkewT",
    "Hyperbolic",
    "JohnsonSu",
    "Laplace",
    "Nig",
    "Normal",
    "SkewGed",
    "SkewNormal",
    "SkewT",
    "StudentT",
]
