import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
from statsmodels.tsa.stattools import acf, pacf

from riskmodels import diagnostics as dg
from riskmodels.diagnostics import _fit_tests, _hong_li, _nyblom
from riskmodels.distributions import Normal, StudentT
from riskmodels.extremes import fit_gpd
from riskmodels.numerics import InputError
from tests.data import sample_returns

TABLE = sample_returns().loc["2005":"2009", ["JPM", "KO", "XOM"]]
JPM = TABLE["JPM"]


def rejections(p_values, repeats):
    """How often `p_values(generator)` falls to 5%."""
    rng = np.random.default_rng(0)
    return np.mean([np.asarray(p_values(rng)) <= 0.05 for _ in range(repeats)], axis=0)


def garch(rng, shape, alpha=0.15, gamma=0.0):
    returns, variance = rng.standard_normal(shape), 1.0
    for day in range(len(returns)):
        returns[day] *= np.sqrt(variance)
        variance = 0.05 + (alpha + gamma * (returns[day] < 0)) * returns[day] ** 2 + 0.8 * variance
    return returns


def outcome(test):
    return test.statistic, test.p_value


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("unit", [1e-6, 1, 100])
def test_classical_tests_match_scipy_and_statsmodels_at_any_scale(unit):
    values = JPM[:300]
    scaled = unit * values
    assert_allclose(outcome(dg.jarque_bera_test(scaled)), stats.jarque_bera(values))
    peer = acorr_ljungbox(values, [10], model_df=2).iloc[0]
    assert_allclose(outcome(dg.ljung_box_test(scaled, 10, arma_terms=2)), peer)
    assert_allclose(outcome(dg.arch_lm_test(scaled, 5)), het_arch(values - values.mean(), 5)[:2])
    table = dg.autocorrelation(scaled, 8)
    assert_allclose(table["acf"], acf(values, nlags=8)[1:])
    assert_allclose(table["pacf"], pacf(values, 8, method="ywm")[1:])


def test_only_the_robust_ljung_box_keeps_its_size_under_garch():
    paths = garch(np.random.default_rng(0), (1000, 400)).T
    plain, robust = (
        np.mean([dg.ljung_box_test(path, 10, robust=robust).p_value < 0.05 for path in paths])
        for robust in (False, True)
    )
    assert 0.02 < robust < 0.08 < 0.15 < plain


def test_leverage_shows_in_the_sign_bias_and_the_coskewness():
    returns = garch(np.random.default_rng(0), 3000, alpha=0.0, gamma=0.3)
    assert dg.sign_bias_test(returns, 1.0).loc["negative_size", "statistic"] < -3
    expected = np.corrcoef((returns - returns.mean())[2:] ** 2, returns[:-2])[0, 1]
    assert_allclose(dg.autocomoments(returns).loc[2, "coskewness"], expected)


def test_distribution_tests_tell_the_true_law_from_the_normal():
    sample = StudentT(4).draw(2000)
    for test in (dg.kolmogorov_smirnov_test, dg.anderson_darling_test):
        assert test(sample, Normal()).p_value < 0.001 < 0.05 < test(sample, StudentT(4)).p_value
    assert dg.kolmogorov_smirnov_test(sample).p_value < 0.002
    assert dg.kolmogorov_smirnov_test(5 + 3 * Normal().draw(2000)).p_value > 0.05


def test_anderson_darling_p_values_match_simulation():
    ordered = np.sort(np.random.default_rng(0).random((200_000, 10)))
    statistics = -10 - (np.log(ordered) + np.log1p(-ordered[:, ::-1])) @ np.arange(1, 20, 2) / 10
    for p in (0.99, 0.6, 0.3, 0.05, 0.01):
        found = _fit_tests._anderson_darling_p_value(np.quantile(statistics, 1 - p), 10)
        assert_allclose(found, p, atol=3 * np.sqrt(p * (1 - p) / 200_000))


def test_the_likelihood_ratio_keeps_its_size():
    def p_value(rng):
        excesses = rng.exponential(size=300)
        exponential = fit_gpd(excesses, shape_bounds=(0, 0))
        return dg.likelihood_ratio_test(exponential, fit_gpd(excesses), df=1).p_value

    assert 0.02 < rejections(p_value, 300) < 0.09
    assert_allclose(dg.likelihood_ratio_test(-10, -7, df=2).p_value, np.exp(-3))


