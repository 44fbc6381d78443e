"""The stages that measure and test a portfolio's risk, each after its `upstream`."""

from pipelines.assets._portfolio_risk import PORTFOLIO_RISK
from pipelines.assets._validation import VALIDATION

DAILY_RISK_STAGES = [PORTFOLIO_RISK]
WHOLE_RISK_STAGES = [VALIDATION]
