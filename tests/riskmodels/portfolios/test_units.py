"""Settings whose mistaken form would still give a plausible portfolio."""

import numpy as np
import pytest

from pipelines.config._risk import Limit
from riskmodels import InputError
from riskmodels.forecasts import Forecast
from riskmodels.portfolios import (
    BoxSet,
    Constraints,
    MaxReturn,
    MaxUtility,
    MinConcentration,
    MinRisk,
    Protection,
    Resampled,
    RiskCap,
    ScenarioSet,
    VolatilityTarget,
)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MinRisk(risk="cvar", level=0.05), "tail probability: use 0.95"),
        (lambda: Protection(level=0.05), "tail probability"),
        (lambda: MinConcentration(level=0.05), "tail probability"),
        (lambda: MinRisk(level=0.95), "does nothing for the default risk"),
        (lambda: MaxReturn(max_risk=0.01), "say which risk"),
        (lambda: MaxReturn(risk="cvar", max_risk=3), "a fraction"),
        (lambda: RiskCap(risk="cvar", max=3), "a fraction"),
        (lambda: Constraints(budget=100), "1 for 100%"),
        (lambda: Constraints(max_tracking_error=0.01, benchmark={"A": 60, "B": 40}), "1 for 100%"),
        (lambda: RiskCap(max=0.03), "risk\n  Field required"),
    ],
)
def test_mistaken_settings_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_es_is_cvar_and_a_named_risk_may_keep_a_level():
    assert MinRisk(risk="es") == MinRisk(risk="cvar")
    assert RiskCap(risk="es", max=0.1) == RiskCap(risk="cvar", max=0.1)
    assert Limit(measure="cvar", max=0.1) == Limit(measure="es", max=0.1)
    assert MinRisk(risk="variance", level=0.99).risk == "variance"


@pytest.mark.parametrize(
    "settings",
    [
        {"max_weight": 20},
        {"max_turnover": 5},
        {"min_weight": -0.1, "max_weight": 5},
        {"min_weight": -0.1, "max_gross": 130},
        {"min_weight": -0.1, "max_short": 30},
        {"bounds": {"KO": (-0.1, 0.1)}, "max_turnover": 10},
        {"bounds": {"KO": (0, 5)}},
        {"groups": {"banks": {"assets": ["JPM"], "max_weight": 30}}},
    ],
)
def test_ceilings_in_percent_are_refused(forecast, settings):
    with pytest.raises(InputError, match="could never bind"):
        MinRisk().solve(forecast, Constraints(**settings))


def test_a_levered_portfolio_may_have_a_ceiling_above_one(forecast):
    levered = VolatilityTarget(of=MinRisk(), volatility=2, max_exposure=10)
    assert levered.solve(forecast, Constraints(max_weight=1.5)).weights.max() > 1


def test_stated_means_over_a_year_are_refused(forecast):
    with pytest.raises(InputError, match="for KO looks annual"):
        MaxUtility(uncertainty=ScenarioSet(means=[{}, {"KO": 0.08}])).solve(forecast)


def test_a_band_does_not_hide_a_fall_in_exposure(forecast):
    """Each of eight weights is within the band of its target, and together they are not."""
    held = dict.fromkeys(forecast.assets, 0.125)
    halved = VolatilityTarget(volatility=forecast.portfolio(held).volatility * 252**0.5 / 2)
    found = halved.solve(forecast, Constraints(no_trade_band=0.07), holdings=held)
    assert found.weights.sum() == pytest.approx(0.5, abs=0.07)


def test_a_halted_asset_must_exist(forecast):
    with pytest.raises(InputError, match="halted lists JMP"):
        MinRisk().solve(forecast, holdings={"JPM": 1}, halted=["JMP"])


def test_tracking_and_the_error_of_a_mean_cover_the_horizon(history):
    """Four independent days have four times the mean, and twice the volatility."""
    day = Forecast.from_scenarios(history)
    four = Forecast.from_scenarios(2 * history + 2 * history.mean(), horizon=4)
    past = {"history": history, "benchmark": history.mean(axis=1)}
    for goal, errors in [
        (MinRisk(), (0.002, 0.004)),
        (MaxUtility(aversion=5, uncertainty=BoxSet(confidence=0.5)), (None, None)),
    ]:
        short, long = (
            goal.solve(each, Constraints(max_tracking_error=error), **past).weights
            for each, error in zip((day, four), errors, strict=True)
        )
        np.testing.assert_allclose(long, short, atol=1e-4)


def test_an_average_of_samples_that_passes_their_cap_is_marked(forecast):
    capped = MaxReturn(risk="minimax", max_risk=0.02)
    found = Resampled(of=capped, resamples=5, observations=20).solve(
        forecast, Constraints(budget=(0, 1))
    )
    assert forecast.losses(found.weights).values.max() > 0.02
    assert (found.status, "max_risk" in found.detail) == ("inexact", True)
