"""Solutions that are marked: too few days for the assets, and figures that look annual."""

import numpy as np
import pandas as pd
import pytest

from riskmodels.forecasts import Forecast, Historical, Recommended, Steady
from riskmodels.portfolios import (
    Constraints,
    Equal,
    InfeasibleError,
    MaxRatio,
    MaxReturn,
    MaxUtility,
    MinRisk,
    RiskCap,
    RiskParity,
    VolatilityTarget,
)
from riskmodels.risk import Book, assess

SHORTS = Constraints(min_weight=-0.1)


def market(n_assets, n_days):
    rng = np.random.default_rng(0)
    common = np.outer(rng.normal(0, 0.01, n_days), rng.uniform(0.5, 1.5, n_assets))
    return pd.DataFrame(common + rng.normal(0, 0.015, (n_days, n_assets)))


@pytest.mark.parametrize(
    ("model", "n_assets"), [(Historical, 60), (Recommended, 110), (Recommended, 300), (Steady, 300)]
)
def test_weights_that_are_fitted_to_few_days_are_marked(model, n_assets):
    forecast = model().fit(market(n_assets, 120)).forecast()
    best = MinRisk().solve(forecast, SHORTS)
    assert best.status == "inexact"
    assert f"120 days are too few for {n_assets} positions" in best.detail
    assert Equal().solve(forecast).status == "ok"


def test_their_risk_is_marked_too_on_paper_and_in_a_book():
    fit = Recommended().fit(market(300, 120))
    fitted = MinRisk().solve(fit.forecast(), SHORTS).weights
    unfitted = pd.Series(np.random.default_rng(1).normal(0, 0.01, 300))
    book = Book(dict.fromkeys(fitted.index, 10.0), (1e5 * fitted).to_dict())
    assert [assess(each, fit).status for each in (fitted, book)] == ["inexact"] * 2
    assert [assess(each, fit).status for each in (unfitted, 0 * fitted + 1 / 300)] == ["ok"] * 2


def test_the_same_weights_pass_with_enough_days():
    assert MinRisk().solve(Recommended().fit(market(60, 1000)).forecast(), SHORTS).status == "ok"


def settings(ceiling, gain):
    capped = MaxReturn(risk="volatility", max_risk=ceiling)
    tracking = Constraints(max_tracking_error=ceiling / 3, benchmark="equal")
    return [
        (capped, None, 0.0),
        (VolatilityTarget(volatility=0.1, of=capped), None, 0.0),
        (RiskParity(), Constraints(risk_caps=[RiskCap(risk="cvar", max=2.5 * ceiling)]), 0.0),
        (MinRisk(), Constraints(risk_caps=[RiskCap(risk="variance", max=ceiling**2)]), 0.0),
        (MinRisk(), tracking, 0.0),
        (MinRisk(risk="lpm", threshold=gain), None, 0.0),
        (MaxUtility(), Constraints(min_return=-gain), 0.0),
        (MaxRatio(), None, gain / 5),
    ]


@pytest.mark.parametrize("case", range(8))
def test_an_annual_figure_is_marked_and_the_daily_one_is_not(case, returns):
    forecast = Forecast.from_scenarios(np.expm1(returns.loc["2015":"2018"]))
    for given, is_annual in (((0.15, 0.05), True), ((0.15 / 252**0.5, 0.05 / 252), False)):
        objective, constraints, cash = settings(*given)[case]
        detail = objective.solve(forecast, constraints, risk_free=cash).detail
        assert ("looks annual" in detail) == is_annual


def test_annual_scenarios_take_annual_figures(returns):
    years = Forecast.from_scenarios(np.expm1(returns.rolling(252).sum().dropna().iloc[::20]))
    limits = Constraints(min_return=0.1, risk_caps=[RiskCap(risk="volatility", max=0.3)])
    assert MaxRatio().solve(years, limits, risk_free=0.04).status == "ok"


def test_an_annual_floor_on_the_return_is_named(forecast):
    with pytest.raises(InfeasibleError, match="min_return looks annual"):
        MinRisk().solve(forecast, Constraints(min_return=0.08))
