"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.dependence._base import Innovations, require
from riskmodels.dependence._curvature import errors, information, inverted, slopes, usual_steps
from riskmodels.dependence._elliptical import Elliptical, LawName, Structure
from riskmodels.dependence._elliptical_fits import covariance_fit
from riskmodels.dependence._empirical import resample_days
from riskmodels.dependence._factors import Mixing
from riskmodels.dependence._search import estimate, estimate_shape
from riskmodels.dependence._unmixing import find_loadings

__all__ = [
    "Elliptical",
    "Innovations",
    "LawName",
    "Mixing",
    "Structure",
    "covariance_fit",
    "errors",
    "estimate",
    "estimate_shape",
    "find_loadings",
    "information",
    "inverted",
    "require",
    "resample_days",
    "slopes",
    "usual_steps",
]