def test_berkowitz_keeps_its_size_and_finds_narrow_forecasts():
    def p_values(rng):
        uniforms = rng.random(500)
        return [test(uniforms).p_value for test in (dg.berkowitz_test, dg.berkowitz_tail_test)]

    assert_allclose(rejections(p_values, 300), 0.05, atol=0.035)
    for test in (dg.berkowitz_test, dg.berkowitz_tail_test):
        result = test(1.5 * Normal().draw(5000), scores=True)
        assert result.p_value < 1e-6
        assert_allclose(result.volatility, 1.5, rtol=0.08)


def test_berkowitz_tail_is_defined_for_no_breach_one_and_all():
    calm = np.linspace(0.02, 1, 250)
    assert_allclose(dg.berkowitz_tail_test(calm, 0.99).statistic, -2 * 250 * np.log(0.99))
    assert dg.berkowitz_tail_test(np.r_[calm, 0.004], 0.99).p_value > 0.05
    scores = stats.norm.ppf(calm / 200)
    result = dg.berkowitz_tail_test(calm / 200, 0.99)
    assert_allclose([result.mean, result.volatility], [scores.mean(), scores.std()], rtol=1e-6)


def test_gmm_needs_its_simulated_p_values():
    def p_values(rng):
        table = dg.gmm_test(rng.standard_normal(300), simulations=19, seed=rng.integers(1000))
        return table.loc["joint", ["p_value", "asymptotic_p_value"]]

    simulated, asymptotic = rejections(p_values, 200)
    assert 0.015 < simulated < 0.09 < 0.5 < asymptotic
    table = dg.gmm_test(1.2 * Normal().draw(1000), simulations=99)
    assert table.loc["variance", "p_value"] == 0.01
    daily = dg.gmm_test(1.2 * Normal().draw(1000), moments=(np.zeros(1000), np.full(1000, 3)))
    assert_allclose(daily["statistic"], table["statistic"])
    assert daily["p_value"].isna().all()


def test_hong_li_needs_its_simulated_p_values():
    def p_values(rng):
        return dg.hong_li_test(rng.random(300)).loc["W", ["p_value", "asymptotic_p_value"]]

    simulated, asymptotic = rejections(p_values, 300)
    assert 0.015 < simulated < 0.09 < asymptotic
    averaged = np.convolve(Normal().draw(303), np.full(4, 0.5), "valid")
    assert dg.hong_li_test(Normal().cdf(averaged)).loc[["W", "M(1,1)"], "p_value"].max() < 0.01


def test_hong_lis_quadrature_has_converged(monkeypatch):
    uniforms = np.random.default_rng(0).random(8000)
    found = dg.hong_li_test(uniforms, simulations=0).loc["W", "statistic"]
    monkeypatch.setitem(_hong_li._NODES, "hong-li", 400)
    assert_allclose(
        found, dg.hong_li_test(uniforms, simulations=0).loc["W", "statistic"], atol=0.02
    )


def test_bds_finds_dependence_and_keeps_its_size_at_the_defaults():
    assert dg.bds_test(JPM[-500:], 3, distances=(1, 2))["p_value"].max() < 1e-6
    assert rejections(lambda rng: dg.bds_test(rng.normal(size=300))["p_value"], 100).max() < 0.14
    assert dg.bds_test(Normal().draw(500), log_squares=True)["p_value"].min() > 0.01


def test_nybloms_limiting_law_matches_the_published_points():
    assert_allclose(_nyblom.bridge_survival(0.46136, 1), 0.05, atol=1e-5)  # Cramér-von Mises
    watson = 2 * sum((-1) ** j * np.exp(-((j + 1) ** 2) * np.pi**2 * 0.4) for j in range(9))
    assert_allclose(_nyblom.bridge_survival(0.8, 2), watson, atol=1e-7)
    for k, points in enumerate(_nyblom.TABULATED, 1):
        found = [_nyblom.bridge_survival(point, k) for point in points]
        assert_allclose(found, [0.1, 0.05, 0.01], rtol=0.25)


