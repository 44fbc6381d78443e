"""The steady model: one covariance for optimisers, and the recommended model's risk."""

import numpy as np
import pandas as pd
import pytest

from riskmodels.forecasts import Recommended, Steady
from riskmodels.forecasts._steady_covariance import _unbiased, steady_covariance
from riskmodels.risk import assess

HEDGED = {"JPM": 0.8, "BAC": -0.5, "KO": 0.4}


@pytest.fixture
def recent(returns):
    return returns.loc["2015":"2020-03-20"]


def test_two_assets_have_the_covariance_written_out(recent):
    simple = np.expm1(recent[["JPM", "KO"]])
    tilted = simple**2 * np.where(simple < 0, 1.5, 0.5)
    variances = sum(tilted.tail(1000).ewm(halflife=h).mean().iloc[-1] for h in (20, 60, 250)) / 3
    scores = (simple / (simple**2).ewm(halflife=30).mean().shift() ** 0.5).clip(-4, 4).tail(1000)
    products = scores.assign(both=scores["JPM"] * scores["KO"], JPM=scores["JPM"] ** 2)
    means = products.assign(KO=scores["KO"] ** 2).ewm(halflife=250).mean().iloc[-1]
    found = Steady().fit(recent[["JPM", "KO"]]).forecast().covariance.to_numpy()
    np.testing.assert_allclose(found.diagonal(), variances, rtol=1e-9)
    correlation = found[0, 1] / np.sqrt(found[0, 0] * found[1, 1])
    assert correlation == pytest.approx(means["both"] / np.sqrt(means["JPM"] * means["KO"]), 0.01)


def test_corrected_eigenvalues_are_the_true_variances_of_their_portfolios():
    rng, truth = np.random.default_rng(0), np.geomspace(0.5, 4, 100)
    days = rng.standard_normal((400, 100)) * np.sqrt(truth)
    values, vectors = np.linalg.eigh(days.T @ days / 400)
    really = truth @ vectors**2
    assert (values / really)[:10].mean() < 0.5
    assert (_unbiased(values, 0.25) / really)[:10].mean() == pytest.approx(1, abs=0.1)


def test_the_least_variance_is_nearly_what_it_promises():
    rng = np.random.default_rng(1)
    betas = rng.uniform(0.5, 1.5, 150)
    truth = 1e-4 * (np.outer(betas, betas) + 2 * np.eye(150))
    days = rng.multivariate_normal(np.zeros(150), truth, 500)

    def promised_and_true(covariance):
        weights = np.linalg.solve(covariance, np.ones(150))
        weights /= weights.sum()
        return [np.sqrt(weights @ each @ weights) for each in (covariance, truth)]

    ours, plain = promised_and_true(steady_covariance(days)), promised_and_true(np.cov(days.T))
    assert ours[0] / ours[1] > 0.85 > 0.75 > plain[0] / plain[1]


@pytest.mark.parametrize(("days", "horizon"), [(1000, 1), (1000, 10), (40, 1)])
def test_the_scenarios_have_that_covariance(days, horizon, returns):
    calm = returns.loc[:"2018"].tail(days).assign(TWIN=lambda frame: frame["KO"])
    for given in (calm, calm.drop(columns="TWIN")):
        forecast = Steady(window=days, scenarios=500).fit(given).forecast(horizon)
        np.testing.assert_allclose(forecast.scenarios.cov(ddof=0), forecast.covariance, atol=1e-12)


def test_risk_is_that_of_the_recommended_model(recent):
    steady, recommended = (
        model(scenarios=500).fit(recent.iloc[:-3]).update(recent.iloc[-3:])
        for model in (Steady, Recommended)
    )
    ours, theirs = (assess(HEDGED, fit, horizons=[1, 10]) for fit in (steady, recommended))
    pd.testing.assert_frame_equal(ours.risk, theirs.risk)
    pd.testing.assert_frame_equal(ours.contributions, theirs.contributions)
    for loss in (lambda f: f.portfolio(HEDGED), lambda f: f.asset("KO")):
        ours, theirs = (loss(fit.forecast(5)).value_at_risk(0.99) for fit in (steady, recommended))
        assert ours == theirs


def test_an_update_equals_a_new_fit(recent):
    updated = Steady().fit(recent.iloc[:-5]).update(recent.iloc[-5:]).forecast()
    np.testing.assert_allclose(updated.scenarios, Steady().fit(recent).forecast().scenarios, 1e-7)


def test_an_asset_that_is_not_held_leaves_the_risk_alone(recent):
    alone, among = (assess(HEDGED, Steady().fit(r)).risk for r in (recent[list(HEDGED)], recent))
    pd.testing.assert_frame_equal(alone, among)
