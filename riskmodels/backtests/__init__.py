"""How forecasts and strategies would have done."""

from riskmodels.backtests._absences import absences
from riskmodels.backtests._book_risk import daily_book_risk
from riskmodels.backtests._calibration import CALIBRATION_PRIOR, calibrate_risk
from riskmodels.backtests._daily_risk import HeldWeights, daily_risk
from riskmodels.backtests._doubts import mark_doubts
from riskmodels.backtests._ledger_tables import Ledger
from riskmodels.backtests._market import Market
from riskmodels.backtests._orders.book import BookOrders, book_orders
from riskmodels.backtests._orders.rules import OrderRules
from riskmodels.backtests._periods import rows_per_year
from riskmodels.backtests._quotes import Position
from riskmodels.backtests._rolling import RollingFit
from riskmodels.backtests._simulator import simulate, simulate_equal_weights
from riskmodels.backtests._slack import constraint_slack
from riskmodels.backtests._statistics.comparison import (
    ComparisonTest,
    ConfidenceSet,
    diebold_mariano_test,
    model_confidence_set,
)
from riskmodels.backtests._statistics.coverage import (
    CoverageTest,
    TrafficLight,
    capital_charge,
    christoffersen_test,
    independence_test,
    kupiec_test,
    traffic_light,
    var_volatility,
    violation_ratio,
)
from riskmodels.backtests._statistics.durations import DurationTest, duration_test
from riskmodels.backtests._statistics.ledgers import compare_ledgers
from riskmodels.backtests._statistics.performance import (
    Performance,
    RelativePerformance,
    directional_accuracy,
    performance,
    relative_performance,
    sharpe_test,
)
from riskmodels.backtests._statistics.ranking import rank_models
from riskmodels.backtests._statistics.scores import (
    fz0_loss,
    lopez_loss,
    mse_loss,
    qlike_loss,
    quantile_loss,
)
from riskmodels.backtests._statistics.shortfall import (
    ShortfallTest,
    acerbi_szekely_test,
    mcneil_frey_test,
    normalised_shortfall,
)
from riskmodels.backtests._statistics.validation import validate_risk
from riskmodels.backtests._strategy import Strategy
from riskmodels.backtests._walk_forward import Backtest, walk_forward
from riskmodels.backtests._workers import Workers

__all__ = [
    "CALIBRATION_PRIOR",
    "Backtest",
    "BookOrders",
    "ComparisonTest",
    "ConfidenceSet",
    "CoverageTest",
    "DurationTest",
    "HeldWeights",
    "Ledger",
    "Market",
    "OrderRules",
    "Performance",
    "Position",
    "RelativePerformance",
    "RollingFit",
    "ShortfallTest",
    "Strategy",
    "TrafficLight",
    "Workers",
    "absences",
    "acerbi_szekely_test",
    "book_orders",
    "calibrate_risk",
    "capital_charge",
    "christoffersen_test",
    "compare_ledgers",
    "constraint_slack",
    "daily_book_risk",
    "daily_risk",
    "diebold_mariano_test",
    "directional_accuracy",
    "duration_test",
    "fz0_loss",
    "independence_test",
    "kupiec_test",
    "lopez_loss",
    "mark_doubts",
    "mcneil_frey_test",
    "model_confidence_set",
    "mse_loss",
    "normalised_shortfall",
    "performance",
    "qlike_loss",
    "quantile_loss",
    "rank_models",
    "relative_performance",
    "rows_per_year",
    "sharpe_test",
    "simulate",
    "simulate_equal_weights",
    "traffic_light",
    "validate_risk",
    "var_volatility",
    "violation_ratio",
    "walk_forward",
]
