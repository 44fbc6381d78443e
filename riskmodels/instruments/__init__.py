"""Prices and sensitivities of options, bonds, futures and currency forwards."""

from riskmodels.instruments._base import Instrument
from riskmodels.instruments._bonds import Bond
from riskmodels.instruments._curves import ZeroCurve, parallel_shifts, principal_shifts
from riskmodels.instruments._hedges import Foreign, ForeignCash, Forward, Future
from riskmodels.instruments._options import (
    EuropeanOption,
    OptionValue,
    black_scholes,
    implied_volatility,
)
from riskmodels.instruments._simulation import (
    SimulatedPrice,
    simulated_price,
)
from riskmodels.instruments._unpriced import Unpriced

__all__ = [
    "Bond",
    "EuropeanOption",
    "Foreign",
    "ForeignCash",
    "Forward",
    "Future",
    "Instrument",
    "OptionValue",
    "SimulatedPrice",
    "Unpriced",
    "ZeroCurve",
    "black_scholes",
    "implied_volatility",
    "parallel_shifts",
    "principal_shifts",
    "simulated_price",
]
