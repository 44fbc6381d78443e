"""Risk measures, their sources and bounds, and stress tests. A loss is positive."""

from riskmodels.risk._allocations import (
    Allocation,
    elliptical_allocation,
    tail_allocation,
    tail_scenarios,
)
from riskmodels.risk._books import Book, bond_losses, duration_normal
from riskmodels.risk._bounds import (
    Bounds,
    crude_var_bounds,
    dual_bound,
    dual_worst_var,
    wang_var_bounds,
    worst_expected_shortfall,
)
from riskmodels.risk._changes import RiskChange, explain_change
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
from riskmodels.risk._endogenous import hedging_feedback, leverage_spiral
from riskmodels.risk._episodes import (
    EPISODES,
    Episode,
    StressedShortfall,
    replay,
    stressed_expected_shortfall,
)
from riskmodels.risk._geometric import geometric_expectile, geometric_value_at_risk
from riskmodels.risk._holdings.assessment import Assessment, assess
from riskmodels.risk._holdings.limits import Limit
from riskmodels.risk._holdings.regulator import ucits_figures
from riskmodels.risk._holdings.stress import PriceShock, StressSuite, StressTables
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
from riskmodels.risk._rearrangement import (
    DependenceBounds,
    RearrangedBound,
    Rearrangement,
    dependence_bounds,
    rearrange,
    rearrangement_bound,
)
from riskmodels.risk._sampling import RiskEstimate, estimate_risk
from riskmodels.risk._shocks import (
    StressResult,
    apply_shock,
    mix_scenarios,
    most_likely_loss,
    stressed_covariance,
    stressed_forecast,
)

__all__ = [
    "EPISODES",
    "Allocation",
    "Assessment",
    "Book",
    "Bounds",
    "Contributions",
    "CornishFisherLoss",
    "DependenceBounds",
    "Episode",
    "Limit",
    "NormalLoss",
    "PriceShock",
    "RearrangedBound",
    "Rearrangement",
    "RiskChange",
    "RiskEstimate",
    "StressResult",
    "StressSuite",
    "StressTables",
    "StressedShortfall",
    "StudentLoss",
    "apply_shock",
    "assess",
    "average_drawdown",
    "bond_losses",
    "conditional_drawdown_at_risk",
    "crude_var_bounds",
    "dependence_bounds",
    "drawdown_at_risk",
    "drawdown_episodes",
    "drawdowns",
    "dual_bound",
    "dual_worst_var",
    "duration_normal",
    "elliptical_allocation",
    "estimate_risk",
    "expected_shortfall",
    "expectile",
    "explain_change",
    "geometric_expectile",
    "geometric_value_at_risk",
    "hedging_feedback",
    "incremental_risk",
    "leverage_spiral",
    "max_drawdown",
    "mean_absolute_deviation",
    "mix_scenarios",
    "modified_contributions",
    "most_likely_loss",
    "normal_contributions",
    "partial_moment",
    "range_value_at_risk",
    "rearrange",
    "rearrangement_bound",
    "replay",
    "risk_contributions",
    "spectral_risk",
    "stressed_covariance",
    "stressed_expected_shortfall",
    "stressed_forecast",
    "tail_allocation",
    "tail_scenarios",
    "ucits_figures",
    "value_at_risk",
    "volatility",
    "wang_var_bounds",
    "worst_expected_shortfall",
]
