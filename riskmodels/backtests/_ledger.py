"""A strategy's paper ledger: fractional, with cash that earns nothing."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from riskmodels.forecasts import Forecast, Frequency
from riskmodels.numerics import InputError, Spec
from riskmodels.numerics._arrays import Array, Flags
from riskmodels.portfolios import AnyObjective, Constraints, Solution, SolverError


class Position(NamedTuple):
    """The ledger after a close. Weights are fractions of `wealth`, and the rest is cash."""

    wealth: float
    weights: Array
    pending: Array | None = None
    """Target weights that will trade at the next close."""


class Quotes(NamedTuple):
    """One close. Each array has a value per asset."""

    assets: pd.Index
    simple_returns: Array
    """Since each asset's last price; NaN without one today."""
    prices: Array
    """What a share costs; NaN where it cannot be traded today."""
    gone: Flags
    """Assets that have left the market, and are sold at their last price."""
    members: Flags | None = None
    """The universe today. Other assets are sold at the next rebalance."""
    lot_sizes: Array | None = None
    """Orders are multiples of these."""
    risk_free: float = 0.0
    """The simple return of cash since the last close."""
    groups: Mapping[str, Collection[Hashable]] | None = None
    """The assets of each named group."""

    @property
    def halted(self) -> list[Hashable]:
        return self.assets[np.isnan(self.prices)].tolist()


@dataclass(frozen=True, eq=False)
class LedgerDay:
    """What happened from one close to the next."""

    position: Position
    drifted: Array
    """The weights before this close's trades."""
    gross_return: float
    net_return: float
    turnover: float
    """The sum of absolute weight changes."""
    solution: Solution | None
    """On a rebalance day."""
    orders: Array
    """Whole shares to buy, or if negative to sell, to reach the solution."""


class Strategy(Spec):
    """An objective, and how it is traded."""

    objective: AnyObjective
    """How weights are chosen."""
    constraints: Constraints = Constraints()
    """What may be held."""
    rebalance: Frequency = "daily"
    """How often: "daily", "weekly", "monthly", or a number of trading days."""
    cost_bps: float = Field(0.0, ge=0, le=1000)
    """Basis points of the value traded."""
    capital: float = Field(1_000_000.0, gt=0)
    """The opening cash."""
    trade_lag: Literal[0, 1] = 0
    """0 trades at the close that the weights come from; 1 at the next, as an evening run can."""

    def opening(self, n_assets: int) -> Position:
        """All in cash."""
        return Position(self.capital, np.zeros(n_assets))

    def check(self, quotes: Quotes) -> None:
        """Refuse settings that could not work on any day of this market."""
        self.objective.check(quotes.assets.tolist(), self.constraints)

    def decide(self, forecast: Forecast, quotes: Quotes, holdings: Array | None) -> Solution:
        """Today's target. If none can be found, a "fallback" that keeps the `holdings`."""
        held = pd.Series(0.0 if holdings is None else holdings, index=quotes.assets)
        try:
            return self.objective._solve(forecast, self.constraints, held, set(quotes.halted))
        except (InputError, SolverError, np.linalg.LinAlgError) as error:
            return Solution(held, "fallback", f"holdings kept: {error}")

    def needs_holdings(self, blind: Solution, quotes: Quotes, holdings: Array) -> bool:
        """Whether `holdings` could change a solution that was found without them."""
        return blind.status == "fallback" or bool(
            holdings[quotes.assets.isin(blind.excluded)].any()
        )

    def close(
        self, position: Position, quotes: Quotes, decide: Callable[[Array], Solution] | None = None
    ) -> LedgerDay:
        """Earn the day's returns, then trade. On a rebalance day, give `decide(holdings)`."""
        returns = np.nan_to_num(quotes.simple_returns)
        gross = float(position.weights @ returns)
        if gross <= -1:
            raise InputError(f"The portfolio lost {-gross:.0%} in a day, and has nothing left.")
        drifted = position.weights * (1 + returns) / (1 + gross)
        turnover = float(np.abs(drifted[quotes.gone]).sum())
        drifted[quotes.gone] = 0.0
        halted, weights = np.isnan(quotes.prices), drifted
        if position.pending is not None:
            weights = _reachable(position.pending, drifted, halted)
            turnover += float(np.abs(weights - drifted).sum())

        solution = None if decide is None else decide(weights)
        pending, orders, earned = None, np.zeros(len(weights)), position.wealth * (1 + gross)
        if solution is not None and solution.status != "fallback":
            target = solution.weights.reindex(quotes.assets, fill_value=0.0).to_numpy()
            target = np.where(halted, weights, target)
            change = float(np.abs(target - weights).sum())
            before, after = self._after_costs(turnover), self._after_costs(turnover + change)
            orders = _whole(target * earned * after, quotes) - _whole(
                weights * earned * before, quotes
            )
            if self.trade_lag:
                pending = target
            else:
                weights, turnover = target, turnover + change
        kept = self._after_costs(turnover)
        position = Position(earned * kept, weights, pending)
        return LedgerDay(
            position, drifted, gross, (1 + gross) * kept - 1, turnover, solution, orders
        )

    def _after_costs(self, turnover: float) -> float:
        return 1 - turnover * self.cost_bps / 10_000


def _whole(values: Array, quotes: Quotes) -> Array:
    """Shares, rounded towards zero. Orders are differences of these, so they never pile up."""
    return np.trunc(np.round(np.nan_to_num(values / quotes.prices), 6))


def _reachable(target: Array, drifted: Array, halted: Flags) -> Array:
    """`target` with halted assets left alone, and the others scaled down if cash runs short."""
    weights = np.where(halted, drifted, target)
    excess, free = weights.sum() - target.sum(), target[~halted].sum()
    if excess > 0 and free > 0:
        weights[~halted] *= max(1 - excess / free, 0.0)
    return weights
