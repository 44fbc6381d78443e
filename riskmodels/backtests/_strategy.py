"""How a portfolio is run, and its decision at one close."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from riskmodels.backtests._quotes import Past, Position, Quotes
from riskmodels.forecasts import Forecast, Frequency
from riskmodels.forecasts.views import AnyViews
from riskmodels.numerics import InputError
from riskmodels.numerics._arrays import Array
from riskmodels.portfolios import AnyObjective, Constraints, Costs, Solution, SolverError
from riskmodels.portfolios._context import Context
from riskmodels.portfolios._costs import Charges


class Strategy(Costs):
    """An objective, and how it is traded."""

    objective: AnyObjective
    """How weights are chosen."""
    constraints: Constraints = Constraints()
    """What may be held."""
    views: AnyViews | None = None
    """Opinions that steer the objective. Risk is still measured without them."""
    rebalance: Frequency = "daily"
    """How often weights are chosen. A number counts trading days."""
    capital: float = Field(1_000_000.0, gt=0)
    """The opening cash."""
    trade_lag: Literal[0, 1] = 0
    """0 trades at the close that the weights come from. 1 fills that evening's orders, in shares,
    at the next close."""
    cost_weight: float = Field(0.0, ge=0)
    """Above 0, the objective weighs one day's return or risk against one day's financing and
    this share of the cost of a trade: 0.05 spreads that cost over 20 days."""

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        self.objective._check_combination(self.constraints, self.cost_weight > 0)
        if self.cost_weight and not any(getattr(self, name) for name in Costs.model_fields):
            raise ValueError("cost_weight does nothing without a cost, such as cost_bps")
        return self

    @property
    def _is_sequential(self) -> bool:
        """Whether every decision depends on the holdings or the wealth."""
        return (
            self.cost_weight > 0 or self.constraints._uses_holdings or self.objective._uses_wealth
        )

    def _opening(self, n_assets: int) -> Position:
        """All in cash."""
        return Position(self.capital, np.zeros(n_assets))

    def _check_market(self, quotes: Quotes) -> None:
        """Refuse settings that could not work on any day of this market."""
        self.objective._check_market(quotes.assets.tolist(), self.constraints, quotes.groups)
        if self.views is not None:
            self.views.check(quotes.assets)

    def _decide(
        self, forecast: Forecast, quotes: Quotes, past: Past, position: Position
    ) -> Solution:
        """Today's target. If none can be found, a "fallback" that keeps the holdings."""
        try:
            if self.views is not None:
                forecast = self.views._apply(forecast, past.history)
            context = self._context(forecast, quotes, past, position)
            return self.objective._solve(forecast, self.constraints, context)
        except (InputError, SolverError, np.linalg.LinAlgError) as error:
            held = pd.Series(position.weights, index=quotes.assets)
            return Solution(held, "fallback", f"holdings kept: {error}")

    def _context(
        self, forecast: Forecast, quotes: Quotes, past: Past, position: Position
    ) -> Context:
        halted, held = set(quotes.halted), np.flatnonzero(position.weights)
        holdings = dict(zip(quotes.assets[held], position.weights[held].tolist(), strict=True))
        if not self._is_sequential:
            # The rest must change nothing, or solving without holdings would give another answer.
            holdings = {a: w for a, w in holdings.items() if a in halted or a in forecast.excluded}
        charges = Charges()
        if self.cost_weight:
            full = self._charges(position.wealth, quotes.risk_free)
            charges = full._replace(
                proportional=self.cost_weight * full.proportional,
                per_trade=self.cost_weight * full.per_trade,
            )
        looks_back = self.objective._uses_history or self.constraints._uses_history
        return Context(
            holdings=holdings,
            halted=halted,
            expelled=set(quotes.expelled),
            groups=quotes.groups or {},
            history=past.history if looks_back else None,
            benchmark=past.benchmark if looks_back else None,
            risk_free=quotes.risk_free,
            stray_cash=self.trade_lag > 0,
            charges=charges,
            growth=position.wealth / self.capital,
            peak=max(position.peak, position.wealth, self.capital) / self.capital,
        )

    def _needs_holdings(self, blind: Solution, quotes: Quotes, holdings: Array) -> bool:
        """Whether `holdings` could change a solution that was found from the opening position."""
        if self._is_sequential or blind.status == "fallback":
            return True
        return bool(blind.excluded and holdings[quotes.assets.isin(blind.excluded)].any())
