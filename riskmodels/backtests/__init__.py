"""How forecasts and strategies would have done."""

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
from riskmodels.backtests._statistics.performance import (
    Performance,
    RelativePerformance,
    directional_accuracy,
    performance,
    relative_performance,
    sharpe_test,
)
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
from riskmodels.backtests._strategy import Strategy
from riskmodels.backtests._walk_forward import Backtest, walk_forward

__all__ = [
    "Backtest",
    "ComparisonTest",
    "ConfidenceSet",
    "CoverageTest",
    "DurationTest",
    "Performance",
    "RelativePerformance",
    "ShortfallTest",
    "Strategy",
    "TrafficLight",
    "acerbi_szekely_test",
    "capital_charge",
    "christoffersen_test",
    "diebold_mariano_test",
    "directional_accuracy",
    "duration_test",
    "fz0_loss",
    "independence_test",
    "kupiec_test",
    "lopez_loss",
    "mcneil_frey_test",
    "model_confidence_set",
    "mse_loss",
    "normalised_shortfall",
    "performance",
    "qlike_loss",
    "quantile_loss",
    "relative_performance",
    "sharpe_test",
    "traffic_light",
    "var_volatility",
    "violation_ratio",
    "walk_forward",
]
