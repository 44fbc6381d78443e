"""Danielsson, Financial Risk Forecasting, chapter 8: which VaR survives a backtest?"""

import numpy as np
import pandas as pd

from examples._command import INDEX, Figures, Findings, command, last_days, period
from riskmodels import backtests, plots
from riskmodels.diagnostics import to_returns
from riskmodels.distributions import Normal
from riskmodels.marginals import Ewma, Garch, MovingAverage
from riskmodels.risk import expected_shortfall, value_at_risk

LEVEL = 0.99

# The first is the book's, in which nothing holds the persistence below 1. The second is new.
GARCHES = {
    "GARCH": Garch(mean="zero", first_variance="presample", stationary=False),
    "GJR skew-t": Garch(variance="gjr", distribution="skew-t"),
}


def forecasts(returns: pd.Series, window: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """VaR and ES (days, methods). Each day's come from the returns before it."""
    windows = np.lib.stride_tricks.sliding_window_view(returns.to_numpy()[:-1], window)
    var, es = {}, {}
    filters = {"EWMA": Ewma(), "Moving average": MovingAverage(length=window, centred=True)}
    for name, spec in filters.items():
        # The first window alone sets the starting variance, so that nothing looks ahead.
        fit = spec.fit(returns.iloc[:window]).update(returns.iloc[window:])
        volatility = fit.volatility.to_numpy()[window:]
        var[name] = volatility * Normal().value_at_risk(LEVEL)
        es[name] = volatility * Normal().expected_shortfall(LEVEL)
    var["Historical"] = [value_at_risk(-each, LEVEL, quantile="upper") for each in windows]
    es["Historical"] = [expected_shortfall(-each, LEVEL) for each in windows]
    for name, garch in GARCHES.items():
        fits = garch.fit_each(windows.T).values()  # a refit every day, as one batch
        var[name] = [fit.value_at_risk(LEVEL) for fit in fits]
        es[name] = [fit.expected_shortfall(LEVEL) for fit in fits]
        if faults := [fit.fault for fit in fits if fit.fault]:
            print(f"Doubt {name}: {len(faults)} of its fits have a fault, such as: {faults[0]}")
    return pd.DataFrame(var, returns.index[window:]), pd.DataFrame(es, returns.index[window:])


def judge(losses: pd.Series, var: pd.Series, es: pd.Series) -> dict[str, float]:
    breaches = losses > var
    return {
        "breaches": int(breaches.sum()),
        "violation ratio": backtests.violation_ratio(breaches, LEVEL),
        "VaR volatility": backtests.var_volatility(var),
        "coverage p": backtests.kupiec_test(breaches, LEVEL).p_value,
        "independence p": backtests.independence_test(breaches).p_value,
        "loss / ES": backtests.normalised_shortfall(losses, var, es),
    }


def study(prices: pd.DataFrame, window: int, days: int) -> Findings:
    """Backtest the one-day 99% VaR of five methods, on one asset or on equal weights."""
    returns = to_returns(last_days(prices, window, days)).mean(axis=1).rename("portfolio")
    var, es = forecasts(returns, window)
    losses, tables = -returns.iloc[window:], {}
    # The book repeats its tests without the last third, which held the crisis of 2007-09.
    for dates in (losses.index, losses.index[: len(losses) * 2 // 3]):
        rows = {m: judge(losses[dates], var.loc[dates, m], es.loc[dates, m]) for m in var}
        tables[f"The 99% VaR on {period(dates)}"] = pd.DataFrame.from_dict(rows, orient="index")

    def figures() -> Figures:
        yield "danielsson-var", plots.var_backtest(losses, var, title="The 99% VaR by method")

    return Findings(tables, figures)


main = command(study, INDEX, sample_until="2009-12-31", window=1000, days=3000)

if __name__ == "__main__":
    main()
