"""Foundations of the other subpackages. Only the names in `__all__` are meant for users."""

from riskmodels.numerics._results import Estimate, InputError, Status
from riskmodels.numerics._spec import Spec

__all__ = ["Estimate", "InputError", "Spec", "Status"]
