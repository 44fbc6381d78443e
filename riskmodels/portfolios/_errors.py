"""The two ways in which a solve fails."""

from riskmodels.numerics import InputError


class InfeasibleError(InputError):
    """No portfolio meets the constraints. The message names the conflict."""


class SolverError(RuntimeError):
    """A solver failed, or its answer broke a constraint."""
