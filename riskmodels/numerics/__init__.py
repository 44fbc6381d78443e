"""Foundations of the other subpackages, which import its modules. Only `__all__` is promised."""

from riskmodels.numerics.kinds import custom_kinds, kind_scope, locate_error
from riskmodels.numerics.results import Estimate, InputError, Status
from riskmodels.numerics.spec import Spec, suggestion

__all__ = [
    "Estimate",
    "InputError",
    "Spec",
    "Status",
    "custom_kinds",
    "kind_scope",
    "locate_error",
    "suggestion",
]
