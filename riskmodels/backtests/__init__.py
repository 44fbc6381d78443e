"""How forecasts and strategies would have done."""

from riskmodels.backtests._coverage import (
    CoverageTest,
    TrafficLight,
    christoffersen_test,
    independence_test,
    kupiec_test,
    traffic_light,
)
from riskmodels.backtests._ledger import LedgerDay, Position, Quotes, Strategy
from riskmodels.backtests._scores import fz0_loss, lopez_loss, mse_loss, qlike_loss, quantile_loss

__all__ = [
    "CoverageTest",
    "LedgerDay",
    "Position",
    "Quotes",
    "Strategy",
    "TrafficLight",
    "christoffersen_test",
    "fz0_loss",
    "independence_test",
    "kupiec_test",
    "lopez_loss",
    "mse_loss",
    "qlike_loss",
    "quantile_loss",
    "traffic_light",
]
