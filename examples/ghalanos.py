"""Ghalanos, Higher Moment Models for Risk and Portfolio Management, section 3.5.3:
do factors with a moving skew and shape (IFACD) forecast portfolios better than DCC?"""

import numpy as np
import pandas as pd

from examples._command import STOCKS, Figures, Findings, command, last_days, period
from riskmodels import plots
from riskmodels.backtests import christoffersen_test, duration_test
from riskmodels.dependence import Dcc
from riskmodels.diagnostics import berkowitz_test, to_returns
from riskmodels.forecasts import GoGarch, Model, TwoStage
from riskmodels.marginals import Garch

REFIT_DAYS = 63  # the thesis refits every five
N_PORTFOLIOS = 50
SCENARIOS = 2000

# One seed gives both factor models the same loadings, so they differ in the dynamics alone.
MOVING_NIG = Garch(distribution="nig", skew_dynamics="quadratic", shape_dynamics="piecewise")
MODELS: dict[str, Model] = {
    "IFACD": GoGarch(ar=1, factor=MOVING_NIG, scenarios=SCENARIOS),
    "CHICAGO": GoGarch(ar=1, factor=Garch(distribution="nig"), scenarios=SCENARIOS),
    "DCC normal": TwoStage(marginal=Garch(ar=1), dependence=Dcc(), scenarios=SCENARIOS),
}


def roll(
    model: Model, returns: pd.DataFrame, window: int, weights: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame]:
    """The probability (days, portfolios) that the day before's forecast gave to a return below
    the one that came, and the `loglik` and `status` of each refit."""
    probabilities, fits = [], []
    for day in range(window, len(returns)):
        if (day - window) % REFIT_DAYS == 0:
            fit = model.fit(returns.iloc[day - window : day])
            fits.append({"loglik": fit.loglik, "status": fit.status})
        # New draws each day, so that their error averages out instead of biasing every forecast.
        scenarios = fit.forecast(stream=day).scenarios.to_numpy() @ weights
        below = (scenarios < np.expm1(returns.iloc[day].to_numpy()) @ weights).sum(axis=0)
        probabilities.append((below + 0.5) / (len(scenarios) + 1))
        fit = fit.update(returns.iloc[day])
    return np.array(probabilities), pd.DataFrame(fits)


def p_values(probabilities: np.ndarray) -> dict[str, float]:
    """The thesis's tests of one portfolio. A probability below 1% is a breach of the 99% VaR."""
    return {
        "Berkowitz": berkowitz_test(probabilities).p_value,
        "VaR 99": christoffersen_test(probabilities < 0.01, 0.99).p_value,
        "VaR 95": christoffersen_test(probabilities < 0.05, 0.95).p_value,
        "duration 99": duration_test(probabilities < 0.01).p_value,
        "duration 95": duration_test(probabilities < 0.05).p_value,
    }


def study(prices: pd.DataFrame, window: int, days: int) -> Findings:
    """Test the one-day forecasts of IFACD, CHICAGO and DCC on random long-only portfolios."""
    returns = to_returns(last_days(prices, window, days, assets=2))
    weights = np.random.default_rng(0).dirichlet(np.ones(returns.shape[1]), N_PORTFOLIOS).T
    rejected, record = {}, {}
    for name, model in MODELS.items():
        probabilities, fits = roll(model, returns, window, weights)
        tests = pd.DataFrame([p_values(each) for each in probabilities.T])
        rejected[name] = (100 * (tests < 0.05).mean()).round().astype(int)
        record[name] = {
            "mean log-likelihood": fits["loglik"].mean(),
            "breaches 99, %": 100 * np.mean(probabilities < 0.01),
            "breaches 95, %": 100 * np.mean(probabilities < 0.05),
            "refits": len(fits),
            "inexact": int(fits["status"].eq("inexact").sum()),
            "fallback": int(fits["status"].isin(["fallback", "excluded"]).sum()),
        }
    tables = {
        f"Forecasts of {period(returns.index[window:])}": pd.DataFrame.from_dict(record, "index"),
        f"Share of {N_PORTFOLIOS} portfolios rejected at 5%, in %": pd.DataFrame(rejected).T,
    }

    def figures() -> Figures:
        rates = pd.DataFrame(rejected).T
        yield "ghalanos-rejected", plots.matrix(rates, label="% rejected", title="Rejections at 5%")

    return Findings(tables, figures)


main = command(study, STOCKS, "GE,JNJ,JPM,MSFT,XOM", "2010-12-28", window=1000, days=2610)

if __name__ == "__main__":
    main()
