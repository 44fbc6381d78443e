"""Distributions of innovations, each with mean 0 and variance 1."""

from riskmodels.distributions._base import Distribution
from riskmodels.distributions._normal import Normal
from riskmodels.distributions._skew_t import SkewT
from riskmodels.distributions._student_t import StudentT

__all__ = ["Distribution", "Normal", "SkewT", "StudentT"]
