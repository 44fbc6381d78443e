"""Pfaff, Financial Risk Modelling and Portfolio Optimization with R, chapters 9, 11 and 12:
risk from a GARCH-copula model, and what each way of choosing weights gives."""

import numpy as np
import pandas as pd

from examples._command import STOCKS, Figures, Findings, command, last_days, period
from riskmodels import plots, portfolios
from riskmodels.backtests import Backtest, Strategy, performance, sharpe_test, walk_forward
from riskmodels.dependence import Copula
from riskmodels.diagnostics import to_returns
from riskmodels.forecasts import Forecast, Historical, Model, TwoStage
from riskmodels.marginals import Garch
from riskmodels.risk import expected_shortfall, risk_contributions

T_GARCH = Garch(distribution="t")
OBJECTIVES: dict[str, portfolios.AnyObjective] = {
    "Minimum variance": portfolios.MinRisk(risk="variance"),
    "Most diversified": portfolios.MostDiversified(),
    "Least tail dependence": portfolios.MinTailDependence(),
    "Equal risk": portfolios.RiskParity(),
    "Minimum CVaR": portfolios.MinRisk(risk="cvar", level=0.95),
    "Equal weights": portfolios.Equal(),
}


def copula_risk(returns: pd.DataFrame) -> pd.DataFrame:
    """Chapter 9: tomorrow's risk of equal weights, with and without tail dependence."""
    models: dict[str, Model] = {
        "GARCH, t copula": TwoStage(marginal=T_GARCH, dependence=Copula(family="t")),
        "GARCH, Gaussian copula": TwoStage(marginal=T_GARCH, dependence=Copula(family="gaussian")),
        "Historical": Historical(),
    }
    weights, rows = np.full(returns.shape[1], 1 / returns.shape[1]), {}
    for name, model in models.items():
        fit = model.fit(returns)
        loss = fit.forecast().portfolio(weights)
        rows[name] = {
            "log-likelihood": fit.loglik,
            "copula's degrees": fit.dependence_estimate.params.get("shape"),
            "ES 95, %": 100 * loss.expected_shortfall(0.95),
            "ES 99, %": 100 * loss.expected_shortfall(0.99),
            "status": fit.status,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def in_sample(history: Forecast, weights: pd.Series) -> dict[str, float]:
    """Chapter 11: one portfolio's figures on the days that chose it."""
    spread = portfolios.diversification(history.covariance, weights)
    return {
        "volatility, %": 100 * history.losses(weights).volatility,
        "ES 95, %": 100 * history.losses(weights).expected_shortfall(0.95),
        "diversification": spread.ratio,
        "concentration": spread.concentration,
        "top risk share": risk_contributions(history, weights, "volatility").share.max(),
    }


def out_of_sample(backtest: Backtest, rival: Backtest) -> dict[str, float]:
    """Chapter 12: what it then earned, and whether its Sharpe ratio differs from the `rival`'s."""
    net, theirs = (each.performance["net_return"].iloc[1:] for each in (backtest, rival))
    result = performance(net, turnover=backtest.performance["turnover"].iloc[1:])
    return {
        "return, %": 100 * result.annual_return,
        "volatility, %": 100 * result.volatility,
        "daily ES 95, %": 100 * expected_shortfall(-net, 0.95),
        "drawdown, %": 100 * result.max_drawdown,
        "turnover": result.turnover,
        "Sharpe": result.sharpe,
        "p": np.nan if backtest is rival else sharpe_test(net, theirs).p_value,
        "not ok": int(backtest.statuses[["status", "fit_status"]].ne("ok").any(axis=1).sum()),
    }


def study(prices: pd.DataFrame, window: int, days: int) -> Findings:
    """Measure risk with a GARCH-copula model, then compare portfolios in and out of sample."""
    prices = last_days(prices, window, days, assets=2)
    latest = to_returns(prices).tail(window)
    history = Forecast.from_scenarios(np.expm1(latest))
    weights = pd.DataFrame({name: each.solve(history).weights for name, each in OBJECTIVES.items()})

    def trade(model: Model, objective: portfolios.AnyObjective) -> Backtest:
        strategy = Strategy(objective=objective, rebalance="monthly")
        return walk_forward(prices, model, strategy, refit="monthly")

    runs = {name: trade(Historical(window=window), each) for name, each in OBJECTIVES.items()}
    copula = TwoStage(window=window, marginal=T_GARCH, dependence=Copula(family="t"))
    runs["Minimum CVaR, GARCH-copula"] = trade(copula, OBJECTIVES["Minimum CVaR"])
    rival = runs["Minimum variance"]
    tables = {
        f"Tomorrow's risk of equal weights, after {period(latest.index)}": copula_risk(latest),
        "Weights from those days": weights.T,
        "Their daily figures on those days": pd.DataFrame(
            [in_sample(history, weights[name]) for name in weights], weights.columns
        ),
        f"Rebalanced monthly without costs, on {period(prices.index[window + 1 :])}": pd.DataFrame(
            [out_of_sample(each, rival) for each in runs.values()], list(runs)
        ),
    }

    def figures() -> Figures:
        net = pd.DataFrame({name: each.performance["net_return"] for name, each in runs.items()})
        yield "pfaff-weights", plots.allocation(weights.iloc[:, :4], title="The newest weights")
        yield "pfaff-wealth", plots.wealth(net, title="Out of sample, before costs")

    return Findings(tables, figures)


main = command(study, STOCKS, "AAPL,GE,HD,JNJ,JPM,KO,MSFT,WMT,XOM", window=1000, days=3780)

if __name__ == "__main__":
    main()
