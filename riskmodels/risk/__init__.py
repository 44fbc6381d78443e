"""Risk measures, their sources and their bounds, and stress tests. VaR and ES are positive for a
loss."""

from riskmodels.risk._contributions import (
    Contributions,
    incremental_risk,
    modified_contributions,
    normal_contributions,
    risk_contributions,
)
from riskmodels.risk._drawdowns import (
    average_drawdown,
    conditional_drawdown_at_risk,
    drawdown_at_risk,
    drawdown_episodes,
    drawdowns,
    max_drawdown,
)
from riskmodels.risk._measures import (
    expected_shortfall,
    expectile,
    mean_absolute_deviation,
    partial_moment,
    range_value_at_risk,
    spectral_risk,
    value_at_risk,
    volatility,
)
from riskmodels.risk._parametric import CornishFisherLoss, NormalLoss, StudentLoss

__all__ = [
    "Contributions",
    "CornishFisherLoss",
    "NormalLoss",
    "StudentLoss",
    "average_drawdown",
    "conditional_drawdown_at_risk",
    "drawdown_at_risk",
    "drawdown_episodes",
    "drawdowns",
    "expected_shortfall",
    "expectile",
    "incremental_risk",
    "max_drawdown",
    "mean_absolute_deviation",
    "modified_contributions",
    "normal_contributions",
    "partial_moment",
    "range_value_at_risk",
    "risk_contributions",
    "spectral_risk",
    "value_at_risk",
    "volatility",
]
