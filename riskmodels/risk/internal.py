"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.risk._books import Method
from riskmodels.risk._changes import split_change
from riskmodels.risk._contributions import aligned, as_covariance, modified_gradient
from riskmodels.risk._drawdowns import as_simple_returns, max_drawdown
from riskmodels.risk._holdings.assessment import (
    CONTRIBUTION_COLUMNS,
    DAILY_VAR_LEVEL,
    RISK_COLUMNS,
    Basis,
    reported,
)
from riskmodels.risk._holdings.stand_ins import Weights, merged, modelled
from riskmodels.risk._holdings.stress import Stresser
from riskmodels.risk._measures import as_distribution

__all__ = [
    "CONTRIBUTION_COLUMNS",
    "DAILY_VAR_LEVEL",
    "RISK_COLUMNS",
    "Basis",
    "Method",
    "Stresser",
    "Weights",
    "aligned",
    "as_covariance",
    "as_distribution",
    "as_simple_returns",
    "max_drawdown",
    "merged",
    "modelled",
    "modified_gradient",
    "reported",
    "split_change",
]
