"""A real book's orders, solved from what it holds."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskmodels.backtests._market import Market
from riskmodels.backtests._orders.limits import ROOM, BookLimits, Figure
from riskmodels.backtests._orders.rules import OrderRules
from riskmodels.backtests._quotes import Past, Position, Quotes
from riskmodels.backtests._strategy import Strategy
from riskmodels.instruments import ForeignCash
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.results import join_details
from riskmodels.portfolios import OrderPlan, Solution
from riskmodels.portfolios.internal import Bound, Context, Tickets
from riskmodels.risk import Assessment, Book, Limit, StressSuite

Occasion = Literal["rebalance", "cash", "limits"]

_MOST_ROUNDS = 25
_ROUNDING = 1e-8
# What gives way last has the highest.
_PENALTIES = {"cash": 1e5, "limit": 1e4, "turnover": 30.0, "group": 5.0}


@dataclass(frozen=True, eq=False)
class BookOrders(OrderPlan):
    """What `book_orders` gives. An order for a currency is an exchange against the base, and the
    book `after` them has paid their costs."""

    turnover: float = 0.0
    """Without the exchanges, as a fraction of the value."""
    status: Status = "ok"
    detail: str = ""


def book_orders(
    assessment: Assessment,
    strategy: Strategy,
    market: Market,
    day: int,
    *,
    occasion: Occasion = "rebalance",
    rules: OrderRules | None = None,
    limits: Sequence[Limit] = (),
    stress: StressSuite | None = None,
    halted: Collection[Hashable] = (),
    currencies: Mapping[Any, Any] | None = None,
    ledger: Position | None = None,
) -> BookOrders:
    """Orders for the `Book` that was assessed at the close of `day`, under its own `limits`.

    A "rebalance" follows the strategy, "cash" only buys or only sells towards it, and "limits"
    trades only to cure a breach or an overdraft, as the others also do. Instruments are kept.
    `currencies` gives that of each foreign asset. An objective that protects wealth takes its
    cushion from the paper `ledger`.
    """
    if not isinstance(assessment._holding, Book):
        raise InputError("Orders need the assessment of a Book.")
    rules = rules or OrderRules()
    watched = BookLimits(limits, assessment, market, day, stress or StressSuite())
    desk = _Desk(
        assessment._holding, rules._applied(strategy), rules, watched, halted, currencies or {}
    )
    solution = Solution(pd.Series(desk.held * desk.worth / (desk.free or np.inf), market.assets))
    if occasion != "limits" and desk.free > 0:
        solution = desk.target(ledger)
    gaps = desk.gaps(solution)
    trades, note = desk.within_limits(desk.wanted(gaps, occasion))
    return desk.plan(trades, gaps, solution, note)


@dataclass(frozen=True, eq=False)
class _Desk:
    """Arrays are by asset of the market, and trades are fractions of the book's value."""

    book: Book
    strategy: Strategy
    rules: OrderRules
    limits: BookLimits
    halted: Collection[Hashable]
    currencies: Mapping[Any, Any]

    @cached_property
    def worth(self) -> float:
        return self.book.value

    @property
    def assets(self) -> pd.Index:
        return self.limits.market.assets

    @cached_property
    def quotes(self) -> Quotes:
        quotes = self.limits.market._quotes(self.limits.day)
        is_stuck = self.assets.isin(list(self.halted)) | ~self.assets.isin(list(self.book.prices))
        return quotes._replace(prices=np.where(is_stuck, np.nan, quotes.prices))

    @cached_property
    def prices(self) -> Array:
        return np.array([self.book.prices.get(asset, 1.0) for asset in self.assets])

    @cached_property
    def shares(self) -> Array:
        held = (self.book.positions.get(asset, 0.0) for asset in self.assets)
        return np.array([0.0 if isinstance(each, tuple) else each for each in held], float)

    @cached_property
    def held(self) -> Array:
        return self.shares * self.prices / self.worth

    @cached_property
    def cash(self) -> float:
        return self.book.cash_by_currency.sum() / self.worth

    @property
    def free(self) -> float:
        """The money in shares and cash, of which the strategy's weights are fractions."""
        return max(self.held.sum() + self.cash, 0.0) * self.worth

    def target(self, ledger: Position | None) -> Solution:
        """Under the limits that the solver can state, unless those leave it no answer."""
        market, day, fit = self.limits.market, self.limits.day, self.limits.basis._basis.fit
        ledger = ledger or self.strategy._opening(0)
        scale, given = self.free / ledger.wealth, self.strategy.constraints
        position = Position(
            self.free, self.held * self.worth / self.free, None, scale * ledger.peak
        )
        if not self.strategy.objective._weighs_costs:
            # A trade is worth its cost by the whole way to the target, not by one day's step.
            given = given._with(max_turnover=None)
        past = Past(market.history(day), fit.model, market.benchmark_returns)
        tight, forecast = self.limits.tighten(given, self.worth, self.free), fit.forecast()
        for constraints in [given] if tight == given else [tight, given]:
            own = {"constraints": constraints, "capital": scale * self.strategy.capital}
            strategy = self.strategy.model_copy(update=own)
            found = strategy._decide(forecast, self.quotes, past, position)
            if found.status != "fallback":
                break
        return found

    def gaps(self, solution: Solution) -> Array:
        weights = solution.weights.reindex(self.assets, fill_value=0.0).to_numpy()
        gaps = weights * self.free / self.worth - self.held
        is_kept = np.isnan(self.quotes.prices) | (np.abs(gaps) < _ROUNDING) | (self.free <= 0)
        return np.where(is_kept, 0.0, gaps)

    @cached_property
    def cap(self) -> float:
        """As in the ledger, a first purchase from all cash is exempt."""
        cap = self.strategy.constraints.max_turnover
        return np.inf if cap is None or not self.held.any() else cap

    def wanted(self, gaps: Array, occasion: Occasion) -> Array:
        """The `gaps`, shrunk evenly to what the occasion, the cap and the cash allow."""
        if occasion == "cash":
            side = np.where(gaps * gaps.sum() > 0, gaps, 0.0)
            gaps = side * gaps.sum() / (side.sum() or 1.0)
        gaps = gaps * min(self.cap / (np.abs(gaps).sum() or 1.0), 1.0)
        gaps, funds = self.tickets(gaps).without_small(gaps), self._funds
        price = 1 + funds.per_size + funds.per_purchase
        if (short := funds.excess(gaps)) > 0 and (bought := price * gaps.clip(0).sum()) > 0:
            gaps = np.where(gaps > 0, gaps * max(1 - short / bought, 0.0), gaps)
        return gaps

    def tickets(self, wanted: Array) -> Tickets:
        """A cure goes no further than the portfolio's bounds, unless the book is beyond them."""
        quotes, scale = self.quotes, self.free / self.worth
        excluded = self.limits.basis._basis.fit._excluded
        unknown = self.assets.difference(self.limits.basis._forecast.assets)
        lower, upper, _ = self.strategy.constraints._bounds(
            self.assets.tolist(), self.held / (scale or 1.0),
            Context(expelled=set(quotes.expelled)), {*excluded, *unknown},
        )  # fmt: skip
        reach = 2 + np.abs(self.held).sum()
        ends = [scale * each.clip(-reach, reach) - self.held for each in (lower, upper)]
        span = np.array([*ends, wanted, -self.held, 0 * wanted]) * ~np.isnan(quotes.prices)
        lots = (1.0 if quotes.lot_sizes is None else quotes.lot_sizes) * self.prices / self.worth
        least = self.rules.smallest(self.worth) / self.worth
        return Tickets(self.held, lots, span.min(axis=0), span.max(axis=0), least)

    @cached_property
    def _funds(self) -> Bound:
        """Nothing is borrowed, unless the portfolio's budget is above its value."""
        strategy = self.strategy
        most = strategy.constraints._budget[1] * max(strategy.objective._most_exposure, 1.0)
        floor = min((1 - most) * self.free / self.worth, self.cash) if most > 1 else 0.0
        return Bound(
            np.ones(len(self.held)), self.cash - floor, _PENALTIES["cash"],
            max(floor - self.cash, 0.0), strategy.cost_bps / 10_000, self.rules.price_margin,
            strategy.cost_per_trade / self.worth,
        )  # fmt: skip

    @cached_property
    def _excesses(self) -> dict[Hashable, float]:
        """How far beyond its limit each figure is now."""
        return {key: each.value - each.most for key, each in self.limits.figures(self.book).items()}

    @property
    def _needs_cure(self) -> bool:
        return max([self._funds.leeway, *self._excesses.values()]) > _ROUNDING

    def _bounds(self, wanted: Array) -> list[Bound]:
        bounds, context = [self._funds], Context(groups=self.quotes.groups or {})
        if self.cap < np.inf:
            leeway = np.inf if self._needs_cure else 0.0
            bounds.append(Bound(0 * wanted, self.cap, _PENALTIES["turnover"], leeway, 1.0))
        for row in self.strategy.constraints._group_rows(self.assets.tolist(), context, {}):
            room = row.most * self.free / self.worth - float(row.loadings @ self.held)
            bounds.append(Bound(row.loadings, max(room, 0.0), _PENALTIES["group"], np.inf))
        return bounds

    def within_limits(self, wanted: Array) -> tuple[Array, str]:
        """Each round holds a figure that the last one broke to its tangent there.

        No trades are given that leave a limit both broken and worse than it is now.
        """
        trades, best = 0 * wanted, 0 * wanted
        if not (self._needs_cure or wanted.any()):
            return best, ""

        before, now = self.limits.figures(self._after(trades)[0]), self._excesses

        def aim(key: Hashable, figure: Figure) -> float:
            """The excess to come down to. What is already inside the room may stay there."""
            inside, excess = -ROOM * abs(figure.most), now.get(key, -np.inf)
            return inside if excess > _ROUNDING else max(inside, excess)

        def tangent(key: Hashable, figure: Figure) -> Bound:
            most = figure.most + aim(key, figure) - figure.value + float(figure.slope @ trades)
            return Bound(figure.slope, most, _PENALTIES["limit"], max(-most, 0.0))

        tickets, bounds, left = self.tickets(wanted), self._bounds(wanted), before
        bounds += [tangent(k, f) for k, f in before.items() if f.is_linear or f.value > f.most]
        for attempt in range(_MOST_ROUNDS):
            last, trades = trades, tickets.nearest(wanted, bounds)
            if attempt and np.array_equal(last, trades):
                break
            after = self.limits.figures(self._after(trades)[0])
            is_funded = self._funds.excess(trades) <= self._funds.leeway + _ROUNDING
            if is_funded and all(
                each.value - each.most <= max(now.get(key, 0.0), 0.0) + _ROUNDING
                for key, each in after.items()
            ):
                best, left = trades, after
            near = {k: f for k, f in after.items() if f.value - f.most > aim(k, f) / 2 + _ROUNDING}
            if not near:
                break
            bounds += [tangent(key, figure) for key, figure in near.items()]
        return best, self._note(best, left, is_withheld=bool(trades.any() > best.any()))

    def _note(self, trades: Array, left: Mapping[Hashable, Figure], *, is_withheld: bool) -> str:
        broken = [each.name for each in left.values() if each.value > each.most + _ROUNDING]
        notes = [f"the orders cannot cure the limit on {name}" for name in broken[:5]]
        if is_withheld:
            notes.append("there are no orders, since none were found that keep the limits")
        if self._funds.excess(trades) > _ROUNDING:
            notes.append("the orders cannot clear the overdraft")
        if (turnover := np.abs(trades).sum()) > self.cap + _ROUNDING:
            notes.append(f"the cure of a breach or an overdraft takes a turnover of {turnover:.1%}")
        return join_details(*notes)

    def _ordered(self, trades: Array) -> Array:
        shares = (trades * self.worth / self.prices).round(4)
        return np.where(np.abs(trades + self.held) < 1e-12, -self.shares, shares)

    def _after(self, trades: Array) -> tuple[Book, dict[Hashable, float]]:
        """With the costs paid, and the units of each currency that are bought to settle it all."""
        book, shares, cost = self.book, self._ordered(trades), self.strategy.cost_bps / 10_000
        values = shares * self.prices
        spent = values + cost * np.abs(values) + self.strategy.cost_per_trade * (shares != 0)
        codes = [self.currencies.get(asset, "") for asset in self.assets]
        codes = [code if code in book.prices else "" for code in codes]
        paid, margins = (
            pd.Series(each).groupby(codes).sum()
            for each in (spent, self.rules.price_margin * values.clip(0))
        )
        cash = book.cash_by_currency.sub(paid, fill_value=0.0)
        spare = cash.sub(margins, fill_value=0.0)
        capped = [each.of for each in self.limits.limits if each.measure == "weight" and each.max]
        bought = _exchanges(spare, paid, self.rules.smallest(self.worth), capped)
        units = {code: float(np.ceil(value / book.prices[code])) for code, value in bought.items()}
        positions: dict[Hashable, Any] = {
            name: held
            for name, held in book.positions.items()
            if isinstance(held, tuple) and not isinstance(held[1], ForeignCash)
        }
        positions |= {a: n for a, n in zip(self.assets, self.shares + shares, strict=True) if n}
        for code, value in cash.drop("").items():
            amount = value / book.prices[code] + units.get(code, 0.0)
            positions[f"cash {code}"] = amount, ForeignCash(code)
        base = cash[""] - sum(amount * book.prices[code] for code, amount in units.items())
        return Book(book.prices, positions, base), {code: n for code, n in units.items() if n}

    def plan(self, trades: Array, gaps: Array, solution: Solution, note: str) -> BookOrders:
        has_orders = trades.any() or self._needs_cure
        after, exchanged = self._after(trades) if has_orders else (self.book, {})
        rows = pd.DataFrame({"asset": self.assets, "price": self.prices})
        positions = rows.assign(
            shares=self.shares, value=self.shares * self.prices, weight=self.held,
            target_weight=self.held + gaps,
        )  # fmt: skip
        ordered = self._ordered(trades) + [exchanged.get(asset, 0.0) for asset in self.assets]
        orders = rows.assign(shares=ordered, value=ordered * self.prices)[ordered != 0]
        detail = solution.detail and f"the orders' target: {solution.detail}"
        return BookOrders(
            positions[(self.shares != 0) | (gaps != 0) | (trades != 0)].reset_index(drop=True),
            orders.reset_index(drop=True),
            after,
            float(np.abs(trades).sum()),
            "inexact" if note and solution.status == "ok" else solution.status,
            join_details(note, detail),
        )


def _exchanges(
    spare: pd.Series, paid: pd.Series, least: float, capped: Collection[Any]
) -> pd.Series:
    """The value to buy of each foreign currency, given what is `spare` of each once it is `paid`.

    Purchases use their own currency first, and the proceeds of sales come home. Other foreign
    cash is sold only if it is `capped` by a limit, or the base currency would be overdrawn. A loan
    that is there already stays.
    """
    foreign, paid = spare.drop(""), paid.reindex(spare.index, fill_value=0.0).drop("")
    bought = (-foreign).clip(lower=0).where(paid > 0, 0.0)
    home = foreign.where(foreign.index.isin(capped), np.minimum(-paid, foreign)).clip(lower=0)
    bought -= home.where(home >= least, 0.0)
    for code in (foreign + bought).sort_values(ascending=False).index:
        if (short := bought.sum() - spare[""]) > 0:
            bought[code] -= min(max(foreign[code] + bought[code], 0.0), short + 1)
    return bought
