"""Tötterman (2010): does the most return per unit of VaR or ES lose less than mean-variance?"""

import numpy as np
import pandas as pd

from examples._command import STOCKS, Figures, Findings, command, last_days, period
from riskmodels import plots
from riskmodels.backtests import Backtest, Strategy, performance, sharpe_test, walk_forward
from riskmodels.forecasts import Historical
from riskmodels.numerics import InputError
from riskmodels.portfolios import AnyObjective, Equal, MaxRatio, MinRisk
from riskmodels.risk import expected_shortfall

HOLD_DAYS = 63
GRID = 0.05  # the thesis tries every whole percent: 22 times as many portfolios of three assets

RULES: dict[str, AnyObjective] = {
    "Mean-variance": MaxRatio(risk="volatility", grid=GRID),
    "Gaussian VaR 99": MaxRatio(risk="normal-var", level=0.99, grid=GRID),
    "Historical VaR 95": MaxRatio(risk="var", level=0.95, grid=GRID),
    "Historical VaR 99": MaxRatio(risk="var", level=0.99, grid=GRID),
    "Historical ES 95": MaxRatio(risk="cvar", level=0.95, grid=GRID),
    "Historical ES 99": MaxRatio(risk="cvar", level=0.99, grid=GRID),
    # Each candidate portfolio gets its own GPD, fitted to its worst 5% of days.
    "GPD VaR 99": MaxRatio(risk="gpd-var", level=0.99, grid=GRID),
    "GPD ES 95": MaxRatio(risk="gpd-es", level=0.95, grid=GRID),
    "GPD ES 99": MaxRatio(risk="gpd-es", level=0.99, grid=GRID),
    "Minimum variance": MinRisk(risk="variance"),
    "Equal weights": Equal(),
}


def outcome(backtest: Backtest, rival: Backtest) -> dict[str, float]:
    """Return and volatility are annual, and `p` tests the Sharpe ratio against the `rival`'s."""
    net, theirs = (each.performance["net_return"].iloc[1:] for each in (backtest, rival))
    result = performance(net)
    return {
        "return, %": 100 * result.annual_return,
        "volatility, %": 100 * result.volatility,
        "worst day, %": 100 * net.min(),
        "daily ES 99, %": 100 * expected_shortfall(-net, 0.99),
        "Sharpe": result.sharpe,
        "p": np.nan if np.allclose(net, theirs) else sharpe_test(net, theirs).p_value,
    }


def allocation(backtest: Backtest, rival: Backtest) -> dict[str, float]:
    """Mean weights, and the mean share of the portfolio that differs from the last rebalance's
    weights and from the `rival`'s."""
    weights = backtest.weights
    return weights.mean().to_dict() | {
        "from last": weights.diff().iloc[1:].abs().sum(axis=1).mean() / 2,
        "from mean-variance": (weights - rival.weights).abs().sum(axis=1).mean() / 2,
        "not ok": int(backtest.statuses["status"].ne("ok").sum()),
    }


def study(prices: pd.DataFrame, window: int, days: int) -> Findings:
    """Hold the best ratio of return to each risk for a quarter at a time. Use 2 to 4 assets."""
    if prices.shape[1] > 4:
        raise InputError("A grid search suits four assets at most. Choose some with --assets.")
    prices, model = last_days(prices, window, days, assets=2), Historical(window=window)
    runs = {
        name: walk_forward(
            prices, model, Strategy(objective=rule, rebalance=HOLD_DAYS), refit=HOLD_DAYS
        )
        for name, rule in RULES.items()
    }
    rival = runs["Mean-variance"]
    tables = {
        f"Out of sample, on {period(prices.index[window + 1 :])}": pd.DataFrame(
            [outcome(each, rival) for each in runs.values()], list(runs)
        ),
        f"Weights at the {len(rival.weights)} rebalances": pd.DataFrame(
            [allocation(each, rival) for each in runs.values()], list(runs)
        ),
    }

    def figures() -> Figures:
        for name in ("Mean-variance", "Historical VaR 99", "GPD ES 99"):
            figure = plots.weights(runs[name], title=name)
            yield f"totterman-{name.lower().replace(' ', '-')}", figure

    return Findings(tables, figures)


main = command(study, STOCKS, "JNJ,MSFT,XOM", "2009-12-14", window=3030, days=2000)

if __name__ == "__main__":
    main()
