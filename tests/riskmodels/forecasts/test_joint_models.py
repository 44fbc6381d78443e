from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmodels.dependence import Ccc, Copula, Dcc, FactorDistribution
from riskmodels.distributions import Normal, SkewT, StudentT
from riskmodels.forecasts import (
    Bekk,
    EwmaCovariance,
    GoGarch,
    Losses,
    OGarch,
    StaticCovariance,
    TwoStage,
)
from riskmodels.marginals import Garch
from riskmodels.numerics import InputError

WEIGHTS = np.array([0.7, -0.3, 0.4, 0.2])
NIG = Garch(distribution="nig")


@pytest.fixture
def four(returns):
    return returns.loc["2016":"2019", ["JPM", "KO", "MSFT", "XOM"]]


def simulate_bekk(target, a, b, n_days, rng, scaled=False):
    state, days = target, []
    for normal in rng.normal(size=(n_days, len(target))):
        y = np.linalg.cholesky(state) @ normal / (np.sqrt(np.diag(state)) if scaled else 1)
        state = (
            target + np.outer(a, a) * (np.outer(y, y) - target) + np.outer(b, b) * (state - target)
        )
        days.append(y)
    return np.array(days)


def test_nested_models_order_their_likelihoods(four):
    chains = [
        [
            TwoStage(marginal=Garch(), dependence=each)
            for each in (Ccc(), Dcc(), Dcc(asymmetric=True), Dcc(asymmetric=True, form="diagonal"))
        ],
        [Bekk(), Bekk(form="diagonal"), Bekk(form="diagonal", distribution="t")],
        [
            StaticCovariance(estimator="sample"),
            OGarch(components=1),
            OGarch(components=3),
            OGarch(),
        ],
        [GoGarch(), GoGarch(factor=NIG)],
    ]
    for chain in chains:
        fits = [model.fit(four) for model in chain]
        assert {fit.status for fit in fits} == {"ok"}
        assert np.diff([fit.loglik for fit in fits]).min() > 0


def test_ifacd_nests_chicago_and_its_draws_follow_tomorrows_law(four):
    moving = Garch(distribution="nig", skew_dynamics="quadratic", shape_dynamics="piecewise")
    two, weights = four[["JPM", "XOM"]], [0.7, 0.3]
    chicago, ifacd = (GoGarch(factor=f, scenarios=200_000).fit(two) for f in (NIG, moving))
    assert ifacd.loglik > chicago.loglik
    fit = ifacd.update([-0.03, -0.01])
    losses = Losses(-np.log1p(fit.forecast().scenarios) @ weights)
    exact = fit.next_log_returns().expected_shortfall(weights, 0.99)
    assert losses.expected_shortfall(0.99) == pytest.approx(exact, rel=0.01)


def test_diagonal_weights_are_recovered():
    a, b, target = np.array([0.2, 0.3, 0.25]), np.array([0.96, 0.93, 0.95]), np.eye(3) * 0.6 + 0.4
    for scaled, model in enumerate(
        [Bekk(form="diagonal"), TwoStage(marginal=Garch(), dependence=Dcc(form="diagonal"))]
    ):
        returns = 0.01 * simulate_bekk(target, a, b, 8000, np.random.default_rng(1), scaled)
        params = model.fit(returns).dependence.params
        np.testing.assert_allclose(list(params.values()), [*a, *b], atol=0.04)


def test_a_skew_is_recovered():
    rng, gamma = np.random.default_rng(2), np.array([-0.12, 0.0, 0.06])
    mixing = rng.chisquare(4, (6000, 1))
    normal = rng.multivariate_normal(np.zeros(3), np.eye(3) / 4 - 2 * np.outer(gamma, gamma), 6000)
    fit = Bekk(distribution="skew-laplace").fit(
        0.01 * ((mixing - 4) * gamma + mixing**0.5 * normal)
    )
    np.testing.assert_allclose(
        [fit.dependence.params[f"skew[{i}]"] for i in range(3)], gamma, atol=0.02
    )


