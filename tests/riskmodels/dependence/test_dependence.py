import numpy as np
import pytest
from scipy import stats

from riskmodels.dependence import Ccc, Copula, Dcc, Empirical
from riskmodels.dependence._base import Innovations
from riskmodels.dependence._elliptical_fits import _paths
from riskmodels.distributions import Normal, SkewT, StudentT
from riskmodels.numerics.draws import Draws

TARGET = np.array([[1, 0.6, 0.2], [0.6, 1, -0.1], [0.2, -0.1, 1]])
NORMALS = (Normal(),) * 3
MARGINS = (Normal(), StudentT(4.0), SkewT(0.8, 6.0))


def plain_dcc(state, intercept, a, b, g, shape, n_days, n_paths, rng):
    """The textbook simulation, with a factorisation for each path and day."""
    states, days = np.tile(state, (n_paths, 1, 1)), []
    for _ in range(n_days):
        normal = (np.linalg.cholesky(states) @ rng.normal(size=(n_paths, 3, 1)))[..., 0]
        y = normal * np.sqrt(
            (shape - 2) / rng.chisquare(shape, (n_paths, 1)) / np.einsum("pii->pi", states)
        )
        n = np.minimum(y, 0)
        states = (
            intercept + a * y[:, None] * y[..., None] + g * n[:, None] * n[..., None] + b * states
        )
        days.append(y)
    return np.array(days)


def panel(values, margins=NORMALS):
    return Innovations(values, ("A", "B", "C"), margins)


@pytest.fixture(scope="module")
def simulated():
    rng = np.random.default_rng(5)
    return plain_dcc(TARGET, 0.03 * TARGET, 0.05, 0.92, 0, 7, 6000, 1, rng)[:, 0]


def test_a_copula_recovers_simulated_parameters(simulated):
    uniforms = StudentT(7.0).cdf(simulated)
    values = np.column_stack([m.quantile(u) for m, u in zip(MARGINS, uniforms.T, strict=True)])
    params = Copula(family="t", dynamics="dcc")._fit(panel(values, MARGINS)).params
    assert params == pytest.approx({"a": 0.05, "b": 0.92, "shape": 7}, rel=0.15)


def test_the_constant_likelihood_matches_scipy(simulated):
    fit = Ccc(distribution="t")._fit(panel(simulated))
    shape = fit.params["shape"]
    joint = stats.multivariate_t(shape=np.corrcoef(simulated.T) * (shape - 2) / shape, df=shape)
    gain = joint.logpdf(simulated).sum() - stats.norm.logpdf(simulated).sum()
    assert fit.estimate.loglik == pytest.approx(gain, abs=1e-7)


def test_nested_models_order_their_likelihoods(simulated):
    specs = [Ccc(), Dcc(), Dcc(distribution="t"), Dcc(distribution="t", asymmetric=True)]
    assert np.diff([spec._fit(panel(simulated)).estimate.loglik for spec in specs]).min() > -1e-6


def test_simulation_without_factorising_matches_the_textbook_one(simulated):
    params = {"a": 0.25, "b": 0.5, "g": 0.15, "shape": 9}
    fit = Dcc(distribution="t", asymmetric=True)._filter(panel(simulated), params)
    ours = fit._simulate(Draws(200_000), 4).transpose(0, 2, 1)
    rng = np.random.default_rng(0)
    plain = plain_dcc(
        fit._state.matrix, fit._state.recursion.intercept, *params.values(), 4, 200_000, rng
    )

    def features(y):
        products = y[:, :, 0] * y[:, :, 1]
        echo = np.sign(products[-1]) * np.sign(products[0])
        after_losses = products[1][(y[0, :, :2] < 0).all(axis=1)]
        return [*np.cov(y[-1].T).ravel(), echo.mean(), after_losses.mean()]

    np.testing.assert_allclose(features(ours), features(plain), atol=0.02)


@pytest.mark.parametrize("family", ["gaussian", "t"])
def test_copula_draws_keep_each_margin_and_the_rank_correlation(family, simulated):
    fit = Copula(family=family)._fit(panel(simulated[:1000], MARGINS))
    draws = fit._simulate(Draws(40_000), 1)[0]
    for margin, values in zip(MARGINS, draws, strict=True):
        assert stats.kstest(values, margin.cdf).statistic < 0.008
    tau = stats.kendalltau(draws[0], draws[1]).statistic
    assert np.sin(np.pi / 2 * tau) == pytest.approx(fit.correlation().loc["A", "B"], abs=0.015)


def test_an_update_is_one_step_of_the_recursion(simulated):
    fit = Dcc()._filter(panel(simulated[:500]), {"a": 0.05, "b": 0.9})
    shock = simulated[500]
    state = (
        0.05 * np.cov(simulated[:500].T) + 0.05 * np.outer(shock, shock) + 0.9 * fit._state.matrix
    )
    expected = state / np.sqrt(np.outer(np.diag(state), np.diag(state)))
    np.testing.assert_allclose(fit._update(shock[None]).correlation(), expected)


def test_empirical_dependence_replays_its_rolling_window(simulated):
    fit = Empirical()._fit(Innovations(simulated[:100], ("A", "B", "C"), MARGINS, rolling=True))
    replayed = fit._update(simulated[100:103])._simulate(Draws(100), 1)
    np.testing.assert_array_equal(replayed[0].T, simulated[3:103])


def test_duplicate_assets_are_repaired_and_marked(simulated):
    estimate = Dcc()._fit(panel(simulated[:500, [0, 1, 1]])).estimate
    assert estimate.status == "inexact"
    assert "duplicate" in estimate.detail


def test_draws_keep_their_law_and_put_little_noise_in_a_broad_portfolios_tail():
    n, shape, paths = 10, 6.0, 4000
    correlation = 0.6 * np.eye(n) + 0.4
    params = {f"rho[{i},{j}]": 0.4 for i in range(n) for j in range(i + 1, n)} | {"shape": shape}
    state = Copula().with_params(params, range(n))._state
    draws = np.array([_paths(state, range(n), Draws(paths, 0, k), 1)[0] for k in range(40)])
    np.testing.assert_allclose(np.cov(np.hstack(draws)), correlation, atol=0.025)
    exact = stats.t(shape, scale=np.sqrt(correlation.mean() * (shape - 2) / shape))
    beyond = (draws.mean(axis=1) < exact.ppf(0.01)).sum(axis=1)
    assert beyond.mean() == pytest.approx(0.01 * paths, rel=0.02)
    assert beyond.std() < 0.4 * np.sqrt(0.01 * paths)  # the root is that of independent draws
