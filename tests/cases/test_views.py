import cvxpy as cp
import numpy as np

from riskmodels.forecasts import Forecast
from riskmodels.forecasts.series import Vecm, adf_test, ers_test, johansen_test
from riskmodels.forecasts.views import BlackLitterman
from riskmodels.portfolios import Constraints, MaxRatio
from tests.cases.harness import reference_cases


def month_ends(case):
    return case.table().reset_index().groupby("month").last()[["DAX", "SMI", "CAC", "FTSE"]]


@reference_cases("eustock_unit_roots")
def test_unit_roots(case):
    levels = month_ends(case)[:61].to_numpy().T
    return {
        "adf_level": [adf_test(x).statistic for x in levels],
        "adf_diff": [adf_test(x, terms="none").statistic for x in np.diff(levels)],
        "ers_level": [ers_test(x).statistic for x in levels],
        "ers_diff": [ers_test(x).statistic for x in np.diff(levels)],
    }


@reference_cases("eustock_johansen")
def test_johansen(case):
    levels = month_ends(case)[:61]
    return {
        "max_eigenvalue_statistics": johansen_test(levels).max_eigenvalue,
        "derived_cointegrating_vector": Vecm().fit(levels).cointegration,
    }


def at_the_largest_mean(forecast):
    """Where the book's search stopped; no user would ask for it."""
    weights, mean = cp.Variable(4), 100 * forecast.mean.to_numpy()
    limits = [cp.sum(weights) == 1, cp.abs(weights) <= 0.8, mean @ weights == mean.max()]
    cp.Problem(cp.Minimize(cp.quad_form(weights, 1e4 * forecast.covariance)), limits).solve(
        cp.CLARABEL
    )
    return 100 * weights.value


@reference_cases("eustock_black_litterman")
def test_black_litterman_with_views_from_a_vecm(case):
    levels = month_ends(case)
    returns = levels.pct_change()[1:]
    # Stretched so that the scenarios' covariance is the book's, which divides by n - 1.
    prior = Forecast.from_scenarios(returns.mean() + (returns - returns.mean()) * np.sqrt(86 / 85))
    views = BlackLitterman(tau=1, correlated=True, model=Vecm(rank=1), model_band=0.5)
    posterior = views.apply(prior, returns)
    bounds = Constraints(min_weight=-0.8, max_weight=0.8)
    best = [MaxRatio().solve(each, bounds).weights for each in (prior, posterior)]
    losses = [each.losses(weights) for each, weights in zip((prior, posterior), best, strict=True)]
    return {
        "prior_weights_at_max_mean": at_the_largest_mean(prior),
        "bl_weights_at_max_mean": at_the_largest_mean(posterior),
        "derived_level_forecast": Vecm(rank=1).fit(levels).forecast().mean,
        "derived_views": [
            100 * view.mean for view in views._modelled(views.model, prior, returns)[0]
        ],
        "derived_posterior_mean": 100 * posterior.mean,
        "derived_prior_max_sharpe_weights": 100 * best[0],
        "derived_bl_max_sharpe_weights": 100 * best[1],
        "derived_max_sharpe_prior_bl": [-each.mean() / each.volatility for each in losses],
    }