def test_a_large_universe_recovers_its_weights_from_pairs():
    n, rng = 60, np.random.default_rng(3)
    a, b, target = np.full(n, 0.02**0.5), np.full(n, 0.95**0.5), np.eye(n) * 0.6 + 0.4
    returns = 0.01 * simulate_bekk(target, a, b, 3000, rng, scaled=True)
    fit = TwoStage(marginal=Garch(), dependence=Dcc(form="diagonal")).fit(returns)
    assert fit.dependence.params == pytest.approx({"a": 0.02, "b": 0.95}, abs=0.012)
    assert "share one set of weights; composite likelihood" in fit.detail
    errors = [
        np.abs(m - target).mean() for m in (fit.dependence.correlation(999), np.corrcoef(returns.T))
    ]
    assert errors[0].mean() < errors[1]


def test_ewma_is_the_plain_recursion(four):
    fit = EwmaCovariance().fit(four[:-5]).update(four[-5:])
    weights = 0.06 * 0.94 ** np.arange(len(four))[::-1]
    expected = (four.T * weights) @ four
    np.testing.assert_allclose(fit.dependence.covariance(10), expected)
    np.testing.assert_allclose(
        fit.forecast().covariance, expected, atol=0.03 * expected.max(axis=None)
    )


def test_autoregressive_means_follow_least_squares(four):
    from statsmodels.tsa.ar_model import AutoReg

    fit = Bekk(ar=2).fit(four[:-2]).update(four[-2:])
    peer = AutoReg(four["KO"].to_numpy()[:-2], 2).fit().append(four["KO"].to_numpy()[-2:])
    simulated = np.log1p(fit.forecast(3).scenarios["KO"]).mean()
    assert simulated == pytest.approx(peer.forecast(3).sum(), abs=1e-9)


def test_a_known_mixing_matrix_is_recovered_in_order_and_sign_from_any_seed():
    mixing = 0.01 * np.array([[1.5, 0.3, -0.2], [0.9, -0.6, 0.1], [0.7, 0.9, 0.5]])
    returns = StudentT(4.0).draw((8000, 3)) @ (mixing * [1, -1, 1])[:, [2, 0, 1]].T
    first, second = (GoGarch(seed=seed).fit(returns).dependence.loadings for seed in (0, 1))
    np.testing.assert_allclose(first, mixing, atol=8e-4)
    np.testing.assert_allclose(first, second, atol=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        GoGarch(factor=NIG, ar=1, scenarios=400_000),
        OGarch(factor=Garch(distribution="jsu"), components=2, scenarios=400_000),
    ],
)
def test_simulation_converges_to_the_moments_and_the_fft(model, four):
    fit = model.fit(four)
    law, losses = fit.next_log_returns(), Losses(-np.log1p(fit.forecast().scenarios) @ WEIGHTS)
    moments = law.moments(WEIGHTS)
    assert -losses.mean() == pytest.approx(moments.mean, abs=1e-6)
    assert losses.volatility**2 == pytest.approx(moments.variance, rel=0.01)
    assert -stats.skew(losses.values) == pytest.approx(moments.skewness, abs=0.05)
    assert stats.kurtosis(losses.values) + 3 == pytest.approx(moments.kurtosis, rel=0.08)
    assert losses.value_at_risk(0.99) == pytest.approx(law.value_at_risk(WEIGHTS, 0.99), rel=0.01)
    exact = law.expected_shortfall(WEIGHTS, 0.99)
    assert losses.expected_shortfall(0.99) == pytest.approx(exact, rel=0.01)

    held = dict(zip(four, WEIGHTS, strict=True))
    for order, each in ((3, law.coskewness), (4, law.cokurtosis)):
        terms = (np.prod([held[a] for a in at]) * each(*at) for at in product(four, repeat=order))
        assert sum(terms) == pytest.approx(moments[order - 1])
    ten_days = sum(fit.dependence.covariance(day) for day in range(1, 11))
    fit = model.model_copy(update={"scenarios": 20_000, "ar": 0}).fit(four)
    simulated = np.log1p(fit.forecast(10).scenarios).cov()
    np.testing.assert_allclose(simulated, ten_days, atol=0.06 * ten_days.max(axis=None))