def test_nyblom_keeps_its_size_and_names_the_parameter_that_moved():
    def p_values(rng, shift=0.0):
        values = rng.standard_normal(500) + shift * (np.arange(500) > 250)
        z = (values - values.mean()) / values.std()
        return dg.nyblom_test(pd.DataFrame({"mean": z, "variance": z**2 - 1}))["p_value"]

    assert_allclose(rejections(p_values, 300), 0.05, atol=0.035)
    moved = p_values(np.random.default_rng(1), 0.6)
    assert max(moved["mean"], moved["joint"]) < 0.001 < moved["variance"]


def test_nyblom_does_not_mistake_a_binding_bound_for_drift():
    def p_values(rng):
        return dg.nyblom_test(rng.standard_normal((500, 2)) - [0, 0.2])["p_value"]

    assert_allclose(rejections(p_values, 300), 0.05, atol=0.035)


def test_only_mardias_finite_sample_form_keeps_its_size_on_many_assets():
    def p_values(rng):
        returns = rng.standard_normal((250, 20))
        return [dg.mardia_test(returns, finite_sample=each)["p_value"] for each in (True, False)]

    exact, textbook = rejections(p_values, 200)
    assert_allclose(exact, 0.055, atol=0.045)
    assert textbook[1] > 0.3


def test_mahalanobis_distances_match_their_definition():
    centred = TABLE - TABLE.mean()
    expected = (centred @ np.linalg.inv(TABLE.cov()) * centred.to_numpy()).sum(axis=1)
    assert_allclose(dg.mahalanobis_distances(TABLE), expected)
    assert dg.mahalanobis_test(TABLE).p_value < 1e-6


def test_engle_sheppard_is_the_pooled_regression():
    z = ((TABLE - TABLE.mean()) / TABLE.std(ddof=0)).to_numpy()
    values, vectors = np.linalg.eigh(TABLE.corr())
    white = z @ vectors / np.sqrt(values) @ vectors.T
    products = white[:, [0, 0, 1]] * white[:, [1, 2, 2]]
    target = products[2:].ravel()
    design = np.column_stack([np.ones(len(target)), products[1:-1].ravel(), products[:-2].ravel()])
    slopes, squares = np.linalg.lstsq(design, target)[:2]
    slopes[1:] += 1 / (len(z) - 1)
    expected = np.sum((design @ slopes) ** 2) / (squares[0] / (len(target) - 3))
    assert_allclose(dg.engle_sheppard_test(TABLE, 2).statistic, expected)


def test_engle_sheppard_rejects_only_a_moving_correlation():
    def p_value(rng, n_assets, later_sign):
        common = rng.standard_normal((600, 1)) * np.full(n_assets, 2.0)
        common[300:, ::2] *= later_sign
        return dg.engle_sheppard_test(rng.standard_normal((600, n_assets)) + common, 5).p_value

    assert rejections(lambda rng: [p_value(rng, n, 1) for n in (2, 80)], 100).max() < 0.08
    assert rejections(lambda rng: p_value(rng, 4, -1), 20) > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dg.ljung_box_test(JPM[:30]), "of JPM number 30"),
        (lambda: dg.ljung_box_test(JPM[::-1]), "dates of JPM must ascend"),
        (lambda: dg.jarque_bera_test(JPM * 0 + 0.1), "of JPM are constant"),
        (lambda: dg.arch_lm_test(JPM.shift()), "nan at 2005-01-03"),
        (lambda: dg.sign_bias_test(JPM, -JPM.abs()), "must be positive"),
        (lambda: dg.sign_bias_test(JPM, [0.01, 0.01]), "same days"),
        (lambda: dg.berkowitz_test(JPM), "between 0 and 1"),
        (lambda: dg.berkowitz_test(np.linspace(0, 1, 50)), "exactly 0 or 1"),
        (lambda: dg.gmm_test(JPM, StudentT(4)), "finite skewness and kurtosis"),
        (lambda: dg.bds_test(JPM, log_squares=True), "never zero"),
        (lambda: dg.likelihood_ratio_test(-5, -9, df=1), "Check the order"),
        (lambda: dg.likelihood_ratio_test(-9, -5), "Give df"),
        (lambda: dg.mardia_test(TABLE.assign(TWIN=2 * JPM)), "(JPM|TWIN) duplicates"),
        (lambda: dg.mardia_test(sample_returns()[-15:]), "at least 23 days"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
