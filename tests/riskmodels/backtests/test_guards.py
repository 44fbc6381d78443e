"""Mistakes that would otherwise give a plausible number."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskmodels import InputError, backtests, risk
from riskmodels.forecasts import Forecast, Historical
from riskmodels.forecasts.series import Arima
from riskmodels.forecasts.views import BlackLitterman
from riskmodels.portfolios import Equal, MaxRatio, MinRisk
from tests.data import sample_prices

PRICES = sample_prices().iloc[-60:, :3]
RETURNS = PRICES.pct_change().dropna()
ONE, FORECAST = RETURNS.iloc[:, 0], Forecast.from_scenarios(RETURNS)
MODEL, STRATEGY = Historical(window=40), backtests.Strategy(objective=Equal())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: backtests.kupiec_test(ONE < -0.02, 0.01), "use 0.99"),
        (lambda: backtests.quantile_loss(-ONE, 0.02, 0.01), "use 0.99"),
        (lambda: risk.value_at_risk(-ONE, 0.01), "use 0.99"),
        (lambda: risk.expected_shortfall(-ONE, 0.01), "use 0.99"),
        (lambda: risk.normal_contributions(RETURNS.cov(), [1, 0, 0], "var", 0.01), "use 0.99"),
        (lambda: backtests.performance(PRICES.iloc[:, 0]), "look like prices"),
        (lambda: risk.max_drawdown((1 + ONE).cumprod()), "look like prices"),
        (lambda: backtests.performance(ONE, risk_free=0.03), "looks annual"),
        (lambda: backtests.traffic_light((ONE < -0.02)[::-1]), "must ascend"),
        (lambda: backtests.lopez_loss(-RETURNS, RETURNS.abs().iloc[:, ::-1]), "same columns"),
        (lambda: backtests.walk_forward(PRICES, MODEL, Equal()), "Give a Strategy"),
        (lambda: backtests.walk_forward(PRICES, MODEL, STRATEGY, risk_free=0.03), "looks annual"),
        (
            lambda: backtests.walk_forward(PRICES, MODEL, STRATEGY, benchmark=PRICES.iloc[:, 0]),
            "look like prices",
        ),
    ],
)
def test_it_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_wild_returns_and_steady_interest_pass():
    assert backtests.performance([9.0, -0.99, 3.0] * 5).max_drawdown > 0.99
    assert backtests.performance(
        np.full(20, 0.08), periods_per_year=1
    ).annual_return == pytest.approx(0.08)


def test_a_measure_brings_its_usual_level():
    weights = [0.5, 0.3, 0.2]
    losses = FORECAST.losses(weights)
    for name, figure in [("var", risk.value_at_risk), ("cvar", risk.expected_shortfall)]:
        assert risk.risk_contributions(FORECAST, weights, name).total == figure(losses)
    pd.testing.assert_series_equal(
        *(risk.modified_contributions(RETURNS, weights, name).component for name in ("es", "cvar"))
    )


def test_a_start_is_a_date_in_the_prices_own_time_zone():
    zoned = PRICES.tz_localize("America/New_York")
    result = backtests.walk_forward(zoned, MODEL, STRATEGY, start=str(PRICES.index[-3].date()))
    assert result.performance.index.equals(zoned.index[-3:])


def test_an_annual_rate_beside_daily_scenarios_is_refused():
    with pytest.raises(InputError, match="looks annual"):
        MaxRatio().solve(FORECAST, risk_free=0.04)
    with pytest.raises(InputError, match="looks annual"):
        BlackLitterman(market=dict.fromkeys(RETURNS, 1)).apply(FORECAST, risk_free=0.04)


@pytest.mark.parametrize(
    ("mean", "volatility", "horizon", "risk_free"),
    [
        (0.0, 0.0001, 1, 0.003),  # a day of hyperinflation
        (0.0, 0.1, 1, 0.035),  # a month of it
        (0.01, 0.02, 1, 0.05),  # a year of bonds, after rates have risen
        (0.0, 0.02, 252, 0.1),
    ],
)
def test_a_real_return_of_cash_passes(mean, volatility, horizon, risk_free):
    scenarios = np.random.default_rng(0).normal(mean, volatility, (500, 3))
    forecast = Forecast(list("abc"), lambda: scenarios, horizon)
    assert Equal().solve(forecast, risk_free=risk_free).status == "ok"


@pytest.mark.parametrize("status", ["ok", "inexact"])
def test_the_status_of_the_views_model_reaches_the_portfolio(monkeypatch, status):
    fit = Arima.fit
    monkeypatch.setattr(Arima, "fit", lambda *given: replace(fit(*given), status=status))
    views = BlackLitterman(model=Arima(order=(0, 1, 0)))
    strategy = backtests.Strategy(objective=MinRisk(), views=views)
    result = backtests.walk_forward(PRICES, MODEL, strategy, start=PRICES.index[-1])
    assert result.statuses["status"].tolist() == [status]
