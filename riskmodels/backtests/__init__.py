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

__all__ = [
    "CoverageTest",
    "LedgerDay",
    "Position",
    "Quotes",
    "Strategy",
    "TrafficLight",
    "christoffersen_test",
    "independence_test",
    "kupiec_test",
    "traffic_light",
]
