"""One of each result that prints as tables."""

from functools import cache

import numpy as np
import pandas as pd

from riskmodels import backtests, diagnostics, distributions, extremes, instruments, risk
from riskmodels.dependence import Dcc, estimate_covariance
from riskmodels.forecasts import EwmaCovariance, Historical, TwoStage, series
from riskmodels.marginals import Ewma, Garch, StochasticVolatility
from riskmodels.portfolios import Equal, MinRisk, plan_orders
from tests.data import sample_prices
from tests.riskmodels.plots import gallery


@cache
def results():
    returns, forecast = gallery.recent()[["JPM", "KO", "XOM"]], gallery.forecast()
    jpm, weights = returns["JPM"], pd.Series({"AAPL": 0.6, "JNJ": 0.4})
    levels, breaches = gallery.autoregression().levels, -jpm > 0.04
    joint = TwoStage(marginal=Garch(), dependence=Dcc(), scenarios=1000).fit(returns)
    prices = sample_prices()[["JPM", "KO"]].iloc[-280:]
    strategy = backtests.Strategy(objective=Equal())
    return [
        gallery.garch(),
        gallery.garch().forecast(3),
        Ewma().fit(jpm),
        StochasticVolatility().fit(jpm[-300:]),
        joint,
        joint.dependence,
        joint.forecast(),
        Historical().fit(returns),
        EwmaCovariance().fit(returns),
        gallery.factor_model(),
        gallery.factor_model().dependence,
        gallery.copula(),
        estimate_covariance(returns),
        forecast.losses(weights),
        MinRisk().solve(forecast),
        gallery.frontier(),
        backtests.walk_forward(prices, Historical(window=250), strategy),
        rolling := backtests.RollingFit(Historical(), backtests.Market.from_prices(prices), 250),
        rolling.market,
        next(backtests.simulate(rolling, {"equal": strategy})),
        assessed := risk.assess({"JPM": 0.6}, joint),
        *risk.StressSuite().run([assessed], returns),
        plan_orders(risk.Book({"KO": 50.0}, {}, 1000.0), {"KO": 1.0}),
        backtests.performance(jpm),
        backtests.relative_performance(jpm, returns["KO"]),
        backtests.kupiec_test(breaches, 0.99),
        backtests.duration_test(breaches),
        backtests.traffic_light(breaches),
        backtests.sharpe_test(jpm, returns["KO"]),
        backtests.model_confidence_set(returns.abs()),
        risk.risk_contributions(forecast, weights),
        risk.apply_shock(forecast, weights, {"AAPL": -0.1}),
        risk.estimate_risk(-jpm, resamples=20),
        risk.tail_allocation(-returns),
        risk.dependence_bounds(forecast, weights),
        risk.rearrange(returns.to_numpy()),
        gallery.tail(),
        gallery.gev(),
        extremes.fit_hill(-jpm, 50),
        distributions.fit_distribution(jpm, "t"),
        diagnostics.jarque_bera_test(jpm),
        instruments.simulated_price(lambda price: np.maximum(price - 90, 0), 100, 1, 0.05, 0.2),
        gallery.autoregression(),
        gallery.autoregression().forecast(2),
        series.johansen_test(levels),
    ]
