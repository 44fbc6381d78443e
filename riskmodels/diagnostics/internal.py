"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.diagnostics._fit_tests import plotting_positions
from riskmodels.diagnostics._ranks import kendall_tau

__all__ = ["kendall_tau", "plotting_positions"]