@pytest.mark.parametrize("law", [Normal(), StudentT(3.5), SkewT(0.7, 5.0)])
def test_the_fft_of_one_factor_is_its_own_law(law):
    one = FactorDistribution([0.0], [[0.01]], [4.0], [law])
    for weight, side in ((1, law), (-1, law.mirrored())):
        assert one.value_at_risk([weight], 0.99) == pytest.approx(
            0.02 * side.value_at_risk(0.99), 1e-4
        )
        exact = 0.02 * side.expected_shortfall(0.99)
        assert one.expected_shortfall([weight], 0.99) == pytest.approx(exact, rel=1e-3)


def test_a_factor_law_follows_labels_and_needs_only_the_moments_that_it_uses():
    loadings = pd.DataFrame([[0.01, 0.0], [0.02, 0.03]], index=[*"AB"], columns=["calm", "wild"])
    remainder = pd.DataFrame(np.diag([5e-4, 0.0]), index=[*"BA"], columns=[*"BA"])
    variances, laws = pd.Series({"wild": 9.0, "calm": 4.0}), [Normal(), StudentT(2.5)]
    law = FactorDistribution([0, 0], loadings, variances, laws, remainder=remainder)
    np.testing.assert_allclose(law.covariance, [[4e-4, 8e-4], [8e-4, 16e-4 + 81e-4 + 5e-4]])
    assert law.cokurtosis(*"AAAA") == pytest.approx(3 * 4e-4**2)
    assert not np.isfinite(law.cokurtosis(*"BBBB"))
    with pytest.raises(InputError, match="must be a covariance"):
        FactorDistribution([0, 0], loadings, variances, laws, remainder=-remainder)
    with pytest.raises(InputError, match="gaps"):
        FactorDistribution([0, 0], loadings.replace(0.0, np.nan), variances, laws)


def test_two_stage_standard_errors_match_the_spread_of_estimates():
    rng, target = np.random.default_rng(4), np.eye(3) * 0.6 + 0.4
    state, variance, days = np.tile(target, (100, 1, 1)), np.ones((100, 3)), []
    for _ in range(1500):
        draw = rng.normal(size=(100, 3, 1)) * np.sqrt(6 / rng.chisquare(8, (100, 1, 1)))
        y = (np.linalg.cholesky(state) @ draw)[..., 0] / np.sqrt(np.einsum("pii->pi", state))
        state = target + 0.05 * (y[:, None] * y[..., None] - target) + 0.9 * (state - target)
        days.append(0.01 * y * np.sqrt(variance))
        variance = 0.05 + (0.1 * y**2 + 0.85) * variance
    model = TwoStage(marginal=Garch(), dependence=Dcc(distribution="t"))
    fits = [model.fit(sample) for sample in np.transpose(days, (1, 0, 2))]
    errors = pd.DataFrame([fit.standard_errors() for fit in fits[:12]]).mean()
    ratios = errors / pd.DataFrame([fit.dependence.params for fit in fits]).std()
    assert ratios.between(0.7, 1.4).all(), ratios


def test_a_joint_fit_reaches_the_peak_that_a_general_optimiser_does(four):
    from scipy.optimize import minimize

    two = four[["JPM", "XOM"]][-500:]
    model = TwoStage(
        marginal={"kind": "ewma", "distribution": "t"}, dependence=Copula(family="frank")
    )
    stepwise, joint = model.fit(two), model.fit_jointly(two)
    values = [fit.innovations for fit in stepwise.marginals.values()]

    def loss(x):
        laws = StudentT(x[0]), StudentT(x[1])
        uniforms = np.column_stack([law.cdf(z) for law, z in zip(laws, values, strict=True)])
        own = sum(law.logpdf(z).sum() for law, z in zip(laws, values, strict=True))
        return -own - model.dependence.with_params({"theta": x[2]}).logpdf(uniforms).sum()

    start = [
        *(m.params["shape"] for m in stepwise.marginals.values()),
        stepwise.dependence.params["theta"],
    ]
    gain = loss(start) - minimize(loss, start, method="Nelder-Mead").fun
    assert joint.status == "ok"
    assert joint.loglik - stepwise.loglik == pytest.approx(gain, abs=2e-3)
    assert gain > 0.01


def test_only_a_factor_model_has_an_exact_law(four):
    with pytest.raises(InputError, match="no factors"):
        Bekk().fit(four).next_log_returns()
