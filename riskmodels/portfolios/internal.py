"""What the subpackages above this one use of it, beside its public names. It may change."""

from riskmodels.portfolios._context import Context
from riskmodels.portfolios._costs import NO_TRADE, TRADING_DAYS, Charges
from riskmodels.portfolios._problem import Problem
from riskmodels.portfolios._reach import caps_of, least_risk
from riskmodels.portfolios._solvers.easing import eased
from riskmodels.portfolios._tickets import Bound, Tickets
from riskmodels.portfolios._worth import TARGET_DAYS, spread

__all__ = [
    "NO_TRADE",
    "TARGET_DAYS",
    "TRADING_DAYS",
    "Bound",
    "Charges",
    "Context",
    "Problem",
    "Tickets",
    "caps_of",
    "eased",
    "least_risk",
    "spread",
]
