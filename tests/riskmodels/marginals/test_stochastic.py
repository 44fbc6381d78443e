import numpy as np
import pytest
from scipy import special, stats

from riskmodels.marginals import StochasticVolatility
from riskmodels.marginals._parametric import space_of
from tests.data import reference_table, sample_returns

SPEC = StochasticVolatility(leverage=True, distribution="t", ar=1)
PARAMS = {
    "mu": 0.03,
    "ar1": 0.1,
    "omega": 0.01,
    "beta1": 0.96,
    "sigma": 0.22,
    "rho": -0.5,
    "shape": 12,
}
SERIES = 100 * sample_returns()["XOM"]["2008"]
MARKET = 100 * sample_returns().loc["2008"].mean(axis=1).to_frame("market")
SHIFTED = StochasticVolatility(
    leverage=True, distribution="t", ar=2, in_mean="volatility", mean_regressors=["market"]
)
SHIFTS = {"ar2": -0.05, "archm": 0.1, "mean_market": -0.2}


def step(states, z, rng):
    shocks = -0.5 * z + 0.75**0.5 * rng.standard_normal(len(z))
    return 0.01 + 0.96 * states + 0.22 * shocks


def test_the_filter_and_its_paths_agree_with_particles():
    fit, rng, loglik = SPEC.filter(SERIES[:100], PARAMS), np.random.default_rng(1), 0
    law, n = stats.t(12, scale=(10 / 12) ** 0.5), 50_000
    states = rng.normal(0.25, 0.22 / (1 - 0.96**2) ** 0.5, n)
    for residual in fit.residuals:
        z = residual * np.exp(-states / 2)
        weights = law.pdf(z) * np.exp(-states / 2)
        loglik += np.log(weights.mean())
        kept = np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(n) + 0.5) / n)
        states = step(states[kept], z[kept], rng)
    assert fit.loglik == pytest.approx(loglik, abs=0.05)

    returns, last = [], SERIES.iloc[99]
    for volatility in fit.forecast(3).volatility:
        assert volatility == pytest.approx(np.exp(states).mean() ** 0.5, rel=0.01)
        z = law.rvs(n, random_state=rng)
        returns.append(last := 0.03 + 0.1 * (last - 0.03) + np.exp(states / 2) * z)
        states = step(states, z, rng)
    assert fit.value_at_risk(0.95) == pytest.approx(-np.quantile(returns[0], 0.05), rel=0.02)
    worst = np.sort(returns[0])[: n // 20]
    assert fit.expected_shortfall(0.95) == pytest.approx(-worst.mean(), rel=0.02)
    assert stats.ks_2samp(fit.draw(3, 10_000).sum(axis=0), sum(returns)).pvalue > 0.01


@pytest.mark.parametrize("spec", [SPEC, SHIFTED])
def test_the_gradient_matches_differences(spec):
    process, returns = space_of(spec).process, SERIES.to_numpy()[:, None].copy()
    point = np.array([(PARAMS | SHIFTS)[name] for name in spec.parameter_names])[:, None]
    outside = np.append(0, MARKET)[:, None, None] if spec.regressor_names else None

    def plain(params):
        return process.daily_loglik(params, process.filter(params, returns, outside)).sum()

    loglik, gradient = process.objective(returns, outside)(point)
    nudges = 1e-6 * np.eye(len(point))[:, :, None]
    differences = [(plain(point + nudge) - plain(point - nudge)) / 2e-6 for nudge in nudges]
    assert loglik[0] == pytest.approx(plain(point))
    np.testing.assert_allclose(gradient[:, 0], differences, rtol=1e-5, atol=1e-5)


def test_updates_equal_one_filter_and_a_simulation():
    fit, whole = SPEC.filter(SERIES[:-4], PARAMS), SPEC.filter(SERIES, PARAMS)
    assert fit.probabilities.between(0, 1).all()
    updated = fit.update(SERIES[-4:-1]).update(SERIES[-1:])
    np.testing.assert_allclose(updated.volatility, whole.volatility, rtol=1e-12)
    np.testing.assert_allclose(updated._innovations, whole._innovations, rtol=1e-10)
    np.testing.assert_allclose(fit.simulate(whole._innovations[-4:, None])[:, 0], SERIES[-4:], 2e-3)
    assert fit.news_impact([-3, 3, 0])["variance"].is_monotonic_decreasing


def test_terms_in_the_mean_leave_the_plain_model_of_what_remains():
    fit = SHIFTED.filter(SERIES, PARAMS | SHIFTS | {"ar2": 0}, MARKET)
    known = MARKET["market"].shift(fill_value=MARKET["market"].mean())
    rest = SERIES - 0.1 * fit.volatility + 0.2 * known
    plain = StochasticVolatility(leverage=True, distribution="t", ar=2)
    assert plain.filter(rest, PARAMS | {"ar2": 0}).loglik == pytest.approx(fit.loglik, abs=1e-8)


@pytest.mark.parametrize("tails", ["distribution", "gpd"])
def test_shifted_paths_replay_the_returns_that_came(tails):
    spec = SHIFTED.model_copy(update={"tails": tails})
    fit = spec.filter(SERIES[:-4], PARAMS | SHIFTS, MARKET)
    innovations = fit.update(SERIES[-4:], MARKET)._innovations[-4:, None]
    replayed = fit.simulate(innovations, regressors=MARKET[-4:-1])
    np.testing.assert_allclose(replayed[:, 0], SERIES[-4:], rtol=2e-3)
    assert np.mean(fit.draw(1, 40_000) < -fit.value_at_risk(0.95)) == pytest.approx(0.05, abs=0.004)


def test_simulated_parameters_are_recovered_at_any_scale():
    rng, state, returns = np.random.default_rng(2), np.array([0.25]), []
    for z in rng.standard_normal((1500, 1)):
        returns.append((np.exp(state / 2) * z).item())
        state = step(state, z, rng)
    spec = StochasticVolatility(mean="zero", leverage=True)
    fit, small = spec.fit(returns), spec.fit(np.array(returns) / 100)
    assert fit.status == "ok"
    for name, error in fit.standard_errors().items():
        assert abs(fit.params[name] - PARAMS[name]) < 3 * error < 0.3
    assert 100 * small.value_at_risk(0.99) == pytest.approx(fit.value_at_risk(0.99), rel=1e-5)
    assert stats.kstest(special.ndtri(fit.probabilities), "norm").pvalue > 0.01


def test_danielssons_table_2_8():
    prices = reference_table("danielsson/sp500_index.csv.gz").loc["2005-01-03":"2009-12-31"]
    returns = 100 * np.log(prices).diff().iloc[1:]
    fit = StochasticVolatility(mean="zero").fit(returns - returns.mean())
    # His estimates are by simulated likelihood; these are his standard errors or his last digit.
    assert np.all(
        np.abs(np.subtract([*fit.params.values()], [0, 0.994, 0.13])) < [0.004, 0.001, 0.016]
    )
