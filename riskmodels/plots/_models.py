"""Figures of fitted models of one series or of a few levels."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure
from scipy import special

from riskmodels import diagnostics
from riskmodels.distributions import Normal
from riskmodels.forecasts.series import AutoregressionFit, LevelForecast
from riskmodels.marginals import MarginalFit
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import check_level
from riskmodels.numerics.spec import suggestion
from riskmodels.plots._axes import axis, index_axis, quantity
from riskmodels.plots._data import history_of_one, table
from riskmodels.plots._figure import Panel, check_type, figure
from riskmodels.plots._laws import laws_after
from riskmodels.plots._samples import qq_panel
from riskmodels.plots._series import lag_panel
from riskmodels.plots._style import GREY, INK, PALE, stroke
from riskmodels.plots._text import percent, plain
from riskmodels.plots._traces import band, line, path, paths, unlisted

_NEWS_LABELS = {
    "variance": "Variance (data units²)",
    "skew_state": "State of the skew",
    "skew": "Skew parameter",
    "shape_state": "State of the shape",
    "shape": "Shape parameter",
    "skewness": "Skewness",
    "kurtosis": "Kurtosis",
}


def fit_diagnostics(
    fit: MarginalFit, *, prices: Any = None, unit: str | None = None, title: str | None = None
) -> Figure:
    """Residuals within two volatilities, the volatility, the innovations, the ACF of their
    squares and their Q-Q plot. With `prices`, those come first."""
    check_type(fit, MarginalFit, "a marginal's fit")
    residuals = history_of_one(fit.residuals, "The residuals")
    volatility = pd.Series(fit.volatility.to_numpy(), residuals.index)
    time, innovations = index_axis(residuals.index), (residuals / volatility).dropna()
    bounded = [path(residuals, "Residual", color=PALE, width=0.6)]
    bounded += [path(sign * volatility, "± 2 volatilities", width=1) for sign in (2, -2)]
    squares = diagnostics.autocorrelation(innovations**2, min(20, len(innovations) // 4))
    # A law that moves has no one set of quantiles, so its probabilities are compared instead.
    chances = fit.probabilities.dropna().clip(1e-16, 1 - 1e-16)
    scores = qq_panel(special.ndtri(chances), {"Fitted law": Normal()}, "normal score")
    panels = [
        Panel(bounded, time, quantity("Residual", unit), 170),
        Panel([path(volatility, width=1)], time, quantity("Volatility", unit), 140),
        Panel([path(innovations, color=GREY, width=0.6)], time, axis("Innovation (sd)"), 140),
        lag_panel(squares["acf"], squares["band"], "ACF of innovations²", 0.95, 140),
        replace(scores, height=230),
    ]
    panels[3:] = [replace(each, traces=list(map(unlisted, each.traces))) for each in panels[3:]]
    if prices is not None:
        levels = history_of_one(prices, "The prices").loc[residuals.index[0] : residuals.index[-1]]
        panels.insert(
            0,
            Panel([path(levels, "Price", color=INK)], index_axis(levels.index), axis("Price"), 140),
        )
    return figure(*panels, title=title)


def news_impact(
    fits: MarginalFit | Mapping[Any, MarginalFit], *, title: str | None = None
) -> Figure:
    """Tomorrow's variance after today's innovation, for a fit or a mapping of names to fits.

    Where the law moves there follow the state and the value of its skew and shape, and the
    skewness and kurtosis that they give.
    """
    curves: dict[str, list[dict[str, Any]]] = {}
    for position, (name, fit) in enumerate(
        (fits if isinstance(fits, Mapping) else {"": fits}).items()
    ):
        check_type(fit, MarginalFit, "a marginal's fit")
        news = fit.news_impact()
        if len(news.columns) > 1:
            laws = laws_after(fit.distribution, news)
            news["skewness"] = [float(law.skewness) for law in laws]
            news["kurtosis"] = [float(law.kurtosis) for law in laws]
        for key, values in news.items():
            curves.setdefault(key, []).append(line(news.index, values, name, **stroke(position)))
    x, height = axis("Today's innovation (sd)"), 280 if len(curves) == 1 else 150
    panels = [
        Panel(traces, x, axis(_NEWS_LABELS[key]), height)
        for key in _NEWS_LABELS
        if (traces := curves.get(key))
    ]
    return figure(*panels, title=title, shared_x=True)


def forecast_bands(
    forecast: LevelForecast,
    history: Any = None,
    *,
    confidence: float = 0.95,
    title: str | None = None,
) -> Figure:
    """Each series' forecast with its normal band, after the `history` that leads up to it."""
    check_type(forecast, LevelForecast, "the forecast of an Arima, Var or Vecm fit")
    check_level(confidence)
    past = table(() if history is None else history, "The history", forecast.mean.columns[0])
    steps, panels = np.arange(1, len(forecast.mean) + 1), []
    for name, mean in forecast.mean.items():
        reach = special.ndtri((1 + confidence) / 2) * forecast.standard_error[name]
        traces = [band(steps, mean - reach, mean + reach, f"{percent(confidence)} interval")]
        traces.append(path(pd.Series(mean.to_numpy(), steps), "Forecast", width=1.8))
        if len(past):
            if name not in past:
                raise InputError(f"The history lacks {name}. {suggestion(name, past.columns)}")
            before = pd.Series(past[name].to_numpy(), np.arange(1 - len(past), 1))
            traces.append(path(before, "History", color=GREY))
        height = 280 if forecast.mean.shape[1] == 1 else 150
        panels.append(Panel(traces, axis("Steps ahead"), axis(name, zeroline=False), height))
    return figure(*panels, title=title, shared_x=True)


def impulse_responses(
    fit: AutoregressionFit,
    shock: Hashable,
    *,
    horizon: int = 20,
    impact: Any = None,
    title: str | None = None,
) -> Figure:
    """Each series' response to a shock of one standard deviation to the series named `shock`.

    `impact` is a structural fit's. By default it is Cholesky's, in the order of the columns.
    """
    check_type(fit, AutoregressionFit, "Var.fit or Vecm.fit")
    names = fit.levels.columns
    if shock not in names:
        raise InputError(f"The fit has no {shock}. {suggestion(shock, names)}")
    responses = fit.impulse_responses(horizon, impact=impact)
    frame = pd.DataFrame(responses[:, :, names.get_loc(shock)])
    y = axis(f"Response to {plain(shock)} (data units)", rangemode="tozero")
    x = index_axis(frame.index, "Steps after the shock")
    return figure(Panel(paths(frame.set_axis(names, axis=1), width=1.8), x, y), title=title)
