"""A strategy's paper ledger: fractional, with cash."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from riskmodels.backtests._quotes import Past, Quotes
from riskmodels.forecasts import Forecast, Frequency
from riskmodels.forecasts.views import AnyViews
from riskmodels.numerics import InputError
from riskmodels.numerics._arrays import Array, Flags
from riskmodels.numerics._display import Displayed
from riskmodels.portfolios import AnyObjective, Constraints, Costs, Solution, SolverError
from riskmodels.portfolios._context import Context
from riskmodels.portfolios._costs import NO_TRADE, Charges


class Position(NamedTuple):
    """The ledger after a close. Weights are fractions of `wealth`, and the rest is cash."""

    wealth: float
    weights: Array
    pending: Array | None = None
    """Target weights that will trade at the next close."""
    peak: float = 0.0
    """The highest wealth after any close; zero before the first."""


@dataclass(frozen=True, eq=False)
class LedgerDay(Displayed):
    """What happened from one close to the next."""

    position: Position
    drifted: Array
    """The weights before this close's trades."""
    gross_return: float
    """With the risk-free return on cash, and before every cost."""
    net_return: float
    turnover: float
    """The sum of absolute weight changes."""
    solution: Solution | None
    """On a rebalance day."""
    orders: Array
    """Whole shares to buy, or if negative to sell, to reach the solution."""
    target: Array
    """The solution's weights with halted assets as they are; without one, the holdings."""


