"""Every plot, on the sample prices."""

from functools import cache

import numpy as np
import pandas as pd

from riskmodels import diagnostics, distributions, extremes, plots
from riskmodels.dependence import Copula, pseudo_observations
from riskmodels.forecasts import Forecast, GoGarch
from riskmodels.forecasts.series import Var
from riskmodels.instruments import Bond
from riskmodels.marginals import Garch
from riskmodels.portfolios import MinRisk, efficient_frontier
from riskmodels.risk import risk_contributions
from tests.data import sample_prices, sample_returns


@cache
def recent():
    return sample_returns().iloc[-1000:]


@cache
def garch():
    return Garch(variance="gjr", distribution="skew-t").fit(recent()["JPM"])


@cache
def factor_model():
    factor = Garch(distribution="skew-t", skew_dynamics="quadratic")
    return GoGarch(factor=factor).fit(recent()[["JPM", "KO", "XOM"]])


@cache
def tail():
    return extremes.peaks_over_threshold(-sample_returns()["JPM"], tail_share=0.03)


@cache
def gev():
    return extremes.fit_gev(extremes.block_maxima(-sample_returns()["JPM"], "quarter"))


@cache
def copula():
    return Copula(family="clayton").fit_uniforms(pseudo_observations(recent()[["JPM", "BAC"]]))


@cache
def forecast():
    return Forecast.from_scenarios(np.expm1(recent().iloc[:, :8]))


@cache
def frontier(risk="variance"):
    return efficient_frontier(forecast(), MinRisk(risk=risk), points=8)


@cache
def autoregression():
    return Var().fit(np.log(sample_prices()[["JPM", "KO"]].iloc[-300:]))


