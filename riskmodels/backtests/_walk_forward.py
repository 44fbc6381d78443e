"""A backtest in memory, through the same simulator and measurement as the pipeline."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.backtests._daily_risk import HeldWeights, daily_risk
from riskmodels.backtests._doubts import mark_doubts, overdue_prices
from riskmodels.backtests._market import Market
from riskmodels.backtests._periods import rows_per_year
from riskmodels.backtests._rolling import RollingFit
from riskmodels.backtests._simulator import simulate
from riskmodels.backtests._statistics.ledgers import by_period
from riskmodels.backtests._statistics.performance import performance
from riskmodels.backtests._strategy import Strategy
from riskmodels.forecasts import Frequency, Model
from riskmodels.forecasts.internal import aligned_regressors
from riskmodels.numerics import InputError
from riskmodels.numerics.display import Displayed
from riskmodels.risk.internal import reported

_NAME = "the strategy"


@dataclass(frozen=True, eq=False)
class Backtest(Displayed):
    """One strategy's history. Every table but `risk` is indexed by date."""

    performance: pd.DataFrame
    """Each day's `gross_return`, `net_return`, `turnover` and `wealth`."""
    weights: pd.DataFrame
    """The targets on rebalance days, by asset."""
    holdings: pd.DataFrame
    """The weights after each day's trades, by asset."""
    orders: pd.DataFrame
    """A row per trade: `asset`, `shares`, `price` and `value`."""
    statuses: pd.DataFrame
    """The `status` and `detail` of each rebalance day's solve, and the model's `fit_status`."""

    @cached_property
    def risk(self) -> pd.DataFrame:
        """`volatility`, `var` and `es` of each day's holdings, by `as_of`, `horizon` and `level`.

        It equals the view `portfolio_risk`, with the figures before trades, `status` and `detail`.
        `var` and `es` are `model_var` and `model_es` times the `calibration`, which has learnt from
        `calibration_days` outcomes. With none it is `CALIBRATION_PRIOR`, or 1 without `calibrate`.
        It is computed when first read, since it needs a forecast on every day.
        """
        if "_measure_risk" not in vars(self):
            raise InputError("Only the result of `walk_forward` itself knows its risk.")
        return vars(self)["_measure_risk"]()

    def _contents(self) -> dict[str, Any]:
        days, last = self.performance, self.holdings.iloc[-1]
        contents: dict[str, Any] = {"first day": days.index[0], "last day": days.index[-1]}
        contents["orders"] = len(self.orders)
        with suppress(InputError):  # too few days to measure
            days = by_period(days)
            extras = {"gross_returns": days["gross_return"], "turnover": days["turnover"]}
            contents[f"net, at {rows_per_year(days):.0f} days a year"] = performance(
                days["net_return"], **extras
            )._contents()
        contents["rebalances by status"] = self.statuses["status"].value_counts()
        return contents | {"last holdings": last[last.abs() > 1e-7].sort_values(ascending=False)}


def walk_forward(
    prices: pd.DataFrame,
    model: Model,
    strategy: Strategy,
    *,
    refit: Frequency = "weekly",
    start: Any = None,
    risk_free: pd.Series | float = 0.0,
    benchmark: pd.Series | None = None,
    groups: Mapping[str, Collection[Hashable]] | None = None,
    lot_sizes: Mapping[Hashable, int] | None = None,
    regressors: Any = None,
    cash_like: Collection[Hashable] = (),
    proxies: Mapping[Hashable, Hashable] | None = None,
    levels: Iterable[float] = (0.975, 0.99),
    horizons: Iterable[int] = (1,),
    calibrate: bool = False,
) -> Backtest:
    """Trade `strategy` on clean, adjusted `prices` (dates, assets), with NaN for a missing one.

    It begins at `start`, by default the first day with a full `model.window`. `risk_free` and
    `benchmark` are simple returns by date, each since the day before. `regressors` are as for
    `Model.fit`. `levels` and `horizons`, in trading days, are those of the result's `risk`.
    With `calibrate`, its VaR and ES learn from the strategy's own forecasts and outcomes.
    `cash_like` assets carry no risk, and `proxies` stand in where an asset has no prices.
    """
    if not isinstance(model, Model):
        raise InputError("Give a model that has not been fitted, such as Recommended().")
    if not isinstance(strategy, Strategy):
        raise InputError("Give a Strategy, such as Strategy(objective=MinRisk()).")
    levels, horizons = reported(levels, horizons)
    market = Market.from_prices(
        prices,
        risk_free=risk_free,
        benchmark=benchmark,
        groups=groups,
        lot_sizes=lot_sizes,
        cash_like=cash_like,
        proxies=proxies,
    )
    first, assets = _first_day(market.days, model, start), market.assets
    known = aligned_regressors(regressors, model.regressor_names, assets, market.days)
    market = replace(
        market, regressors={name: pd.DataFrame(known[name], market.days, assets) for name in known}
    )
    market.check(strategy)
    fit = RollingFit(model, market, first, refit)

    ledgers = list(simulate(fit, {_NAME: strategy}))
    closed, dates = [day for ledger in ledgers for day in ledger._closed], market.days[first:]
    fit_statuses = {day: s for ledger in ledgers for day, s in ledger._fit_statuses.items()}
    solutions = {day: each.solution for day, each in enumerate(closed, first) if each.solution}
    due = market.days[list(solutions)]
    days = pd.concat(ledger.performance for ledger in ledgers).drop(columns="as_of")
    orders = pd.concat(ledger.orders for ledger in ledgers)
    held = HeldWeights(
        np.array([day.position.weights for day in closed]),
        np.array([day.drifted for day in closed]),
        np.array([day.gross_return for day in closed]),
    )
    backtest = Backtest(
        days.set_axis(dates),
        pd.DataFrame([day.target for day in closed if day.solution], due, assets),
        pd.DataFrame(held.after_trades, dates, assets, copy=True),
        orders.set_index("as_of").rename_axis(dates.name),
        pd.DataFrame(
            [(each.status, each.detail, fit_statuses[day]) for day, each in solutions.items()],
            due,
            ["status", "detail", "fit_status"],
        ),
    )
    vars(backtest)["_measure_risk"] = partial(_risk, fit, held, levels, horizons, calibrate)
    return backtest


def _risk(
    fit: RollingFit, held: HeldWeights, levels: list[float], horizons: list[int], calibrate: bool
) -> pd.DataFrame:
    def held_on(name: str, days: range) -> HeldWeights:
        rows = slice(days.start - fit.first_day, days.stop - fit.first_day)
        return HeldWeights(*(each[rows] for each in held))

    spans = daily_risk(
        fit, {_NAME: fit.days}, held_on, levels=levels, horizons=horizons, calibrate=calibrate
    )
    risk = pd.concat((tables["portfolio_risk"] for _, _, tables in spans), ignore_index=True)
    return mark_doubts(
        risk.drop(columns="model_daily_var"), fit.market, held, overdue_prices(fit.market)
    )


def _first_day(days: pd.DatetimeIndex, model: Model, start: Any) -> int:
    if model.window is None and start is None:
        raise InputError("Give the model a `window`, or the backtest a `start`.")
    needed = model.window or 30
    first = needed - 1
    if start is not None:
        first = int(days.tz_localize(None).searchsorted(pd.Timestamp(start).tz_localize(None)))
    if not needed - 1 <= first < len(days):
        raise InputError(
            f"The first day needs {needed} returns up to it, and a price. The prices give"
            f" {len(days)} returns in all, {min(first + 1, len(days))} of them by the start."
        )
    return first
