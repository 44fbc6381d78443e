"""The prices and returns of a set of assets, as they were known at each close."""

import datetime as dt
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from riskmodels.backtests._absences import GONE, WAITING, absences, off_days
from riskmodels.backtests._periods import Period, periods, rows_per_year
from riskmodels.backtests._quotes import Quotes
from riskmodels.backtests._statistics.performance import check_rate
from riskmodels.backtests._strategy import Strategy
from riskmodels.forecasts.internal import HALT_MEMORY, flat_halts
from riskmodels.numerics import InputError, suggestion
from riskmodels.numerics.arrays import Array, Flags, Indices, as_frame, check_time_order
from riskmodels.numerics.display import Displayed
from riskmodels.risk.internal import as_simple_returns

_TRACKED_DAYS, _FEWEST_TRACKED = 250, 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Market(Displayed):
    """Matrices are (days, assets), NaN without a price. A day is a row number.

    Day 0 is the first with a return. Build one with `from_prices`, which checks what it is given.
    """

    ABSENCES: ClassVar[tuple[str, ...]] = ("waiting", "overdue", "gone")
    """What the codes 1, 2 and 3 of `absences` stand for."""

    days: pd.DatetimeIndex
    assets: pd.Index
    prices: Array
    """What a share costs, and NaN where none can be traded."""
    marks: Array
    """What a share is worth: its last price, and after an exit what that paid."""
    simple_returns: Array
    """What a holding earns, with any final return."""
    log_returns: Array
    """What models see of each day on that day."""
    listed: Flags
    """Where an asset has had a price recently enough to count as on the market."""
    members: Flags | None = None
    """Where an asset belongs to the universe, and so may be bought; by default everywhere."""
    spikes: Indices | None = None
    """Rows of a day, an asset, and the later day from which models no longer see that return."""
    regressors: Mapping[str, pd.Series | pd.DataFrame] = field(default_factory=dict)
    """By name, a row per day of what is known at its close: for all assets, or by asset."""
    lot_sizes: Array | None = None
    """Per asset, the shares that an order must be a multiple of."""
    groups: Mapping[str, Collection[Any]] = field(default_factory=dict)
    """The assets of each named group."""
    risk_free: Array | None = None
    """Per day, the simple return of cash since the day before."""
    benchmark_returns: Array | None = None
    """Per day, the simple return since its last level; NaN on a day without one."""
    cash_like: Collection[Any] = ()
    """Assets that carry no risk, such as a money fund."""
    proxies: Mapping[Any, Any] = field(default_factory=dict)
    """By asset, another that models take it to follow wherever it has no prices of its own."""
    drivers: Mapping[Any, str] = field(default_factory=dict)
    """Series that only move a book's instruments: each a "currency", "volatility" or "index"."""
    shut: Flags | None = None
    """Per day, whether some member has no price because its market is closed."""

    @staticmethod
    def from_prices(
        prices: pd.DataFrame,
        *,
        risk_free: pd.Series | float = 0.0,
        benchmark: pd.Series | None = None,
        groups: Mapping[str, Collection[Hashable]] | None = None,
        lot_sizes: Mapping[Hashable, int] | None = None,
        cash_like: Collection[Hashable] = (),
        proxies: Mapping[Hashable, Hashable] | None = None,
    ) -> "Market":
        """From clean, adjusted `prices` (dates, assets), with NaN for a missing one.

        `risk_free` and `benchmark` are simple returns by date, each since the day before.
        """
        prices = _checked(prices)
        proxies, marks = dict(proxies or {}), prices.ffill()
        for name in (*cash_like, *proxies, *proxies.values()):
            if name not in prices:
                raise InputError(f"There are no prices of {name}. {suggestion(name, prices)}")
        priced, riskless = prices.notna().to_numpy(), prices.columns.isin(list(cash_like))
        absent = absences(priced, prices.index, cash_like=riskless)
        growth = (prices / marks.mask(absent == GONE).shift()).iloc[1:]
        check_rate(risk_free, rows_per_year(growth))
        if benchmark is not None:
            if not isinstance(benchmark, pd.Series):
                raise InputError("Give the benchmark as a Series of simple returns by date.")
            as_simple_returns(benchmark.dropna(), "The benchmark's returns")
            benchmark = benchmark.reindex(growth.index).to_numpy(float, copy=True)
        return Market(
            days=growth.index,
            assets=prices.columns,
            prices=np.where(absent == WAITING, marks, prices)[1:],
            marks=marks.to_numpy(copy=True)[1:],
            simple_returns=growth.to_numpy() - 1,
            log_returns=np.log(growth.to_numpy()),
            listed=(marks.notna().to_numpy() & (absent != GONE))[1:],
            lot_sizes=_lots(dict(lot_sizes or {}), prices.columns),
            groups=groups or {},
            risk_free=pd.Series(risk_free, growth.index, dtype=float).to_numpy(copy=True),
            benchmark_returns=benchmark,
            cash_like=tuple(cash_like),
            proxies=proxies,
            shut=(marks.notna().to_numpy() & ~priced & (absent == 0)).any(axis=1)[1:],
        )

    @cached_property
    def off_days(self) -> Flags:
        """Those on which most assets have no price, not counting any that trade seven days a week
        beside others that do not.

        Schedules, and orders for the next close, wait for the next day that is not one.
        """
        return off_days(~np.isnan(self.prices)[:, ~self.assets.isin(list(self.drivers))], self.days)

    def date(self, day: int) -> dt.date:
        """That of a day. A negative one counts from the end."""
        return self.days[day].date()

    def count_through(self, date: dt.date | None) -> int:
        """How many days fall on or before `date`; none for None."""
        if date is None:
            return 0
        return int(np.searchsorted(self._dates, np.datetime64(date, "D"), side="right"))

    def count_before(self, date: dt.date) -> int:
        """How many days fall before `date`, which for one of its own is that day's number."""
        return int(np.searchsorted(self._dates, np.datetime64(date, "D")))

    def history(self, day: int) -> pd.DataFrame:
        """Log returns up to and including `day`, as models see them at its close."""
        return without_spikes(self._seen(day), self._spikes, day)

    def without_move(self, asset: Hashable, day: int) -> "Market":
        """As it would be if models took that one return for an error."""
        spike = [day, self.assets.get_loc(asset), day]
        return replace(self, spikes=np.vstack([self._spikes, spike]))

    def moved_by(self, asset: Hashable, day: int) -> list[Any]:
        """The asset, and those for which models take its move of that day as their proxy's."""
        has_own = np.abs(self.log_returns[max(day - 1, 0) : day + 1]).min(axis=0) > 0
        followers = [each for each, proxy in self.proxies.items() if proxy == asset]
        return [asset, *(each for each in followers if not has_own[self.assets.get_loc(each)])]

    def marks_without(self, day: int, jumps: Iterable[tuple[Hashable, int]]) -> pd.Series:
        """The `marks` of a day, less those jumps, by asset and day, that no holding earned."""
        marks = pd.Series(self.marks[day], self.assets, copy=True)
        for asset, jumped in jumps:
            column = self.assets.get_loc(asset)
            if jumped > 0 and np.isnan(self.simple_returns[jumped, column]):
                marks[asset] *= self.marks[jumped - 1, column] / self.marks[jumped, column]
        return marks

    def first_irregular_day(self, since: int) -> int | None:
        """The first on which a listed asset lacks a return, or has a halt that `since` sees."""
        returns = self.log_returns
        lacking = np.isnan(returns) & self.listed & np.logical_or.accumulate(~np.isnan(returns))
        days = np.flatnonzero(
            (lacking | flat_halts(returns, max(since - HALT_MEMORY, 0))).any(axis=1)
        )
        return int(days[0]) if len(days) else None

    def periods_per_year(self, day: int) -> float:
        """The market's closes in a year, less its off days, as far as that is known on `day`."""
        return self._periods[day].per_year

    def named(self, name: Hashable) -> list[Any]:
        """An asset, the members of a group, or for "*" all but currencies and volatilities.

        A currency's code stands for all that is in it, and not for its driver alone.
        """
        if name == "*":
            return [each for each in self.assets if self.drivers.get(each, "index") == "index"]
        if self.drivers.get(name) == "currency":
            return list(self.groups.get(f"currency:{name}", [name]))
        if name not in self.assets and name not in self.groups:
            known = suggestion(name, [*self.assets, *self.groups])
            raise InputError(f"There is no asset or group '{name}'. {known}")
        return [name] if name in self.assets else list(self.groups[str(name)])

    def tracking_error(self, day: int, weights: Array) -> float:
        """A year's volatility of the weights' return over the benchmark's, in the 250 days to
        `day`. NaN if the benchmark has fewer than 20 returns in them."""
        matrix, offset = self._tracking(day)
        return float(np.linalg.norm(matrix @ weights - offset))

    def _tracking(self, day: int) -> tuple[Array, Array]:
        """The tracking error is the length of `matrix @ weights - offset`."""
        if self.benchmark_returns is None:
            raise InputError("A limit on tracking error needs the universe's `benchmark`.")
        days = slice(max(day + 1 - _TRACKED_DAYS, 0), day + 1)
        theirs, own = self.benchmark_returns[days], np.nan_to_num(self.simple_returns[days])
        known = ~np.isnan(theirs)
        if known.sum() < _FEWEST_TRACKED:
            return np.zeros((1, len(self.assets))), np.full(1, np.nan)
        # The benchmark's return spans the days since its last.
        both = np.diff(np.cumsum(own, axis=0)[known], axis=0), theirs[known][1:]
        years = np.ptp(np.flatnonzero(known)) / self.periods_per_year(day)
        matrix, offset = ((each - each.mean(axis=0)) / np.sqrt(years) for each in both)
        return matrix, offset

    def check(self, strategy: Strategy) -> None:
        """Refuse a strategy whose settings could not work on any day of this market."""
        strategy._check_market(self._quotes(-1), self.simple_returns)
        if strategy.constraints._tracks_index and self.benchmark_returns is None:
            raise InputError(
                "max_tracking_error has nothing to track. Give the returns of a `benchmark`, or"
                " the constraints `benchmark` weights."
            )

    @cached_property
    def _dates(self) -> np.ndarray:
        return self.days.tz_localize(None).to_numpy().astype("datetime64[D]")

    @cached_property
    def _periods(self) -> list[Period]:
        found, counted = periods(self.days, self.risk_free), ~self.off_days
        if counted.all():
            return found
        years = [each.per_year for each in periods(self.days[counted], None)]
        latest = (np.cumsum(counted) - 1).clip(0)
        return [each._replace(per_year=years[i]) for each, i in zip(found, latest, strict=True)]

    @property
    def _spikes(self) -> Indices:
        return np.empty((0, 3), np.intp) if self.spikes is None else self.spikes

    @cached_property
    def _modelled(self) -> Array:
        """A zero shows models that a declared asset exists, before it has any return."""
        if not (declared := [*self.proxies, *self.cash_like]):
            return self.log_returns
        is_first = np.diff(self.listed, axis=0, prepend=False) & self.listed
        is_first &= self.assets.isin(declared) & np.isnan(self.log_returns)
        return np.where(is_first, 0.0, self.log_returns)

    def _seen(self, day: int) -> pd.DataFrame:
        """The `history` with its spikes still in it."""
        rows = slice(day + 1)
        return pd.DataFrame(self._modelled[rows], self.days[rows], self.assets, copy=False)

    def _check_rates(self, days: range) -> None:
        """Those before the first day that is traded may be unknown."""
        if self.risk_free is not None and (bad := ~(np.abs(self.risk_free[days]) < 1)).any():
            raise InputError(
                f"risk_free has no decimal return for {self.date(days[bad.argmax()])}."
            )

    def _quotes(self, day: int) -> Quotes:
        return Quotes(
            self.assets,
            self.simple_returns[day],
            self.prices[day],
            ~self.listed[day],
            members=None if self.members is None else self.members[day],
            lot_sizes=self.lot_sizes,
            risk_free=0.0 if self.risk_free is None else float(self.risk_free[day]),
            groups=self.groups,
            period=self._periods[day],
            is_off_day=bool(self.off_days[day]),
        )

    def _contents(self) -> dict[str, Any]:
        span = {"first day": self.days.min(), "last day": self.days.max()}
        return {"assets": len(self.assets), "days": len(self.days)} | span


