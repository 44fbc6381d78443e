"""How a portfolio is run, and its decision at one close."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from riskmodels.backtests._quotes import Past, Position, Quotes
from riskmodels.forecasts import Forecast, Frequency
from riskmodels.forecasts.internal import Weekday
from riskmodels.forecasts.views import AnyViews
from riskmodels.forecasts.views.internal import check_units
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.results import join_details
from riskmodels.portfolios import (
    AnyObjective,
    Constraints,
    Costs,
    Equal,
    Fixed,
    InfeasibleError,
    Solution,
    SolverError,
)
from riskmodels.portfolios.internal import (
    TARGET_DAYS,
    Charges,
    Context,
    Problem,
    caps_of,
    eased,
    least_risk,
    spread,
)

_FAILURES = InputError, SolverError, np.linalg.LinAlgError
_SPREADS = ("variance", "volatility", "semivariance", "mad", "lpm")
_TAIL_IN_VOLATILITIES = 3.0


def _marked(solution: Solution, caveat: str) -> Solution:
    if not caveat:
        return solution
    return replace(solution, status="inexact", detail=join_details(caveat, solution.detail))


class Strategy(Costs):
    """An objective, and how it is traded."""

    objective: AnyObjective
    """How weights are chosen."""
    constraints: Constraints = Constraints()
    """What may be held."""
    views: AnyViews | None = None
    """Opinions that steer the objective and its constraints. Reported risk is without them."""
    rebalance: Frequency | Weekday = "daily"
    """How often weights are chosen. A number counts trading days. "weekly" is Monday, and a
    weekday that is a holiday gives way to the next day."""
    capital: float = Field(1_000_000.0, gt=0)
    """The opening cash."""
    trade_lag: Literal[0, 1] = 0
    """0 trades at the close that the weights come from. 1 fills that evening's orders, in shares,
    at the next close."""
    cost_weight: float = Field(0.0, ge=0)
    """In place of `weigh_costs`: the objective weighs one day's return or risk against one day's
    financing and this share of the cost of a trade. 0.05 spreads that cost over 20 days."""
    weigh_costs: bool = False
    """Make only the trades that are worth their costs, whatever the objective."""
    unreachable_cap: Literal["keep", "least-risk"] = "keep"
    """On a day when a cap on risk cannot be met: keep the holdings, or trade to the least risk
    that the other constraints allow."""
    wait_for_markets: bool = False
    """Put a rebalance off until a day on which the markets of all the members are open."""

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        self.objective._check_combination(self.constraints)
        if self.cost_weight and self.weigh_costs:
            raise ValueError("weigh_costs finds its own weight: leave out cost_weight")
        if self.cost_weight and not self._has_costs:
            raise ValueError("cost_weight does nothing without a cost, such as cost_bps")
        is_blind = isinstance(self.objective, Equal | Fixed) and not self.constraints._uses_forecast
        if self.views is not None and is_blind:
            raise ValueError(
                f'views do nothing for "{self.objective.kind}", which uses no forecast'
            )
        return self

    def loose_caps(self, volatility: float) -> dict[str, float]:
        """By name, the caps on risk that a portfolio of that daily `volatility` would not reach.

        A drawdown and a worst loss bear no steady ratio to the volatility, and are not judged.
        """
        return {
            f"the cap on {cap.risk}" if cap in self.constraints.risk_caps else "max_risk": cap.max
            for cap in caps_of(self.objective, self.constraints)
            if not (cap._needs_path or cap.risk == "minimax")
            and 0 < volatility * (1 if cap.risk in _SPREADS else _TAIL_IN_VOLATILITIES) < cap._most
        }

    @property
    def _has_costs(self) -> bool:
        return any(getattr(self, name) for name in Costs.model_fields)

    @property
    def _is_sequential(self) -> bool:
        """Whether every decision depends on the holdings or the wealth."""
        minds_costs = self.cost_weight > 0 or (self.weigh_costs and self._has_costs)
        return minds_costs or self.constraints._uses_holdings or self.objective._uses_wealth

    def _opening(self, n_assets: int) -> Position:
        """All in cash."""
        return Position(self.capital, np.zeros(n_assets))

    def _check_market(self, quotes: Quotes, returns: Array | None = None) -> None:
        """Refuse settings that could not work on any day of this market.

        `quotes` are its last, and `returns` all its simple ones (days, assets).
        """
        self.objective._check_market(quotes.assets.tolist(), self.constraints, quotes.groups)
        if self.views is not None:
            self.views.check(quotes.assets)
            history = pd.DataFrame(returns, columns=quotes.assets, dtype=float)
            check_units(self.views.opinions, history, 1 / quotes.period.per_year, "one trading day")

    def _decide(
        self, forecast: Forecast, quotes: Quotes, past: Past, position: Position
    ) -> Solution:
        """Today's target. If none can be found, a "fallback" that keeps the holdings."""
        context, caveat = None, ""
        try:
            if self.views is not None:
                rate = quotes.period.risk_free
                forecast, caveat = self.views._apply(forecast, past.history, rate)
            context = self._context(forecast, quotes, past, position)
            return _marked(self._solve(forecast, context), caveat)
        except _FAILURES as error:
            held = pd.Series(position.weights, index=quotes.assets)
            warning = "" if context is None else self._warning(forecast, context, held)
            return Solution(held, "fallback", f"holdings kept{warning}: {error}")

    def _solve(self, forecast: Forecast, context: Context) -> Solution:
        """Holdings that are out of `max_turnover`'s reach would stay so for ever if kept."""
        try:
            return self._within(self.constraints, forecast, context)
        except (InfeasibleError, SolverError):
            if (easing := eased(Problem.of(forecast, self.constraints, context))) is None:
                raise
        return _marked(self._within(easing[0], forecast, context), easing[1])

    def _within(self, constraints: Constraints, forecast: Forecast, context: Context) -> Solution:
        try:
            return self.objective._solve(forecast, constraints, context)
        except (InfeasibleError, SolverError):
            if self.unreachable_cap == "keep":
                raise
            if (safest := least_risk(self.objective, forecast, constraints, context)) is None:
                raise
            return safest

    def _warning(self, forecast: Forecast, context: Context, held: pd.Series) -> str:
        """Of a limit on risk that the holdings break."""
        with suppress(*_FAILURES):
            problem = self.objective._pose(Problem.of(forecast, self.constraints, context))
            if overrun := problem.overrun(held.reindex(forecast.assets).to_numpy()):
                return f", though {overrun}"
        return ""

    def _context(
        self, forecast: Forecast, quotes: Quotes, past: Past, position: Position
    ) -> Context:
        halted, held = set(quotes.halted), np.flatnonzero(position.weights)
        holdings = dict(zip(quotes.assets[held], position.weights[held].tolist(), strict=True))
        if not self._is_sequential:
            # The rest must change nothing, or solving without holdings would give another answer.
            holdings = {a: w for a, w in holdings.items() if a in halted or a in forecast.excluded}
        period = quotes.period
        full = self._charges(position.wealth, period.risk_free, 1 / period.per_year)
        charges, stated = Charges(), full if self.weigh_costs else Charges()
        if self.cost_weight and self.objective._weighs_costs:
            charges = spread(full, 1 / self.cost_weight)
        elif self.cost_weight:
            stated = spread(full, 1 / self.cost_weight, TARGET_DAYS)
        looks_back = self.objective._uses_history or self.constraints._uses_history
        return Context(
            holdings=holdings,
            halted=halted,
            expelled=set(quotes.expelled),
            groups=quotes.groups or {},
            history=past.history if looks_back else None,
            benchmark=past.benchmark if looks_back else None,
            risk_free=period.risk_free,
            periods_per_year=period.per_year,
            stray_cash=self.trade_lag > 0,
            charges=charges,
            stated=stated,
            growth=position.wealth / self.capital,
            peak=max(position.peak, position.wealth, self.capital) / self.capital,
        )

    def _needs_holdings(self, blind: Solution, quotes: Quotes, holdings: Array) -> bool:
        """Whether `holdings` could change a solution that was found from the opening position."""
        if self._is_sequential or blind.status == "fallback":
            return True
        return bool(blind.excluded and holdings[quotes.assets.isin(blind.excluded)].any())
