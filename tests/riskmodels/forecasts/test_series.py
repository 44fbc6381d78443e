import numpy as np
import pandas as pd
import pytest
from arch.unitroot import DFGLS

from riskmodels.forecasts.series import Arima, Var, Vecm, ers_test, fit_structural, johansen_test
from riskmodels.numerics import InputError

FREE = np.nan
IMPACT = np.array([[1.0, 0.0], [0.5, 2.0]])


def simulate(transition, impact=IMPACT, n=4000):
    levels = np.random.default_rng(3).normal(size=(n, 2)) @ impact.T + 0.1
    for t in range(1, n):
        levels[t] += transition @ levels[t - 1]
    return levels


def test_a_var_recovers_its_dynamics_and_causality():
    transition = np.array([[0.5, 0.0], [0.3, 0.4]])
    fit = Var(lags=4, criterion="bic").fit(simulate(transition))
    assert fit.is_stable
    np.testing.assert_allclose(fit.impulse_responses(2), [IMPACT, transition @ IMPACT], atol=0.08)
    np.testing.assert_allclose(
        fit.variance_decomposition(5), fit._results.fevd(5).decomp.swapaxes(0, 1)
    )
    assert fit.causality_test(0).p_value < 1e-6 < 0.01 < fit.causality_test(1).p_value
    assert (
        fit.causality_test(1, instantaneous=True).p_value
        < 1e-6
        < 0.01
        < fit.whiteness_test().p_value
    )


@pytest.mark.parametrize("form", [{"a": [[1, 0], [FREE, 1]]}, {"b": [[FREE, 0], [FREE, FREE]]}])
def test_a_recursive_svar_is_choleskys_factor(form):
    fit = Var().fit(simulate(0.5 * np.eye(2), 0.01 * IMPACT))
    structural = fit_structural(fit, **form)
    assert structural.status == "ok"
    np.testing.assert_allclose(structural.impact, np.linalg.cholesky(fit.covariance), atol=1e-7)
    with pytest.raises(InputError, match="do not identify"):
        fit_structural(fit)


def test_an_svec_separates_the_lasting_shock_from_the_passing_one():
    """The gap between the two series closes, and the second shock leaves no trace on either."""
    impact = np.array([[1.0, -0.4], [0.3, 0.6]])
    levels = simulate(np.eye(2) + np.outer([-0.2, 0.3], [1, -1]), impact)
    assert johansen_test(levels).rank == 1
    fit = Vecm().fit(levels)
    np.testing.assert_allclose(fit.forecast(3).mean, fit._results.predict(3))
    structural = fit_structural(fit, long_run=[[FREE, 0], [FREE, 0]])
    np.testing.assert_allclose(structural.impact, impact, atol=0.07)
    np.testing.assert_allclose(
        fit.impulse_responses(200, impact=structural.impact)[-1], structural.long_run, atol=1e-8
    )
    assert fit.causality_test(0).p_value < 1e-6
    assert isinstance(fit.loglik, float)


def test_unrelated_walks_have_no_cointegration():
    levels = simulate(np.eye(2), n=500)
    fit = Vecm(rank=0).fit(levels)
    np.testing.assert_allclose(
        fit.forecast(2).mean,
        levels[-1] + Var(lags=1).fit(np.diff(levels, axis=0)).forecast(2).mean.cumsum(),
    )
    assert ers_test(levels[:, 0]).statistic == pytest.approx(DFGLS(levels[:, 0], 4).stat)


def test_arima_forecasts_match_least_squares_on_the_differences():
    changes = 1e-3 * simulate(0.4 * np.eye(2), n=600)[:, 0]
    slope, intercept = np.polyfit(changes[:-1], changes[1:], 1)
    ahead = Arima().fit(changes.cumsum()).forecast()
    assert ahead.mean.iloc[0, 0] - changes.sum() == pytest.approx(
        intercept + slope * changes[-1], abs=2e-5
    )
    assert ahead.standard_error.iloc[0, 0] == pytest.approx(1e-3, rel=0.1)


@pytest.mark.parametrize("fit", [Var().fit, Vecm(rank=1).fit, johansen_test])
def test_a_series_with_no_shocks_of_its_own_is_refused(fit):
    levels = pd.DataFrame(simulate(np.eye(2), n=200), columns=[*"AB"])
    with pytest.raises(InputError, match="cash is a straight line"):
        fit(levels.assign(cash=1 + 0.01 * np.arange(200)))
    with pytest.raises(InputError, match="a mix of the others"):
        fit(levels.assign(basket=levels.A + levels.B))


def test_matrices_follow_the_names_of_the_series():
    fit = Var().fit(pd.DataFrame(simulate(0.5 * np.eye(2)), columns=[*"AB"]))
    swapped = pd.DataFrame(IMPACT, index=[*"AB"]).loc[[*"BA"]]
    np.testing.assert_array_equal(fit.impulse_responses(1, impact=swapped), [IMPACT])
    recursive = pd.DataFrame([[FREE, FREE], [0, FREE]], index=[*"BA"], columns=[*"BA"])
    impact = fit_structural(fit, b=recursive).impact
    np.testing.assert_allclose(impact, np.linalg.cholesky(fit.covariance), atol=1e-5)
    with pytest.raises(InputError, match="2 by 2"):
        fit.impulse_responses(1, impact=[1.0, 2.0])
    with pytest.raises(InputError, match="nothing to estimate"):
        fit_structural(fit, a=np.eye(2), b=np.eye(2))
    for lags in (1, 5000):
        with pytest.raises(InputError, match="lags"):
            fit.whiteness_test(lags)
