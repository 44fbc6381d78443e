"""Plotly figures of results and pandas objects, in one style.

Each function returns a new `plotly.graph_objects.Figure` and takes an optional `title`. Labels are
shown as they were written, never read as markup.
"""

from riskmodels.plots._approximations import bond_price, convergence, duration_error
from riskmodels.plots._choices import frontier, partial_moment_utility
from riskmodels.plots._dependence import (
    copula_density,
    exceedance_correlation,
    news_impact_surface,
    scatter,
)
from riskmodels.plots._extremes import (
    exceedances,
    hill,
    likelihood_profile,
    mean_excess,
    return_level,
    shape_by_block,
    shape_by_threshold,
    tail,
    tail_residuals,
)
from riskmodels.plots._matrices import correlation, matrix, matrix_density, missing
from riskmodels.plots._models import fit_diagnostics, forecast_bands, impulse_responses, news_impact
from riskmodels.plots._portfolios import wealth, weights
from riskmodels.plots._rankings import allocation, contributions, leaderboard, stress, trades
from riskmodels.plots._risk import loss_distribution, var_backtest, volatility
from riskmodels.plots._samples import (
    box,
    density,
    empirical_cdf,
    empirical_quantiles,
    pp,
    qq,
    risk_curves,
)
from riskmodels.plots._series import (
    autocorrelation,
    cross_correlation,
    largest_moves,
    period_extremes,
    sequential_moments,
    series,
    step,
)
from riskmodels.plots._skew_and_kurtosis import moment_contours, shape_triangle
from riskmodels.plots._text import literal

__all__ = [
    "allocation",
    "autocorrelation",
    "bond_price",
    "box",
    "contributions",
    "convergence",
    "copula_density",
    "correlation",
    "cross_correlation",
    "density",
    "duration_error",
    "empirical_cdf",
    "empirical_quantiles",
    "exceedance_correlation",
    "exceedances",
    "fit_diagnostics",
    "forecast_bands",
    "frontier",
    "hill",
    "impulse_responses",
    "largest_moves",
    "leaderboard",
    "likelihood_profile",
    "literal",
    "loss_distribution",
    "matrix",
    "matrix_density",
    "mean_excess",
    "missing",
    "moment_contours",
    "news_impact",
    "news_impact_surface",
    "partial_moment_utility",
    "period_extremes",
    "pp",
    "qq",
    "return_level",
    "risk_curves",
    "scatter",
    "sequential_moments",
    "series",
    "shape_by_block",
    "shape_by_threshold",
    "shape_triangle",
    "step",
    "stress",
    "tail",
    "tail_residuals",
    "trades",
    "var_backtest",
    "volatility",
    "wealth",
    "weights",
]
