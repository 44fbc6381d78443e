"""A model's state on each day, with the forecasts that every stage reads from it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from pipelines.assets._chunks import Chunk
from pipelines.assets._holdings import with_stand_ins
from riskmodels.forecasts import Forecast, ModelFit
from riskmodels.risk._changes import Gauge

# Risk is measured on other draws than those that the optimisers see, which would flatter it.
MEASURING_STREAM = 1
UNUSABLE_RISK = "NOT coalesce(isfinite(volatility + var + es) AND es >= var - 1e-12, false)"


@dataclass(eq=False)
class State:
    """Each set of scenarios is drawn when it is first read, and once."""

    chunk: Chunk
    day: int
    fit: ModelFit
    eve: "State | None"
    """That of the day before, if it was asked for."""
    _gauges: dict[int, Gauge] = field(default_factory=dict)
    _paths: dict[int, list[Gauge]] = field(default_factory=dict)

    @cached_property
    def forecast(self) -> Forecast:
        """What optimisers see."""
        return self.fit.forecast()

    def gauge(self, horizon: int) -> Gauge:
        """What risk is measured on."""
        if horizon not in self._gauges:
            self._gauges[horizon] = _gauge(self.fit, horizon)
        return self._gauges[horizon]

    def path(self, horizon: int) -> list[Gauge]:
        """The gauges of the day before, of its fit after this day's returns, and of this day."""
        assert self.eve
        if horizon not in self._paths:
            old, updated = self.eve.fit, self.gauge(horizon)
            if self.day in self.chunk.refits and _estimates(old) != _estimates(self.fit):
                updated = _gauge(self.chunk.updated(old, self.day, self.day), horizon)
            self._paths[horizon] = [self.eve.gauge(horizon), updated, self.gauge(horizon)]
        return self._paths[horizon]


def _gauge(fit: ModelFit, horizon: int) -> Gauge:
    return Gauge(fit.forecast(horizon, stream=MEASURING_STREAM), with_stand_ins)


def _estimates(fit: ModelFit) -> Any:
    return list(fit.assets), dict(fit.marginal_estimates), fit.dependence_estimate


def states(chunk: Chunk, wanted: Iterable[int]) -> Iterator[State]:
    """For the ascending `wanted` days. Use each before asking for the next."""
    last = None
    for day, fit in chunk.fits(wanted):
        if last:
            last.eve, last._paths = None, {}
        last = State(chunk, day, fit, last if last and last.day == day - 1 else None)
        yield last


def dated(
    rows: pd.DataFrame,
    days: pd.DatetimeIndex,
    targets: Mapping[int, pd.DatetimeIndex] | None = None,
) -> pd.DataFrame:
    """`rows` with `as_of` in place of `day`, and given `targets` a `target_date` too."""
    day = rows["day"].to_numpy(int)
    rows = rows.drop(columns="day").assign(as_of=days[day])
    if targets:
        rows["target_date"] = rows["as_of"]
        for horizon, dates in targets.items():
            rows["target_date"] = rows["target_date"].mask(rows["horizon"] == horizon, dates[day])
    return rows
