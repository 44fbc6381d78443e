import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from riskmodels import risk
from riskmodels.risk import CornishFisherLoss, NormalLoss, StudentLoss

SAMPLE = np.random.default_rng(0).standard_t(5, 2000)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.99])
def test_expectiles_match_scipy(level):
    mass = np.random.default_rng(1).dirichlet(np.ones(len(SAMPLE)))
    expected = stats.expectile(SAMPLE, level, weights=mass)
    assert risk.expectile(SAMPLE, level, probabilities=mass) == pytest.approx(expected, abs=1e-8)


def test_measures_of_a_distribution_match_quadrature():
    law, peer = StudentLoss(6, 0.1, 2), stats.t(6, 0.1, 2)
    spectral = integrate.quad(lambda u: peer.ppf(u) * 10 * np.exp(10 * u) / np.expm1(10), 0, 1)[0]
    assert risk.spectral_risk(law, 10) == pytest.approx(spectral, rel=1e-5)
    assert risk.range_value_at_risk(law, 0.9, 0.99) == pytest.approx(
        integrate.quad(peer.ppf, 0.9, 0.99)[0] / 0.09
    )
    second = peer.expect(lambda x: (x - 1) ** 2, lb=1)
    assert risk.partial_moment(law, 2, 1) == pytest.approx(np.sqrt(second), rel=1e-3)
    assert risk.mean_absolute_deviation(NormalLoss()) == pytest.approx(np.sqrt(2 / np.pi))


def test_a_flat_tail_spectrum_is_the_expected_shortfall():
    flat = risk.spectral_risk(SAMPLE, lambda u: np.maximum(u - 0.9753, 0) / 0.0247)
    assert flat == pytest.approx(risk.expected_shortfall(SAMPLE, 0.9753))


def test_the_t_fit_is_scipys_or_better():
    ours = StudentLoss.fit(SAMPLE / 1e4)
    logliks = [
        stats.t.logpdf(SAMPLE, *p).sum()
        for p in (stats.t.fit(SAMPLE), (ours.df, 1e4 * ours.location, 1e4 * ours.scale))
    ]
    assert logliks[1] >= logliks[0] - 1e-8


def test_cornish_fisher_is_close_for_a_mild_skew():
    peer = stats.gamma(100)
    mean, variance, skewness, kurtosis = map(float, peer.stats("mvsk"))
    law = CornishFisherLoss(mean, variance**0.5, skewness, kurtosis)
    assert law.value_at_risk(0.99) == pytest.approx(peer.ppf(0.99), rel=2e-4)
    shortfall = peer.expect(lb=peer.ppf(0.95), conditional=True)
    assert law.expected_shortfall(0.95) == pytest.approx(shortfall, rel=5e-3)


def test_drawdowns_by_hand():
    returns = pd.Series([-0.1, 0.5, -0.2, -0.25, 0.1], list("abcde"))
    assert risk.drawdowns(returns).tolist() == pytest.approx([0.1, 0, 0.2, 0.4, 0.34])
    assert risk.max_drawdown(returns, compounded=False) == pytest.approx(0.45)
    assert risk.average_drawdown(returns) == pytest.approx(0.208)
    assert risk.drawdown_at_risk(returns, 0.6) == pytest.approx(0.2)
    assert risk.conditional_drawdown_at_risk(returns, 0.6) == pytest.approx(0.37)
    table = risk.drawdown_episodes(returns)
    assert table[["start", "trough", "length"]].to_numpy().tolist() == [
        ["c", "d", 3],
        ["a", "a", 2],
    ]


@pytest.mark.parametrize("method", ["historical", "normal", "t", "cornish-fisher", "gpd"])
def test_the_standard_error_is_the_spread_across_samples(method):
    samples = np.random.default_rng(2).standard_t(12, (12, 1000))
    estimates = [risk.estimate_risk(each, 0.95, method, resamples=20) for each in samples]
    error = np.mean([each.var_error for each in estimates])
    # Theory gives 0.06 for a normal fit, and 0.08 for an order statistic.
    assert 0.045 < error < 0.1
    assert abs(np.mean([each.var for each in estimates]) - stats.t.ppf(0.95, 12)) < error


def test_the_historical_interval_is_the_exact_one():
    found = risk.estimate_risk(SAMPLE, 0.99, resamples=20)
    expected = stats.quantile_test(SAMPLE, p=0.99).confidence_interval(0.95)
    assert found.var_interval == tuple(expected)
    short = risk.estimate_risk(SAMPLE[:100], 0.99, resamples=20)
    assert (short.status, short.var_interval[1]) == ("inexact", np.inf)


def test_in_one_dimension_the_geometric_measures_are_the_usual_ones():
    assert risk.geometric_expectile(SAMPLE, [0.9])[0] == pytest.approx(
        stats.expectile(SAMPLE, 0.95)
    )
    var = risk.geometric_value_at_risk(SAMPLE, [0.9005])[0]
    assert var == pytest.approx(risk.value_at_risk(SAMPLE, 0.95025), abs=1e-4)


@pytest.mark.parametrize("measure", [risk.expected_shortfall, risk.expectile, risk.spectral_risk])
def test_coherence(measure):
    for one, other in np.random.default_rng(3).standard_t(2, (20, 2, 150)):
        assert measure(one + other) <= measure(one) + measure(other) + 1e-12
        assert measure(3 * one + 2) == pytest.approx(3 * measure(one) + 2)
        assert measure(np.maximum(one, other)) >= measure(one) - 1e-12