@cache
def gallery():
    """By the name of the function, with a suffix where it has several figures."""
    returns, prices = sample_returns(), sample_prices()
    jpm, simple = returns["JPM"], np.expm1(recent())
    equal = simple.mean(axis=1).rename("Equal weights")
    volatility = np.sqrt((recent() ** 2).ewm(alpha=0.06).mean()).iloc[20:]
    weights = (1 / volatility).div((1 / volatility).sum(axis=1), axis=0)
    var = 2.33 * np.sqrt((equal**2).ewm(alpha=0.06).mean()).shift()
    models = pd.DataFrame({"EWMA": var, "Historical": (-equal).rolling(250).quantile(0.99).shift()})
    laws = {name: distributions.fit_distribution(recent()["JPM"], name) for name in ("normal", "t")}
    gaps = prices.iloc[:, :8].copy()
    gaps.iloc[:2000, 1], gaps.iloc[5000, 3], gaps.iloc[7000:, 5] = np.nan, np.nan, np.nan
    crises = {"Autumn of 2008": ("2008-09-15", "2008-11-20"), "Covid": ("2020-02-20", "2020-03-23")}
    crises["Rebound of 2009"] = ("2009-03-10", "2009-04-09")
    stress = {name: -np.expm1(returns[a:b].sum()).mean() for name, (a, b) in crises.items()}
    factors, bond, percent = factor_model().dependence, Bond(0.05, 30, 0.05), {"unit": "decimal"}
    grid = np.linspace(-0.6, 0.6, 9), np.linspace(0.5, 4, 9)
    hyperbolic = distributions.hyperbolic_triangle(recent()["JPM"], (1, 5, 10))
    return {
        "allocation": plots.allocation(frontier().weights.iloc[[0, 4]].T.add_prefix("Point ")),
        "autocorrelation": plots.autocorrelation(jpm),
        "bond_price": plots.bond_price(bond),
        "box": plots.box(recent().iloc[:, :6], **percent),
        "contributions": plots.contributions(
            risk_contributions(forecast(), np.full(8, 1 / 8)),
            top=5,
            title="A title that is long enough to need two lines on a phone",
        ),
        "convergence": plots.convergence(np.abs(np.random.default_rng(0).normal(size=20_000))),
        "convergence of VaR": plots.convergence(-jpm, level=0.99, **percent),
        "copula_density": plots.copula_density(copula()),
        "correlation": plots.correlation(recent().corr()),
        "cross_correlation": plots.cross_correlation(jpm, returns["BAC"]),
        "density": plots.density(recent()["JPM"], laws, **percent),
        "density in logs": plots.density(recent()["JPM"], laws, log=True, **percent),
        "density of several": plots.density(recent()[["JPM", "KO", "AMD"]], **percent),
        "duration_error": plots.duration_error(bond, years=range(1, 61, 3)),
        "empirical_cdf": plots.empirical_cdf(recent()["JPM"], laws["normal"], **percent),
        "empirical_quantiles": plots.empirical_quantiles(jpm[-30:], **percent),
        "exceedance_correlation": plots.exceedance_correlation(jpm, returns["KO"]),
        "exceedances": plots.exceedances(-jpm, 0.05, **percent),
        "fit_diagnostics": plots.fit_diagnostics(garch(), prices=prices["JPM"], **percent),
        "forecast_bands": plots.forecast_bands(
            autoregression().forecast(20), autoregression().levels[-60:]
        ),
        "frontier": plots.frontier(frontier()),
        "hill": plots.hill(-jpm),
        "impulse_responses": plots.impulse_responses(autoregression(), "JPM"),
        "largest_moves": plots.largest_moves(jpm, **percent),
        "leaderboard": plots.leaderboard(models.std(), label="Spread of VaR", highlight=["EWMA"]),
        "likelihood_profile": plots.likelihood_profile(gev(), period=40, **percent),
        "loss_distribution": plots.loss_distribution(-equal),
        "matrix": plots.matrix(factors.loadings, label="Loading"),
        "matrix_density": plots.matrix_density(recent().corr()),
        "mean_excess": plots.mean_excess(-jpm, tail(), **percent),
        "missing": plots.missing(gaps),
        "moment_contours": plots.moment_contours(distributions.Nig, *grid),
        "moment_contours as a surface": plots.moment_contours(
            distributions.Nig, *grid, moment="kurtosis", surface=True
        ),
        "news_impact": plots.news_impact(garch()),
        "news_impact of a moving law": plots.news_impact(factors.factors[0]),
        "news_impact_surface": plots.news_impact_surface(factors, ["JPM", "KO"]),
        "news_impact_surface of three": plots.news_impact_surface(factors, ["JPM", "JPM", "KO"]),
        "partial_moment_utility": plots.partial_moment_utility(),
        "period_extremes": plots.period_extremes(jpm, **percent),
        "pp": plots.pp(recent()["JPM"], laws),
        "qq": plots.qq(recent()["JPM"], laws, **percent),
        "return_level": plots.return_level(gev(), **percent),
        "risk_curves": plots.risk_curves(recent()["JPM"], laws, **percent),
        "scatter": plots.scatter(recent()["JPM"], recent()["BAC"], **percent),
        "sequential_moments": plots.sequential_moments(jpm),
        "series": plots.series(prices.iloc[:, :3], label="Price", unit="USD", log=True),
        "series of correlations": plots.series(
            diagnostics.rolling_correlation(returns[["JPM", "KO", "XOM"]]), label="Correlation"
        ),
        "shape_by_block": plots.shape_by_block(-jpm, blocks=range(10, 200, 20)),
        "shape_by_threshold": plots.shape_by_threshold(-jpm, **percent),
        "shape_triangle": plots.shape_triangle(hyperbolic),
        "shape_triangle of lambdas": plots.shape_triangle(
            distributions.lambda_triangle(recent().iloc[:, :8])
        ),
        "step": plots.step(pd.Series([0.1, 0.4, 0.5, 1], [0, 1, 2.5, 4]), x_label="Loss"),
        "stress": plots.stress(stress),
        "tail": plots.tail(tail(), **percent),
        "tail_residuals": plots.tail_residuals(tail()),
        "trades": plots.trades(weights.iloc[-30], weights.iloc[-1], top=6),
        "var_backtest": plots.var_backtest(-equal, var, es=1.145 * var),
        "var_backtest of several": plots.var_backtest(-equal, models),
        "volatility": plots.volatility(volatility),
        "wealth": plots.wealth(equal, benchmark=simple["JPM"]),
        "weights": plots.weights(weights),
    }
