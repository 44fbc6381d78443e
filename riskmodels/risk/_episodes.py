"""Stretches of history applied to today's holdings."""

import datetime as dt
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import model_validator

from riskmodels.forecasts import Losses
from riskmodels.numerics import InputError, Spec, Status
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, Flags, as_frame, check_risk_level, check_time_order
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.spec import suggestion
from riskmodels.risk._books import Book
from riskmodels.risk._contributions import aligned
from riskmodels.risk._shocks import StressResult

_BETA_DAYS = (20, 1000)  # the fewest and the most from which a proxy's beta is taken


class Episode(Spec):
    """A stretch of history, from one close to a later one."""

    start: dt.date
    """The last close before it."""
    end: dt.date
    """Its last close."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start, which is the last close before the episode")
        return self

    def _days_of(self, dates: pd.DatetimeIndex) -> Flags:
        """Which of the returns on these dates belong to it."""
        midnights = dates.tz_localize(None).normalize()
        return (midnights > pd.Timestamp(self.start)) & (midnights <= pd.Timestamp(self.end))

    def _is_covered_by(self, dates: pd.DatetimeIndex) -> bool:
        """Whether returns on these ascending dates reach both of its ends."""
        first = np.busday_offset(self.start, 1, roll="backward").item()
        last = np.busday_offset(self.end, 0, roll="backward").item()
        reached = dates[0].date() <= first and last <= dates[-1].date()
        return reached and bool(self._days_of(dates).any())


EPISODES: Mapping[str, Episode] = MappingProxyType({
    name: Episode(start=dt.date.fromisoformat(start), end=dt.date.fromisoformat(end))
    for name, start, end in [
        ("black-monday-1987", "1987-10-16", "1987-10-19"),
        ("bond-rout-1994", "1994-02-02", "1994-04-04"),
        ("asia-1997", "1997-10-22", "1997-10-27"),
        ("russia-1998", "1998-07-17", "1998-08-31"),
        ("dot-com-2000", "2000-03-24", "2002-10-09"),
        ("september-2001", "2001-09-10", "2001-09-21"),
        ("financial-crisis-2007", "2007-10-09", "2009-03-09"),
        ("lehman-2008", "2008-09-12", "2008-10-10"),
        ("us-downgrade-2011", "2011-07-22", "2011-08-08"),
        ("china-2015", "2015-08-17", "2015-08-25"),
        ("volatility-2018", "2018-01-26", "2018-02-08"),
        ("covid-2020", "2020-02-19", "2020-03-23"),
        ("inflation-2022", "2022-01-03", "2022-10-12"),
    ]
})  # fmt: skip


@dataclass(frozen=True)
class StressedShortfall(Displayed):
    """The ES and VaR of one period, in the stretch from `first` to `last` that has the worst ES."""

    es: float
    var: float
    first: Any
    last: Any
    proxies: Mapping[Hashable, str]
    """What stood in for each holding that did not exist throughout the stretch."""

    @property
    def status(self) -> Status:
        return "fallback" if self.proxies else "ok"

    _also_shown = ("status",)


class _History:
    """Log returns in which a proxy stands in before an asset's first return and after its last."""

    def __init__(self, log_returns: Any, proxies: Mapping[Hashable, Hashable] | None) -> None:
        self.frame, self._proxies = as_frame(log_returns, "The returns"), proxies or {}
        check_time_order(self.frame.index, "the returns")
        self._seen = self.frame.notna().to_numpy()
        self._values = np.nan_to_num(self.frame.to_numpy())
        started = np.logical_or.accumulate(self._seen)
        self._alive = started & np.logical_or.accumulate(self._seen[::-1])[::-1]
        self._sums, self._counts = self._values.sum(axis=1), self._alive.sum(axis=1)
        for proxy in self._proxies.values():
            if proxy not in self.frame.columns:
                raise InputError(f"There is no proxy {proxy}. {suggestion(proxy, self.frame)}")

    def of(self, i: int) -> tuple[Array, Flags, str]:
        """Column i filled in, the days on which it had to be, and with what."""
        own, absent = self._values[:, i], ~self._alive[:, i]
        if not absent.any():
            return own, absent, ""
        others = (self._sums - own) / np.maximum(self._counts - self._alive[:, i], 1)
        shared = np.flatnonzero(self._seen[:, i] & (self._counts > 1))[-_BETA_DAYS[1] :]
        beta = 1.0
        if len(shared) >= _BETA_DAYS[0] and others[shared].any():
            beta = own[shared] @ others[shared] / (others[shared] @ others[shared])
        stand_in, source = beta * others, f"{beta:.2f} times the mean of the other assets"
        if (proxy := self._proxies.get(self.frame.columns[i])) is not None:
            j = self.frame.columns.get_loc(proxy)
            stand_in = np.where(self._alive[:, j], self._values[:, j], stand_in)
            whole = self._alive[absent, j].all()
            source = str(proxy) if whole else f"{proxy} where it existed, else {source}"
        return np.where(absent, stand_in, own), absent, source


