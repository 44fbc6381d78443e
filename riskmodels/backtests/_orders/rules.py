"""How a book's orders are sized."""

from typing import Any

from pydantic import Field

from riskmodels.backtests._strategy import Strategy
from riskmodels.numerics import Spec

_USUAL_TICKET = 0.0005  # of the book's value


class OrderRules(Spec):
    """How a book's orders are sized. Costs, the cap and the band default to its portfolio's."""

    min_ticket: float | None = Field(None, ge=0)
    """The smallest order, in money. By default 0.05% of the book's value."""
    price_margin: float = Field(0.005, ge=0, le=0.2)
    """The share of each purchase that is kept in cash, in case its price has risen."""
    cost_bps: float | None = Field(None, ge=0, le=1000)
    """Basis points of the value traded."""
    cost_per_trade: float | None = Field(None, ge=0)
    """Money, for each order."""
    max_turnover: float | None = Field(None, ge=0, le=10)
    """Of one day's orders, bought and sold together, as a fraction of the book's value."""
    no_trade_band: float | None = Field(None, ge=0, lt=1)
    """Trade as few assets as brings every weight, and the cash, this near to its target."""

    def smallest(self, worth: float) -> float:
        """The least order, in money, of a book of that value."""
        return _USUAL_TICKET * worth if self.min_ticket is None else self.min_ticket

    def _applied(self, strategy: Strategy) -> Strategy:
        """A real trade is always weighed against its cost, and is filled at a later price."""

        def own(*names: str) -> dict[str, Any]:
            return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

        constraints = strategy.constraints._with(**own("max_turnover", "no_trade_band"))
        real = {"constraints": constraints, "trade_lag": 1, "weigh_costs": not strategy.cost_weight}
        return strategy.model_copy(update=own("cost_bps", "cost_per_trade") | real)
