"""Telling a view or a rate for one period from an annual or percent figure given as one."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from riskmodels.forecasts._forecast import Forecast
from riskmodels.numerics import InputError

if TYPE_CHECKING:
    from riskmodels.forecasts.views._views import View

_Picks = tuple[tuple[str, float], ...]

_MOST_SHARPE = 5.0  # a year
HARMLESS_MEAN = 0.002  # cash earns many times its volatility
_HARMLESS_RATE = 0.005  # a step
_MOST_MEANS = 10.0
_MOST_VOLATILITIES = 8.0  # a year's volatility is 16 times a day's
_FEWEST_RETURNS = 20
_UNKNOWN_VOLATILITY = 0.05
_LONGEST_EVENT, _LONGEST_SPELL = dt.timedelta(days=7), dt.timedelta(days=31)
_LONG_WEEKEND = dt.timedelta(days=5)


def check_cash(risk_free: float, forecast: Forecast) -> None:
    """Refuse a return of cash that dwarfs the usual asset's volatility and its mean.

    A forecast does not know whether its steps are days or years, so only its scenarios can tell.
    """
    if abs(risk_free) <= _HARMLESS_RATE * forecast.horizon:
        return
    volatility, mean = forecast.scenarios.std().median(), forecast.mean.abs().median()
    if abs(risk_free) > volatility > 0 and abs(risk_free) > _MOST_MEANS * mean:
        raise InputError(
            f"risk_free is the return of cash over the forecast's horizon, and {risk_free:g} looks"
            f" annual beside a volatility of {volatility:.2g}: 4% a year is 0.00016 a day."
        )


def check_units(views: Iterable["View"], returns: pd.DataFrame, years: float, period: str) -> None:
    """Refuse a view far beyond the simple `returns`, unless it is on a brief event.

    Each row of `returns`, in which NaN is unknown, spans at most `years`; `period` names that span.
    """
    by_name = returns.rename(columns=str)

    @cache
    def moments(picks: _Picks) -> tuple[float, float]:
        weights = pd.Series(dict(picks))
        own = (by_name[weights.index] @ weights).dropna()
        if len(own) < _FEWEST_RETURNS:
            return 0.0, _UNKNOWN_VOLATILITY * weights.abs().max()
        return own.mean(), own.std()

    spells: dict[_Picks, tuple[dt.date, dt.date]] = defaultdict(lambda: (dt.date.min,) * 2)
    for view in sorted(views, key=lambda view: view.since or dt.date.min):
        picks = tuple(sorted(view._picks.items()))
        (usual, volatility), size = moments(picks), max(abs(weight) for _, weight in picks)
        mean = view.mean or 0.0
        most = max(_MOST_SHARPE * np.sqrt(years) * volatility, HARMLESS_MEAN * size)
        if min(abs(mean), abs(mean - usual)) > most:
            name, figure = "mean", mean
        elif (view.volatility or 0.0) > _MOST_VOLATILITIES * volatility:
            name, figure = "volatility", view.volatility or 0.0
        else:
            spells.pop(picks, None)
            continue
        since, until = view.since or dt.date.min, view.until or dt.date.max
        first, last = spells[picks]
        first = first if since - last <= _LONG_WEEKEND else since
        spells[picks] = first, max(last, until)
        if abs(figure) >= size or until - since >= _LONGEST_EVENT or until - first > _LONGEST_SPELL:
            dated = f" from {view.since}" if view.since else ""
            raise InputError(
                f"The view on {', '.join(view._picks)}{dated} has a {name} of {figure:g}, beside a"
                f" volatility of {volatility:.2g}. A view is a decimal return over {period}, not"
                " over a year or in percent: 10% a year is a daily mean of 0.0004, or a daily"
                " volatility of 0.0063. For an event, give `since` and `until` within a week."
            )
