"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.risk._books import Method
from riskmodels.risk._contributions import aligned, as_covariance, modified_gradient
from riskmodels.risk._drawdowns import as_simple_returns, max_drawdown
from riskmodels.risk._measures import as_distribution

__all__ = [
    "Method",
    "aligned",
    "as_covariance",
    "as_distribution",
    "as_simple_returns",
    "max_drawdown",
    "modified_gradient",
]
