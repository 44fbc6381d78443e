import numpy as np
import pytest
import statsmodels.api as sm
from skfolio import Portfolio

from riskmodels.backtests import (
    directional_accuracy,
    performance,
    relative_performance,
    sharpe_test,
)


def test_ratios_match_skfolio_and_their_definitions(returns):
    simple = np.expm1(returns["KO"][-504:])
    ours, peer = (
        performance(simple, gross_returns=simple + 1e-4, turnover=0.1),
        Portfolio(simple.to_frame(), [1], compounded=True),
    )
    assert (ours.sharpe, ours.max_drawdown) == pytest.approx(
        (peer.annualized_sharpe_ratio, peer.max_drawdown)
    )
    assert (1 + ours.annual_return) ** 2 == pytest.approx(np.exp(returns["KO"][-504:].sum()))
    assert (ours.turnover, ours.cost_drag) == pytest.approx(
        (25.2, 0.0255 * (1 + ours.annual_return)), rel=0.01
    )
    small = performance([0.03, -0.01, 0.02, -0.02], periods_per_year=4)
    assert (small.omega, small.sortino) == pytest.approx((5 / 3, 0.01 / np.sqrt(0.0005 / 4)))
    assert directional_accuracy([1, 1, -1, 1], [0.1, -0.1, -0.2, 0]) == pytest.approx(2 / 3)


def test_alpha_and_beta_match_statsmodels(returns):
    own, index = np.expm1(returns["KO"][-900:]), np.expm1(returns["PEP"])
    ours = relative_performance(own, index, risk_free=1e-4, lags=4)
    peer = sm.OLS(own - 1e-4, sm.add_constant(index[-900:] - 1e-4)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 4}
    )
    np.testing.assert_allclose([ours.alpha / 252, ours.beta], peer.params)
    np.testing.assert_allclose([ours.alpha_error / 252, ours.beta_error], peer.bse)
    doubled = relative_performance(2 * own, own)
    assert (doubled.up_capture, doubled.down_capture) == pytest.approx((2, 2))
    assert doubled.information_ratio == pytest.approx(performance(own).sharpe)


def test_the_sharpe_test_has_its_size_and_some_power():
    rng = np.random.default_rng(0)
    pairs = 0.01 * (rng.standard_t(6, (600, 1, 1000)) + rng.standard_t(6, (600, 2, 1000)) + 0.3)
    assert np.mean([sharpe_test(a, 2 * b).p_value < 0.05 for a, b in pairs]) == pytest.approx(
        0.05, abs=0.025
    )
    assert np.mean([sharpe_test(a + 0.002, b).statistic > 1.96 for a, b in pairs[:50]]) > 0.85
