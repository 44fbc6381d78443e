"""Figures of how two series move together."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure
from scipy import special

from riskmodels import diagnostics
from riskmodels.dependence import CopulaFit, FactorFit
from riskmodels.numerics import InputError
from riskmodels.numerics.spec import suggestion
from riskmodels.plots._axes import axis, quantity
from riskmodels.plots._contours import contours
from riskmodels.plots._data import column, evenly
from riskmodels.plots._figure import Panel, check_type, figure
from riskmodels.plots._laws import laws_after
from riskmodels.plots._style import BLUE, RED
from riskmodels.plots._text import plain
from riskmodels.plots._traces import line, points

_MAX_PAIRS = 10_000


def scatter(
    first: Any, second: Any, *, unit: str | None = None, title: str | None = None
) -> Figure:
    """Two series against each other, matched by index: returns, ranks or a copula's draws.

    Of over 10,000 pairs, that many are drawn, evenly spread.
    """
    x, y = column(first, "The values", "First"), column(second, "The values", "Second")
    pairs = pd.concat([x, y], axis=1, join="inner").dropna()
    note = f"{_MAX_PAIRS:,} of {len(pairs):,} pairs" if len(pairs) > _MAX_PAIRS else ""
    pairs = pairs.iloc[evenly(len(pairs), _MAX_PAIRS)]
    look = {"size": 3, "opacity": 0.45} if len(pairs) > 300 else {}
    traces = [points(pairs.iloc[:, 0], pairs.iloc[:, 1], **look)]
    axes = quantity(x.name, unit, bare=True), quantity(y.name, unit, bare=True)
    return figure(Panel(traces, *axes, 300), title=title, note=note)


def exceedance_correlation(
    first: Any, second: Any, *, probabilities: Any = None, title: str | None = None
) -> Figure:
    """The correlation on days when both are below a low quantile, or both above a high one."""
    rows = diagnostics.exceedance_correlation(first, second, probabilities)
    lower = rows.index <= 0.5
    traces = [
        line(side.index, side["correlation"], name, color=colour)
        | {"mode": "lines+markers", "marker": {"symbol": symbol, "size": 7}}
        for name, side, colour, symbol in (
            ("Both below", rows[lower], RED, "triangle-down"),
            ("Both above", rows[~lower], BLUE, "triangle-up"),
        )
    ]
    x = axis("Probability of the quantile", percent=True, dtick=0.25)
    return figure(Panel(traces, x, axis("Correlation")), title=title)


def copula_density(fit: CopulaFit, *, surface: bool = False, title: str | None = None) -> Figure:
    """The joint density that a copula of two assets gives to standard normal margins."""
    check_type(fit, CopulaFit, "Copula.fit_uniforms")
    if len(fit.assets) != 2:
        raise InputError(f"The copula joins {len(fit.assets)} assets. Fit one to the pair to draw.")
    scores = np.linspace(-3, 3, 61)
    grid = np.stack(np.meshgrid(scores, scores), axis=-1).reshape(-1, 2)
    heights = fit.pdf(special.ndtr(grid)) * np.exp(-0.5 * (grid**2).sum(axis=1)) / (2 * np.pi)
    x, y = (quantity(name, "normal score") for name in fit.assets)
    return contours(scores, scores, heights.reshape(61, 61), (x, y), "Density", surface, title)


def news_impact_surface(
    fit: FactorFit,
    assets: Sequence[Hashable],
    *,
    factors: tuple[int, int] = (1, 2),
    surface: bool = False,
    title: str | None = None,
) -> Figure:
    """Tomorrow's covariance of two `assets`, or third co-moment of three, after today's shocks to
    two `factors`. The others get no shock, and all start from their average state.

    `fit` is the `dependence` of a fitted factor model, and an asset may be named twice.
    """
    check_type(fit, FactorFit, "a fitted GoGarch or OGarch, as its dependence")
    if isinstance(assets, str) or len(assets) not in (2, 3):
        raise InputError("Name two assets for their covariance, or three for their coskewness.")
    if unknown := [name for name in assets if name not in fit.assets]:
        raise InputError(f"The fit has no {unknown[0]}. {suggestion(unknown[0], fit.assets)}")
    if len(set(factors) & set(fit.loadings.columns)) != 2 or len(factors) != 2:
        raise InputError(f"Name two different factors from 1 to {len(fit.factors)}.")
    shocks, total = np.linspace(-5, 5, 41), np.zeros((41, 41))
    exposures = fit.loadings.loc[list(assets)].prod()
    for number, factor in enumerate(fit.factors, start=1):
        news = factor.news_impact(shocks if number in factors else [0.0])
        moment = news["variance"].to_numpy() ** (len(assets) / 2)
        if len(assets) == 3:
            laws = laws_after(factor.distribution, news)
            moment = moment * [float(law.skewness) for law in laws]
        total += exposures[number] * (moment[:, None] if number == factors[1] else moment)
    if len(assets) == 2:
        total += fit._mixing.remainder[fit.assets.index(assets[0]), fit.assets.index(assets[1])]
    x, y = (quantity(f"Shock to factor {number}", "sd") for number in factors)
    label = f"{'Covariance' if len(assets) == 2 else 'Coskewness'}: {plain(tuple(assets))}"
    return contours(shocks, shocks, total, (x, y), label, surface, title)
