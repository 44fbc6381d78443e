"""Risk measures of losses. VaR and ES are positive for a loss."""

from riskmodels.risk._measures import expected_shortfall, value_at_risk, volatility

__all__ = ["expected_shortfall", "value_at_risk", "volatility"]