def replay(
    log_returns: Any,
    weights: Any,
    episode: str | Episode,
    *,
    proxies: Mapping[Hashable, Hashable] | None = None,
) -> StressResult:
    """Buy `weights` at the start of an episode, and hold them to its end.

    `log_returns` is (dates, assets), and `episode` may be a name in `EPISODES`. On days when an
    asset did not exist, it follows the asset that `proxies` names for it, or else its beta to the
    mean of the others. The result is then marked.
    """
    if isinstance(episode, str):
        if episode not in EPISODES:
            raise InputError(f"There is no episode '{episode}'. {suggestion(episode, EPISODES)}")
        episode = EPISODES[episode]
    history = _History(log_returns, proxies)
    dates, assets = history.frame.index, history.frame.columns
    if not isinstance(dates, pd.DatetimeIndex):
        raise InputError("To replay an episode, the returns need dates as their index.")
    if not episode._is_covered_by(dates):
        raise InputError(
            f"The returns run from {dates[0].date()} to {dates[-1].date()}, and do not cover"
            f" {episode.start} to {episode.end}."
        )
    vector, moves, used = aligned(weights, assets), np.empty(len(assets)), {}
    days = episode._days_of(dates)
    for i, asset in enumerate(assets):
        filled, absent, source = history.of(i)
        moves[i] = np.expm1(filled[days].sum())
        if vector[i] and absent[days].any():
            used[asset] = source
    return StressResult(pd.Series(moves, assets), pd.Series(vector, assets), used)


def stressed_expected_shortfall(
    log_returns: Any,
    weights: Any,
    level: float = 0.975,
    *,
    window: int = 250,
    proxies: Mapping[Hashable, Hashable] | None = None,
) -> StressedShortfall:
    """The historical ES of `weights` in whichever `window` of its periods make it worst.

    Proxies are as in `replay`. A beta carries none of an asset's own risk, so it understates.
    A `Book` in place of the weights is revalued in each period, and answers in money.
    """
    check_risk_level(level)
    history = _History(log_returns, proxies)
    dates, assets = history.frame.index, history.frame.columns
    check_count("window", window, 2)
    if isinstance(weights, Book):
        vector = aligned(dict.fromkeys(weights.exposures.index, 1.0), assets)
    else:
        vector = aligned(weights, assets)
    held = np.flatnonzero(vector)
    if window > len(dates):
        raise InputError(f"A window of {window} is longer than the {len(dates)} returns.")
    is_own = (history._seen | ~history._alive)[:, held].any(axis=1) | (len(held) == 0)
    is_own |= is_own.sum() < window
    filled = {i: history.of(i) for i in held.tolist()}
    columns = {i: (own[is_own], absent[is_own], text) for i, (own, absent, text) in filled.items()}
    dates = dates[is_own]
    returns = np.expm1([own for own, _, _ in columns.values()]).reshape(-1, len(dates)).T
    if isinstance(weights, Book) and len(held):
        gains = weights.profits(pd.DataFrame(returns, columns=assets[held]))
        losses = -gains.to_numpy().sum(axis=1)
    else:
        losses = -returns @ vector[held]
    in_tail = np.clip((1 - level) * window - np.arange(window)[::-1], 0, 1)
    shortfalls = np.sort(sliding_window_view(losses, window)) @ in_tail
    first = int(np.argmax(shortfalls >= shortfalls.max() - 1e-12))
    days = slice(first, first + window)
    worst = Losses(losses[days])
    used = {assets[i]: source for i, (_, absent, source) in columns.items() if absent[days].any()}
    tail = worst.expected_shortfall(level), worst.value_at_risk(level)
    return StressedShortfall(*tail, dates[first], dates[first + window - 1], used)
