"""Plotly figures of results and pandas objects, in one style.

Each function returns a new `plotly.graph_objects.Figure` and takes an optional `title`. Labels are
shown as they were written, never read as markup.
"""

from riskmodels.plots._matrices import correlation, matrix
from riskmodels.plots._portfolios import wealth, weights
from riskmodels.plots._rankings import allocation, contributions, leaderboard, stress, trades
from riskmodels.plots._risk import loss_distribution, var_backtest, volatility
from riskmodels.plots._text import literal

__all__ = [
    "allocation",
    "contributions",
    "correlation",
    "leaderboard",
    "literal",
    "loss_distribution",
    "matrix",
    "stress",
    "trades",
    "var_backtest",
    "volatility",
    "wealth",
    "weights",
]
