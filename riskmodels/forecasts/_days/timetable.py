"""Each asset's own days, as a refit finds them, and the window on each calendar."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.forecasts._days.bridges import SPARSE_SPACING, Bridge, spacing_of
from riskmodels.forecasts._days.calendars import RECENT_DAYS, find_calendars, on_days_of, open_days
from riskmodels.forecasts._days.halts import HALT_MEMORY, flat_halts
from riskmodels.forecasts._window import EXIT_AFTER_DAYS, Window, screen_assets
from riskmodels.numerics.arrays import Array, Flags, Indices


class AssetTerms(NamedTuple):
    """What is declared of the assets, beside their prices."""

    cash_like: Collection[Hashable] = ()
    proxies: Mapping[Hashable, Hashable] = {}


@dataclass(frozen=True, eq=False)
class Timetable:
    """Of the assets that can be modelled."""

    history: pd.DataFrame
    """Their log returns up to the refit, as given."""
    calendar_of: Indices
    bridges: tuple[Bridge, ...]
    length: int | None
    """Of a window, in its calendar's days."""
    excluded: dict[Hashable, str] = field(default_factory=dict)
    cash_like: tuple[Hashable, ...] = ()
    regressors: Mapping[str, Array] = field(default_factory=dict)

    @staticmethod
    def of(
        history: pd.DataFrame, length: int | None, min_history: int, terms: AssetTerms
    ) -> "Timetable":
        """Assets with no return in the window are not mentioned."""
        cash_like = tuple(a for a in history if a in terms.cash_like and history[a].notna().any())
        history = history.drop(columns=list(cash_like)) if cash_like else history
        values, assets = history.to_numpy(), history.columns
        whole = Timetable(history, *_habits(history, terms), length, cash_like=cash_like)
        bridged, modelled = whole._bridged(values), np.zeros(len(assets), bool)
        reasons: dict[Hashable, str] = {}
        for calendar in np.unique(whole.calendar_of):
            own = whole.calendar_of == calendar
            days = bridged if own.all() else bridged[:, own]
            days = on_days_of(days, whole.calendar_of[own], calendar)[1][-(length or 0) :]
            modelled[own], doubts = screen_assets(days, assets[own].tolist(), min_history)
            reasons |= doubts
        excluded = {asset: reasons[asset] for asset in assets.tolist() if asset in reasons}
        return replace(whole._only(modelled), excluded=excluded)

    @property
    def calendars(self) -> range:
        return range(self.calendar_of.max() + 1)

    def main_window(self) -> Window:
        """On the main calendar's days, where dependence is estimated and weights are chosen."""
        return replace(self.window(0, self._completed), _timetable=self)

    def own_windows(self) -> list[Window]:
        """One for each calendar, with its own assets alone."""
        if len(self.calendars) == 1:
            return [self.main_window()]
        parts = (self.calendar_of == calendar for calendar in self.calendars)
        return [self._only(own).window(0, self._completed[:, own]) for own in parts]

    def window(self, calendar: int, completed: Array) -> Window:
        """From the first rows of what `complete` gave, up to the refit at most."""
        rows, values = on_days_of(completed, self.calendar_of, calendar)
        days = self.history.index[slice(len(rows)) if len(rows) == len(completed) else rows]
        return Window(
            pd.DataFrame(values, days, self.history.columns, copy=False),
            max(len(rows) - self.length, 0) if self.length else 0,
            self.excluded,
            {name: known[rows] for name, known in self.regressors.items()},
        )

    def halts(self, given: Array) -> Flags:
        """In `history` and any later rows, the zero returns of a price that had stopped."""
        halts = flat_halts(given, max(len(self.history) - HALT_MEMORY, 0))
        halts[:, [bridge.column for bridge in self.bridges]] = False
        return halts

    def complete(self, given: Array, halts: Flags) -> Array:
        """Those rows with halts as gaps, lest they look safe, and with every bridge."""
        return self._bridged(np.where(halts, np.nan, given) if halts.any() else given)

    @cached_property
    def _completed(self) -> Array:
        given = self.history.to_numpy()
        return self.complete(given, self.halts(given))

    def _bridged(self, values: Array) -> Array:
        if not self.bridges:
            return values
        bridged, priced = values.copy(), ~np.isnan(values)
        priced[:, [bridge.column for bridge in self.bridges]] = False
        for bridge in self.bridges:
            peers = self.calendar_of == self.calendar_of[bridge.column]
            bridged[:, bridge.column] = bridge.daily(values, open_days(priced[:, peers]))
        return bridged

    def _only(self, kept: Flags) -> "Timetable":
        if kept.all():
            return self
        places = np.cumsum(kept) - 1
        return replace(
            self,
            history=self.history.loc[:, kept],
            calendar_of=np.unique(self.calendar_of[kept], return_inverse=True)[1],
            bridges=tuple(
                each._replace(column=places[each.column], betas=each.betas[kept])
                for each in self.bridges
                if kept[each.column]
            ),
            regressors={name: known[:, kept] for name, known in self.regressors.items()},
        )


def _habits(history: pd.DataFrame, terms: AssetTerms) -> tuple[Indices, tuple[Bridge, ...]]:
    """Each asset's calendar, and a bridge for each that has no daily prices of its own."""
    values, assets = history.to_numpy(), history.columns
    priced, calendar_of = ~np.isnan(values[-RECENT_DAYS:]), np.zeros(len(assets), np.intp)
    if priced.all() and not terms.proxies:
        return calendar_of, ()
    days, weekends = history.index[-RECENT_DAYS:], np.zeros(len(priced), bool)
    if isinstance(days, pd.DatetimeIndex):
        weekends = np.asarray(days.day_of_week > 4)
    spacing = np.ones(len(assets), np.intp)
    for column in np.flatnonzero(priced[-50:].mean(axis=0) < 0.5).tolist():
        spacing[column] = spacing_of(values[:, column])
    daily = priced[~weekends][-EXIT_AFTER_DAYS:].any(axis=0) & (spacing < SPARSE_SPACING)
    proxy_of = {
        assets.get_loc(asset): assets.get_loc(proxy)
        for asset, proxy in terms.proxies.items()
        if asset in assets and proxy in assets and history[asset].notna().any()
    }
    proxy_of = {column: proxy for column, proxy in proxy_of.items() if daily[proxy]}
    daily[list(proxy_of)] = False
    if not daily.any():
        return calendar_of, ()
    calendar_of[daily] = find_calendars(priced[:, daily], weekends)
    bridges: list[Bridge | None] = []
    for column, proxy in proxy_of.items():
        calendar_of[column] = calendar_of[proxy]
        bridges.append(Bridge(column, 1.0 * (np.arange(len(assets)) == proxy), np.inf, True))
    for column in set(np.flatnonzero(spacing >= SPARSE_SPACING).tolist()) - proxy_of.keys():
        reach = max(3 * spacing[column] - EXIT_AFTER_DAYS, 2 * spacing[column])
        bridges.append(Bridge.fitted(values, column, daily & (calendar_of == 0), reach))
    return calendar_of, tuple(each for each in bridges if each is not None)