def without_spikes(
    returns: pd.DataFrame, spikes: Indices, day: int, first: int = 0
) -> pd.DataFrame:
    """Rows `first` to `day` of a history, less those of `Market.spikes` known by `day`."""
    returns = returns.iloc[first : day + 1]
    known = spikes[(spikes[:, 0] >= first) & (spikes[:, 2] <= day)]
    if not len(known):
        return returns
    values = returns.to_numpy(copy=True)
    values[known[:, 0] - first, known[:, 1]] = np.nan
    return pd.DataFrame(values, returns.index, returns.columns, copy=False)


def _checked(prices: pd.DataFrame) -> pd.DataFrame:
    prices = as_frame(prices, "The prices")
    if not isinstance(prices.index, pd.DatetimeIndex):
        raise InputError("The prices need dates as their index: read them with parse_dates=True.")
    check_time_order(prices.index, "the prices")
    if (bad := (prices <= 0).any()).any():
        raise InputError(f"{bad.idxmax()} has a price of zero or less. Give prices, not returns.")
    return prices.dropna(how="all")


def _lots(sizes: Mapping[Hashable, int], assets: pd.Index) -> Array:
    for asset, size in sizes.items():
        if asset not in assets or size < 1 or size != int(size):
            raise InputError(
                f"lot_sizes needs a whole number for a known asset, not {asset}: {size}."
            )
    return np.array([sizes.get(asset, 1) for asset in assets], dtype=float)
