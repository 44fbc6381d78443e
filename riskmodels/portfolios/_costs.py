"""What trading and financing cost, for the ledger and for objectives alike."""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from riskmodels.numerics import Spec
from riskmodels.numerics.arrays import Array

TRADING_DAYS = 252
NO_TRADE = 1e-9  # a smaller change of weight is rounding


class Charges(NamedTuple):
    """Costs as fractions of portfolio value. The last three are for one holding period."""

    proportional: float = 0.0
    per_trade: float = 0.0
    borrow: float = 0.0
    loan: float = 0.0
    deposit: float = 0.0

    def of_trading(self, changes: Array) -> float:
        sizes = np.abs(changes)
        return float(self.proportional * sizes.sum() + self.per_trade * (sizes > NO_TRADE).sum())

    def of_holding(self, weights: Array) -> float:
        cash = 1 - float(weights.sum())
        spread = self.deposit * cash if cash > 0 else -self.loan * cash
        return spread - self.borrow * float(np.minimum(weights, 0).sum())


class Costs(Spec):
    """The price of trades, of short positions and of financing."""

    cost_bps: float = Field(0.0, ge=0, le=1000)
    """Basis points of the value traded."""
    cost_per_trade: float = Field(0.0, ge=0)
    """Money, for each asset traded."""
    borrow_bps: float = Field(0.0, ge=0)
    """Basis points a year of the value held short."""
    loan_spread_bps: float = Field(0.0, ge=0)
    """Basis points a year above the risk-free rate, on borrowed cash."""
    cash_spread_bps: float = Field(0.0, ge=0)
    """Basis points a year below the risk-free rate, on cash. It never turns interest negative."""

    def _charges(self, wealth: float, risk_free: float, years: float) -> Charges:
        """For a holding period of `years`, over which cash returns `risk_free`."""
        accrual = years / 10_000
        return Charges(
            self.cost_bps / 10_000,
            self.cost_per_trade / wealth,
            self.borrow_bps * accrual,
            self.loan_spread_bps * accrual,
            min(self.cash_spread_bps * accrual, max(risk_free, 0.0)),
        )
