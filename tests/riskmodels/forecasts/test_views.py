import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

from riskmodels.forecasts import Forecast
from riskmodels.forecasts.views import BlackLitterman, EntropyPooling, OpinionPooling, View
from riskmodels.numerics import InputError

SPREAD = View(weights={"JPM": 1, "KO": -1}, mean=0.002, confidence=0.75)


@pytest.fixture
def prior(returns):
    return Forecast.from_scenarios(np.expm1(returns[["JPM", "KO", "XOM"]][-1500:]))


def test_black_litterman_matches_the_precision_form(prior):
    views = BlackLitterman(
        opinions=[SPREAD, View(asset="XOM", mean=-0.001)], market={"JPM": 3, "KO": 1}
    )
    posterior, sigma = views.apply(prior), prior.covariance.to_numpy()
    picks, precision = np.array([[1, -1, 0], [0, 0, 1]]), np.linalg.inv(0.05 * sigma)
    trust = np.diag([3, 1] / np.diag(0.05 * picks @ sigma @ picks.T))
    spread = np.linalg.inv(precision + picks.T @ trust @ picks)
    implied = 2.5 * sigma @ [0.75, 0.25, 0]
    mean = spread @ (precision @ implied + picks.T @ trust @ [0.002, -0.001])
    np.testing.assert_allclose(posterior.mean, mean)
    np.testing.assert_allclose(posterior.covariance, sigma + spread)


def test_opinion_pooling_mixes_the_laws_and_keeps_the_ranks(prior):
    view = SPREAD.model_copy(update={"volatility": 0.03})
    pooled = OpinionPooling(opinions=[view]).apply(prior)
    before, after = (-np.asarray(each.losses(view.weights)) for each in (prior, pooled))
    assert stats.spearmanr(before, after).statistic == pytest.approx(1)
    for x in (-0.04, 0.0, 0.02):
        mixture = 0.25 * np.mean(before <= x) + 0.75 * stats.norm.cdf(x, 0.002, 0.03)
        assert np.mean(after <= x) == pytest.approx(mixture, abs=1e-3)


def test_entropy_pooling_matches_the_primal_programme(prior):
    views = [
        View(asset="JPM", mean=0.003, relation=">=", confidence=1),
        View(asset="KO", mean=0.01, relation="<=", confidence=1),
        View(asset="XOM", mean=0.0, volatility=0.025, confidence=1),
    ]
    posterior, (jpm, ko, xom) = (
        EntropyPooling(opinions=views).apply(prior),
        100 * prior.scenarios.to_numpy().T,
    )
    p = cp.Variable(1500)
    held = [
        jpm @ p >= 450,
        ko @ p <= 1500,
        xom @ p == 0,
        xom**2 @ p == 6.25 * 1500,
        cp.sum(p) == 1500,
    ]
    cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), held).solve(cp.CLARABEL)
    np.testing.assert_allclose(1500 * posterior.probabilities, p.value, rtol=2e-3)
    partial = EntropyPooling(opinions=[SPREAD]).apply(prior).losses(SPREAD.weights).mean()
    assert partial == pytest.approx(0.25 * prior.losses(SPREAD.weights).mean() - 0.75 * 0.002)


def test_a_dated_view_acts_only_on_its_days(prior):
    views = EntropyPooling(opinions=[View(asset="KO", mean=0.002, since="2020-03-02")])
    assert views.apply(prior, as_of="2020-03-01") is prior
    assert views.apply(prior, as_of="2020-03-02").mean["KO"] > prior.mean["KO"]


def test_impossible_views_are_refused(prior):
    with pytest.raises(InputError, match="not over a year"):
        EntropyPooling(opinions=[View(asset="KO", mean=0.1)]).apply(prior)
    with pytest.raises(InputError, match="Did you mean 'JPM'"):
        BlackLitterman(opinions=[View(asset="JMP", mean=0.0)]).apply(prior)
    with pytest.raises(InputError, match="contradict"):
        BlackLitterman(opinions=[View(asset="KO", mean=m, confidence=1) for m in (0, 0.01)]).apply(
            prior
        )
