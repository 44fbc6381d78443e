"""From a `Forecast` and constraints to weights."""

from riskmodels.portfolios._constraints import Constraints, Group, RiskCap
from riskmodels.portfolios._costs import Costs
from riskmodels.portfolios._errors import InfeasibleError, SolverError
from riskmodels.portfolios._frontier import Frontier, efficient_frontier
from riskmodels.portfolios._objective import AnyObjective, Objective, Solution
from riskmodels.portfolios._objectives.cara import CaraUtility
from riskmodels.portfolios._objectives.concentration import MinConcentration, ShortfallBudget
from riskmodels.portfolios._objectives.diversification import (
    Diversification,
    HierarchicalRiskParity,
    MinTailDependence,
    MostDiversified,
    diversification,
)
from riskmodels.portfolios._objectives.goals import MaxReturn, MaxUtility, MinRisk
from riskmodels.portfolios._objectives.overlays import Cppi, Resampled, VolatilityTarget
from riskmodels.portfolios._objectives.parity import RiskParity
from riskmodels.portfolios._objectives.protection import Protection
from riskmodels.portfolios._objectives.ratio import MaxRatio
from riskmodels.portfolios._objectives.rules import Candidates, Equal, Fixed, Rule
from riskmodels.portfolios._objectives.selection import LowBeta, LowTail
from riskmodels.portfolios._orders import OrderPlan, plan_orders
from riskmodels.portfolios._uncertainty import BoxSet, EllipsoidSet, EstimatorSet, ScenarioSet

__all__ = [
    "AnyObjective",
    "BoxSet",
    "Candidates",
    "CaraUtility",
    "Constraints",
    "Costs",
    "Cppi",
    "Diversification",
    "EllipsoidSet",
    "Equal",
    "EstimatorSet",
    "Fixed",
    "Frontier",
    "Group",
    "HierarchicalRiskParity",
    "InfeasibleError",
    "LowBeta",
    "LowTail",
    "MaxRatio",
    "MaxReturn",
    "MaxUtility",
    "MinConcentration",
    "MinRisk",
    "MinTailDependence",
    "MostDiversified",
    "Objective",
    "OrderPlan",
    "Protection",
    "Resampled",
    "RiskCap",
    "RiskParity",
    "Rule",
    "ScenarioSet",
    "ShortfallBudget",
    "Solution",
    "SolverError",
    "VolatilityTarget",
    "diversification",
    "efficient_frontier",
    "plan_orders",
]