class Strategy(Costs):
    """An objective, and how it is traded."""

    objective: AnyObjective
    """How weights are chosen."""
    constraints: Constraints = Constraints()
    """What may be held."""
    views: AnyViews | None = None
    """Opinions that steer the objective. Risk is still measured without them."""
    rebalance: Frequency = "daily"
    """How often: "daily", "weekly", "monthly", or a number of trading days."""
    capital: float = Field(1_000_000.0, gt=0)
    """The opening cash."""
    trade_lag: Literal[0, 1] = 0
    """0 trades at the close that the weights come from; 1 at the next, as an evening run can."""
    cost_weight: float = Field(0.0, ge=0)
    """Above 0, the objective weighs one day's return or risk against one day's financing and
    this share of the cost of a trade: 0.05 spreads that cost over 20 days."""

    @model_validator(mode="after")
    def _check_combination(self) -> Self:
        self.objective._check_settings(self.constraints, self.cost_weight > 0)
        if self.cost_weight and not any(getattr(self, name) for name in Costs.model_fields):
            raise ValueError("cost_weight does nothing without a cost, such as cost_bps")
        return self

    @property
    def is_sequential(self) -> bool:
        """Whether every decision depends on the holdings or the wealth."""
        return self._trades_sparingly or self.objective._uses_wealth

    @property
    def _trades_sparingly(self) -> bool:
        return self.cost_weight > 0 or self.constraints._uses_holdings

    def opening(self, n_assets: int) -> Position:
        """All in cash."""
        return Position(self.capital, np.zeros(n_assets))

    def check(self, quotes: Quotes) -> None:
        """Refuse settings that could not work on any day of this market."""
        self.objective.check(quotes.assets.tolist(), self.constraints, quotes.groups)
        if self.views is not None:
            self.views.check(quotes.assets)

    def decide(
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
        if not self.is_sequential:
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
            charges=charges,
            growth=position.wealth / self.capital,
            peak=max(position.peak, position.wealth, self.capital) / self.capital,
        )

    def needs_holdings(self, blind: Solution, quotes: Quotes, holdings: Array) -> bool:
        """Whether `holdings` could change a solution that was found from the opening position."""
        if self.is_sequential or blind.status == "fallback":
            return True
        return bool(blind.excluded and holdings[quotes.assets.isin(blind.excluded)].any())

    def close(
        self,
        position: Position,
        quotes: Quotes,
        decide: Callable[[Position], Solution] | None = None,
    ) -> LedgerDay:
        """Earn the day's returns, then trade. On a rebalance day, give `decide(position)`."""
        gross, earned = self._earn(position, quotes)
        sold, halted = earned.weights * quotes.gone, np.isnan(quotes.prices)
        drifted = earned._replace(weights=earned.weights - sold)
        due = drifted.weights
        if position.pending is not None:
            unordered = (position.pending == position.weights) & self._trades_sparingly
            due = _reachable(position.pending, drifted.weights, halted | unordered)
            if self._trades_sparingly and not (halted & ~unordered).any():
                due = _reinvested(due, position.pending, drifted.weights, ~unordered)
        settled, turnover = self._trade(drifted, due, sold)

        before = settled if self.trade_lag else drifted
        solution = None if decide is None else decide(before)
        target, orders = before.weights, np.zeros(len(sold))
        if solution is not None and solution.status != "fallback":
            chosen = solution.weights
            if not chosen.index.equals(quotes.assets):
                chosen = chosen.reindex(quotes.assets, fill_value=0.0)
            target = np.where(halted, before.weights, chosen.to_numpy())
            after, traded = self._trade(before, target, 0 * sold if self.trade_lag else sold)
            shares = [quotes.whole_shares(each.wealth * each.weights) for each in (before, after)]
            orders = shares[1] - shares[0]
            if self.trade_lag:
                settled = settled._replace(pending=target)
            else:
                settled, turnover = after, traded
        settled = settled._replace(peak=max(position.peak, settled.wealth))
        net = settled.wealth / position.wealth - 1
        return LedgerDay(settled, drifted.weights, gross, net, turnover, solution, orders, target)

    def _earn(self, position: Position, quotes: Quotes) -> tuple[float, Position]:
        """The gross return, and the position after it and after financing."""
        weights = position.weights
        returns = np.where(np.isnan(quotes.simple_returns), 0.0, quotes.simple_returns)
        rate = quotes.risk_free if position.peak else 0.0  # the capital arrives at the first close
        gross = float(weights @ returns + (1 - weights.sum()) * rate)
        growth = 1 + gross - self._charges(position.wealth, rate).of_holding(weights)
        if growth <= 0:
            raise InputError(f"The portfolio lost {1 - growth:.0%} in a day, and has nothing left.")
        drifted = weights * (1 + returns) / growth
        return gross, Position(position.wealth * growth, drifted, None, position.peak)

    def _trade(self, position: Position, target: Array, sold: Array) -> tuple[Position, float]:
        """The position at `target` after costs, and the turnover, `sold` included."""
        changes = target - position.weights
        sizes = np.abs(changes) + np.abs(sold)
        kept = 1 - self._charges(position.wealth, 0.0).of_trading(sizes)
        if kept <= 0:
            raise InputError("The costs of one day's trades would take all that is left.")
        # An untraded asset keeps its shares, so the traded ones, or else cash, pay its part.
        untraded = np.abs(changes) <= NO_TRADE
        weights = np.where(untraded, target / kept, target)
        payers, owed = ~untraded & (target > 0), (weights - target).sum()
        if abs(owed) < target[payers].sum():
            weights[payers] *= 1 - owed / target[payers].sum()
        return position._replace(wealth=position.wealth * kept, weights=weights), float(sizes.sum())


def _reachable(target: Array, drifted: Array, left: Flags) -> Array:
    """`target` with some assets `left` alone, and the others scaled down if cash runs short."""
    weights = np.where(left, drifted, target)
    excess, free = weights.sum() - target.sum(), target[~left].sum()
    if excess > 0 and free > 0:
        weights[~left] *= max(1 - excess / free, 0.0)
    return weights


def _reinvested(weights: Array, target: Array, drifted: Array, ordered: Flags) -> Array:
    """`weights`, with cash that only the day's drift has freed put back into the `ordered` assets.

    Under a turnover limit, that cash could be too much ever to invest again.
    """
    spare, longs = min(target.sum(), drifted.sum()) - weights.sum(), ordered & (weights > 0)
    if spare <= 0 or not longs.any():
        return weights
    return np.where(longs, weights * (1 + spare / weights[longs].sum()), weights)
