"""Filtered days under DCC: today's correlation, and the past's joint falls."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmodels.dependence import Dcc
from riskmodels.forecasts import TwoStage
from riskmodels.marginals import Garch


def fitted(returns, residuals="filtered"):
    dependence = Dcc(residuals=residuals)
    return TwoStage(marginal=Garch(distribution="t"), dependence=dependence).fit(returns)


def test_assets_that_crash_together_and_rally_alone_are_forecast_so():
    random = np.random.default_rng(4)
    crashes, rallies = (4 * (random.random((3000, n)) < 0.03) for n in (1, 6))
    moves = 0.005 * (random.normal(size=(3000, 6)) - crashes + rallies)
    returns, equal = pd.DataFrame(moves), np.full(6, 1 / 6)
    truth = np.quantile(-np.expm1(moves) @ equal, 0.99)
    filtered, symmetric = (
        fitted(returns, each).forecast().losses(equal) for each in ("filtered", "parametric")
    )
    assert stats.skew(filtered.values) > 1
    assert filtered.value_at_risk(0.99) == pytest.approx(truth, rel=0.1)
    assert symmetric.value_at_risk(0.99) < 0.8 * truth


def test_the_scenarios_follow_todays_correlation_in_any_order_of_the_assets():
    random = np.random.default_rng(1)
    rho = np.where(np.arange(1500) // 150 % 2, 0.8, 0.0)
    one, other = 0.01 * random.normal(size=(2, 1500))
    returns = pd.DataFrame({"A": one, "B": rho * one + np.sqrt(1 - rho**2) * other})
    fit = fitted(returns[:1300]).update(returns[1300:])
    found, today = (
        fit.forecast().scenarios.corr().iloc[0, 1],
        fit.dependence.correlation().iloc[0, 1],
    )
    assert found == pytest.approx(today, abs=0.04) and today > returns.corr().iloc[0, 1] + 0.1
    straight, swapped = (fitted(returns[order]).forecast(5) for order in (["A", "B"], ["B", "A"]))
    pd.testing.assert_frame_equal(straight.scenarios, swapped.scenarios[["A", "B"]], atol=1e-5)
