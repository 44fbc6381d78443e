"""A backtest in memory, through the same fits, decisions and ledger as the pipeline."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskmodels.backtests._ledger import LedgerDay, close_day
from riskmodels.backtests._ledger_tables import by_period, ledger_tables
from riskmodels.backtests._periods import periods, rows_per_year
from riskmodels.backtests._quotes import Past, Quotes
from riskmodels.backtests._statistics.performance import check_rate, performance
from riskmodels.backtests._strategy import Strategy
from riskmodels.forecasts import Frequency, Model, ModelFit
from riskmodels.forecasts.internal import EXIT_AFTER_DAYS, scheduled_days
from riskmodels.numerics import Estimate, InputError
from riskmodels.numerics.arrays import Array, Flags, as_frame, check_time_order
from riskmodels.numerics.display import Displayed
from riskmodels.risk.internal import as_simple_returns


@dataclass(frozen=True, eq=False)
class Backtest(Displayed):
    """One strategy's history. Every table is indexed by date."""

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
) -> Backtest:
    """Trade `strategy` on clean, adjusted `prices` (dates, assets), with NaN for a missing one.

    It begins at `start`, by default the first day with a full `model.window`. `risk_free` and
    `benchmark` are simple returns by date, each since the day before. `regressors` are as for
    `Model.fit`.
    """
    _check_kinds(model, strategy, benchmark)
    prices = _checked(prices)
    growth = (prices / prices.ffill().shift()).iloc[1:]
    log_returns, first = np.log(growth), _first_day(growth.index, model, start)
    dates = log_returns.index[first:]
    quotes = _quotes(prices, growth, first, _rates(risk_free, growth, first), groups, lot_sizes)
    strategy._check_market(quotes[-1], growth.to_numpy() - 1)
    if benchmark is None and strategy.constraints._tracks_index:
        raise InputError("max_tracking_error needs a `benchmark`.")
    index = None if benchmark is None else benchmark.reindex(growth.index).to_numpy(float)
    due, refits = (scheduled_days(dates.tz_localize(None), f) for f in (strategy.rebalance, refit))
    position = strategy._opening(prices.shape[1])
    ledger: list[LedgerDay] = []
    marks = {}
    fits = _fits(model, log_returns, regressors, first, refits, due)
    for i, fit in enumerate(fits):
        decide = None
        if fit is not None:
            past = Past(log_returns.iloc[: first + i + 1], model, index)
            decide = partial(strategy._decide, fit.forecast(), quotes[i], past)
        ledger.append(close_day(strategy, position, quotes[i], decide))
        position = ledger[-1].position
        if fit is not None and (solution := ledger[-1].solution):
            marks[dates[i]] = solution.status, solution.detail, fit.status
    tables = ledger_tables(dates, quotes, ledger)
    return Backtest(
        tables["performance"].drop(columns="as_of").set_axis(dates),
        pd.DataFrame([day.target for day in ledger], dates, prices.columns)[due],
        pd.DataFrame([day.position.weights for day in ledger], dates, prices.columns),
        tables["orders"].set_index("as_of").rename_axis(dates.name),
        pd.DataFrame(list(marks.values()), dates[due], ["status", "detail", "fit_status"]),
    )


def _check_kinds(model: Any, strategy: Any, benchmark: Any) -> None:
    if not isinstance(model, Model):
        raise InputError("Give a model that has not been fitted, such as Recommended().")
    if not isinstance(strategy, Strategy):
        raise InputError("Give a Strategy, such as Strategy(objective=MinRisk()).")
    if benchmark is not None:
        if not isinstance(benchmark, pd.Series):
            raise InputError("Give the benchmark as a Series of simple returns by date.")
        as_simple_returns(benchmark.dropna(), "The benchmark's returns")


def _checked(prices: pd.DataFrame) -> pd.DataFrame:
    prices = as_frame(prices, "The prices")
    if not isinstance(prices.index, pd.DatetimeIndex):
        raise InputError("The prices need dates as their index: read them with parse_dates=True.")
    check_time_order(prices.index, "the prices")
    if (bad := (prices <= 0).any()).any():
        raise InputError(f"{bad.idxmax()} has a price of zero or less. Give prices, not returns.")
    return prices.dropna(how="all")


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


def _rates(risk_free: pd.Series | float, growth: pd.DataFrame, first: int) -> Array:
    """For every row of `growth`. Those before the `first` may be unknown."""
    check_rate(risk_free, rows_per_year(growth))
    rates = pd.Series(risk_free, dtype=float, index=growth.index)
    if (bad := ~(rates.iloc[first:].abs() < 1)).any():
        raise InputError(f"risk_free has no decimal return for {bad.idxmax():%Y-%m-%d}.")
    return rates.to_numpy()


def _quotes(
    prices: pd.DataFrame,
    growth: pd.DataFrame,
    first: int,
    rates: Array,
    groups: Mapping[str, Collection[Hashable]] | None,
    lot_sizes: Mapping[Hashable, int] | None,
) -> list[Quotes]:
    assets, lot_sizes = prices.columns, dict(lot_sizes or {})
    for asset, size in lot_sizes.items():
        if asset not in assets or size < 1 or size != int(size):
            raise InputError(
                f"lot_sizes needs a whole number for a known asset, not {asset}: {size}."
            )
    lots = np.array([lot_sizes.get(asset, 1) for asset in assets], dtype=float)
    gone = prices.ffill(limit=EXIT_AFTER_DAYS - 1).isna().to_numpy()[first + 1 :]
    days = zip(
        growth.to_numpy()[first:] - 1, prices.to_numpy()[first + 1 :], gone,
        rates[first:].tolist(), periods(growth.index, rates)[first:], strict=True,
    )  # fmt: skip
    return [Quotes(assets, *day[:3], None, lots, day[3], groups, day[4]) for day in days]


def _fits(
    model: Model, log_returns: pd.DataFrame, regressors: Any, first: int, refits: Flags, due: Flags
) -> Iterator[ModelFit | None]:
    """The model's state after each day that is `due`, and None after the others.

    A failed fit falls back to the last good parameters, so every refit is made.
    """
    good: dict[Hashable, Mapping[str, float]] = {}
    values, fit = log_returns.to_numpy(), None
    for stop, (is_refit, is_due) in enumerate(zip(refits, due, strict=True), first + 1):
        if is_refit:
            history, fit = log_returns.iloc[:stop], None
            marginals = model._estimate_marginals(
                history, {k: v for k, v in good.items() if k is not None}, regressors=regressors
            )
            dependence = model._estimate_dependence(
                history, marginals, good.get(None), regressors=regressors
            )
            estimates: dict[Hashable, Estimate] = {**marginals, None: dependence}
            for key, each in estimates.items():
                if each.params and each.status in ("ok", "inexact"):
                    good[key] = each.params
        if not is_due:
            yield None
            continue
        if fit is None:
            fit = model._rebuild(history, marginals, dependence, regressors=regressors)
            seen, columns = len(history), log_returns.columns.get_indexer(fit.assets)
        if seen < stop:
            # Labels cost more than most models' updates, and only regressors need them.
            days = None if regressors is None else log_returns.index[seen:stop]
            fit, seen = fit._advance(values[seen:stop, columns], regressors, days), stop
        yield fit
