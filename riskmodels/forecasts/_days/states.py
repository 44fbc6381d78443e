"""A fit's states on each calendar, all from the same estimates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from riskmodels.forecasts._days.calendars import RECENT_DAYS, days_since, on_days_of, open_days
from riskmodels.forecasts._days.timetable import Timetable
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, Flags

if TYPE_CHECKING:
    from riskmodels.forecasts._model import ModelFit

_LONGEST_HALT = 250  # days, beyond which the risk before it says little
_FEWEST_RETURNS = 10
Stop = tuple[int, int]  # a calendar, and how many rows a state has seen


@dataclass(frozen=True, eq=False)
class OwnDays:
    """A state is built when it is first wanted, and then moved on from day to day."""

    timetable: Timetable
    origin: ModelFit
    """The fit at the refit."""
    states: dict[Stop, ModelFit]
    later: tuple[Array, ...] = ()
    """Each day's log returns since then."""
    regressors: tuple[Mapping[str, Array], ...] = ()

    @property
    def n_rows(self) -> int:
        return len(self.timetable.history) + len(self.later)

    def after(self, returns: Array, regressors: Mapping[str, Array]) -> OwnDays:
        """One day later."""
        newest = dict(sorted(self.states))
        wanted = {*newest.items(), *self.halted}
        states = {key: fit for key, fit in self.states.items() if key in wanted}
        following = replace(
            self,
            states=states,
            later=(*self.later, returns),
            regressors=(*self.regressors, regressors),
        )
        if not following._is_plain and (following._halts[:-1] != self._halts).any():
            states.clear()  # they took a halt for calm days, or the reverse
        return following

    def state(self, calendar: int = 0, stop: int | None = None) -> ModelFit:
        """On that calendar's days among the first `stop` rows: by default all."""
        stop, refit = stop or self.n_rows, len(self.timetable.history)
        first = min(stop, refit)
        reached = max(
            (n for c, n in self.states if c == calendar and first <= n <= stop), default=0
        )
        if reached:
            fit = self.states[calendar, reached]
        else:
            reached, fit = first, self._restored(calendar, first)
        for row in range(reached, stop):
            if (returns := self._returns_on(calendar, row)) is not None:
                fit = fit._stepped(returns, self.regressors[row - refit])
        self.states[calendar, stop] = fit
        return fit

    def _restored(self, calendar: int, stop: int) -> ModelFit:
        model, marginals = self.origin.model, self.origin.marginal_estimates
        window = self.timetable.window(calendar, self._completed[:stop])
        try:
            return model._restored(window, marginals, self.origin.dependence_estimate)
        except InputError:  # a BEKK's parameters may be valid on their own days alone
            return model._restored(
                window, marginals, model._joint_estimate(window, marginals, None)
            )

    @cached_property
    def halted(self) -> dict[Stop, list[int]]:
        """The assets that lack a price although their market is open, by the state before that."""
        found: dict[Stop, list[int]] = {}
        if self._is_plain:
            return found
        priced = ~np.isnan(self._completed[-RECENT_DAYS:])
        missed, calendar_of = days_since(priced)[-1], self.timetable.calendar_of
        for calendar in np.unique(calendar_of[missed > 0]).tolist():
            own = calendar_of == calendar
            shut = days_since(open_days(priced[:, own]))[-1]
            for column in np.flatnonzero(own & (missed > shut) & (missed < _LONGEST_HALT)).tolist():
                found.setdefault((calendar, self.n_rows - int(missed[column])), []).append(column)
        return {key: columns for key, columns in found.items() if self._all_began_by(key[1])}

    def _all_began_by(self, stop: int) -> bool:
        seen = self._completed[max(stop - (self.timetable.length or stop), 0) : stop]
        return bool((np.abs(seen) > 0).sum(axis=0).min() >= _FEWEST_RETURNS)

    @cached_property
    def _is_plain(self) -> bool:
        """Whether the last day can be taken as it is, which spares most days any work."""
        table = self.timetable
        if table.bridges or table.calendar_of.any():
            return False
        last = np.vstack([table.history.to_numpy()[-3:], *self.later[-3:]])[-3:]
        return not (np.isnan(last).any() or ((last[1:] == 0) & (last[:-1] == 0)).any())

    @cached_property
    def _given(self) -> Array:
        return np.vstack([self.timetable.history.to_numpy(), *self.later])

    @cached_property
    def _halts(self) -> Flags:
        return self.timetable.halts(self._given)

    @cached_property
    def _completed(self) -> Array:
        return self.timetable.complete(self._given, self._halts)

    def _returns_on(self, calendar: int, row: int) -> Array | None:
        """None if it was shut."""
        if row == self.n_rows - 1 and self._is_plain:
            return self.later[-1]
        recent = self._completed[max(row + 1 - RECENT_DAYS, 0) : row + 1]
        if not np.isnan(recent[-2:]).any():
            return recent[-1]
        rows, values = on_days_of(recent, self.timetable.calendar_of, calendar)
        return values[-1] if len(rows) and rows[-1] == len(recent) - 1 else None
