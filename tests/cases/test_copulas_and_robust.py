import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.distributions.copula.api import ClaytonCopula, GumbelCopula

from riskmodels.dependence import Copula, CopulaMixture, estimate_covariance, pseudo_observations
from riskmodels.dependence._copula_base import _uniform_sample
from riskmodels.forecasts import Losses
from riskmodels.marginals import Garch
from tests.cases.harness import reference_cases
from tests.cases.test_dependence import pairs


@reference_cases("eustock_garch_copula_es")
def test_pfaff_garch_copula(case):
    losses = -100 * np.log(case.table()[["DAX", "SMI", "CAC", "FTSE"]]).diff().iloc[1:]
    fits = Garch(distribution="t", first_variance="presample").fit_each(losses).values()

    def copula_and_losses(cdf):
        copula = Copula(family="t").fit_uniforms(np.column_stack([cdf(fit) for fit in fits]))
        uniforms = copula.draw(100_000).to_numpy().T
        each = [
            fit.forecast().volatility[0] * fit.distribution.quantile(u)
            for fit, u in zip(fits, uniforms, strict=True)
        ]
        return copula, Losses(np.dot([0.4, 0.2, 0.2, 0.2], each))

    book = copula_and_losses(lambda fit: stats.t.cdf(fit.innovations, fit.params["shape"]))
    copula, portfolio = copula_and_losses(lambda fit: fit.distribution.cdf(fit.innovations))
    return {
        "tail_median_book_variant": book[1].value_at_risk(0.975),
        "derived_correlations": pairs(copula.correlation()),
        "derived_copula_df_book_variant": book[0].params["shape"],
        "derived_copula_df_corrected": copula.params["shape"],
        "derived_var95_corrected": portfolio.value_at_risk(0.95),
        "derived_es95_corrected": portfolio.expected_shortfall(0.95),
    }


@reference_cases("gm_utx_clayton_gumbel_mixture")
def test_pfaff_mixture(case):
    """The printed fit is the lower of two peaks, so it is reached by a local search."""
    returns, mixture = case.table().pct_change().iloc[1:], CopulaMixture()
    ranks = returns.rank(method="max", pct=True)
    best = mixture.fit_uniforms(ranks)

    def at(point):
        params = dict(zip(best.params, point, strict=True))
        return mixture._filter_sample(_uniform_sample(ranks.to_numpy(), tuple(ranks)), params)

    bounds, start = [(0.1, 2), (1.01, 2), (0, 1)], [1.0, 1.1, 0.5]
    fit = at(optimize.minimize(lambda x: -at(x).estimate.loglik, start, bounds=bounds).x)
    delta, theta, weight = best.params.values()
    with np.errstate(all="ignore"):
        clayton = ClaytonCopula(delta).pdf(ranks.to_numpy())
        gumbel = np.nan_to_num(GumbelCopula(theta).pdf(ranks.to_numpy()))
    peer = np.log(weight * clayton + (1 - weight) * gumbel).sum()
    assert best.estimate.loglik == pytest.approx(peer)
    assert peer > case.expected["derived_loglik"] + 0.2
    customary = CopulaMixture().fit_uniforms(pseudo_observations(returns))
    return {
        "delta_theta_pi": list(fit.params.values()),
        "std_errors": list(fit.standard_errors().values()),
        "lower_tail": fit.tail_dependence().lower.loc["GM", "UTX"],
        "derived_upper_tail": fit.tail_dependence().upper.loc["GM", "UTX"],
        "derived_loglik": fit.estimate.loglik,
        "derived_delta_theta_pi_n_plus_1": list(customary.params.values()),
    }


def least_variance(returns, estimator):
    """Long-only weights, by non-negative least squares, and the covariance behind them."""
    covariance = estimate_covariance(returns, estimator, consistent=False).covariance.to_numpy()
    factor = np.linalg.cholesky(covariance)
    weights = optimize.nnls(factor.T, np.linalg.solve(factor, np.ones(len(factor))))[0]
    return weights / weights.sum(), covariance


@reference_cases("stockindex_ogk_backtest")
def test_pfaff_ogk_backtest(case):
    returns = 100 * case.table().pct_change().iloc[1:].to_numpy()
    excess = []
    for end in range(120, len(returns)):
        robust, classical = (least_variance(returns[end - 120 : end], e) for e in ("ogk", "sample"))
        excess.append((robust[0] - classical[0]) @ returns[end])

    def summary(values):
        return pd.Series(values).describe()[["min", "25%", "50%", "mean", "75%", "max"]].to_numpy()

    weights, covariance = least_variance(returns[:120], "ogk")
    return {
        "excess_summary_first_month_twice": summary([excess[0], *excess]),
        "derived_excess_summary_119_months": summary(excess),
        "derived_first_window_ogk_variances": np.diag(covariance),
        "derived_first_window_ogk_weights": weights,
    }


@reference_cases("robust_simulation_classic_ogk")
def test_pfaff_robust_simulation(case):
    names = [f"rho[{i},{j}]" for i in range(5) for j in range(i + 1, 5)]
    params = dict.fromkeys(names, 0.5) | {"shape": 5}
    results = {name: [] for name in case.expected}
    generators = (("gaussian", stats.norm), ("gaussian", stats.t(5)), ("t", stats.t(5)))
    for seed, (family, margin) in enumerate(generators):
        uniforms = Copula(family=family).with_params(params, range(5)).draw(480_000, seed=seed)
        # The second half of the draws mirrors the first.
        samples = margin.ppf(uniforms[:240_000]).reshape(1000, 240, 5)
        for length in (60, 120, 240):
            for name, estimator in (("classic", "sample"), ("ogk", "ogk")):
                solved = (least_variance(sample[:length], estimator) for sample in samples)
                risks = [np.sqrt(weights @ covariance @ weights) for weights, covariance in solved]
                results[f"{name}_median"].append(np.median(risks))
                results[f"{name}_iqr"].append(stats.iqr(risks))
    return results
