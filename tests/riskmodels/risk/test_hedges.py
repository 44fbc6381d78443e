"""A hedge's contributions are the slopes of the figure that is reported."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from riskmodels import risk
from riskmodels.forecasts import FilteredHistorical, Recommended
from riskmodels.instruments import Bond, EuropeanOption
from tests.data import sample_prices

NAMES = ["JPM", "BAC", "KO", "XOM"]
PRICES = sample_prices()[NAMES].tail(2500)
RETURNS = np.log(PRICES).diff().iloc[1:]
RETURNS["INVERSE"] = np.log1p(-np.expm1(RETURNS["BAC"]))
SPOTS = PRICES.iloc[-1].to_dict()
FIGURES = ["volatility", "var", "es"]
MODELS = {
    "recommended": Recommended(scenarios=1000),
    "ewma": FilteredHistorical(filter="ewma", window=500, scenarios=1000),
}


@cache
def fit(model="recommended"):
    return MODELS[model].fit(RETURNS)


def differences(figures, held, step=1e-6):
    """By position, the central difference of `figures` by its log size."""

    def resized(name, times):
        own = held[name]
        return held | {name: (own[0] * times, own[1]) if isinstance(own, tuple) else own * times}

    steps = [figures(resized(n, 1 + step)) - figures(resized(n, 1 - step)) for n in held]
    return np.array(steps) / (2 * step)


def assert_near(found, expected, total):
    assert (np.abs(found - expected).max(axis=0) < 0.02 * np.abs(expected).max(axis=0)).all()
    np.testing.assert_allclose(found.sum(axis=0), total)


@pytest.mark.parametrize("model, horizon", [("recommended", 1), ("ewma", 1), ("recommended", 3)])
@pytest.mark.parametrize(
    "weights",
    [
        {"JPM": 1.0, "BAC": -0.8},
        {"JPM": 0.7, "BAC": -0.5, "KO": 0.4, "XOM": -0.3},
        {"JPM": 0.55, "INVERSE": 0.45},
    ],
)
def test_a_hedged_portfolio(weights, model, horizon):
    found = risk.assess(weights, fit(model), levels=[0.99], horizons=[horizon])

    def figures(held):
        return found.with_holding(held).risk[FIGURES].to_numpy()[0]

    assert_near(found.contributions[FIGURES], differences(figures, weights), figures(weights))


@pytest.mark.parametrize("measure", FIGURES)
def test_the_marginal_risk_of_what_is_not_held(measure):
    forecast, weights = fit().forecast(), {"JPM": 1.0, "BAC": -0.8}
    found = risk.risk_contributions(forecast, weights, measure)
    more = risk.risk_contributions(forecast, weights | {"KO": 1e-7}, measure)
    assert found.marginal["KO"] == pytest.approx((more.total - found.total) / 1e-7, rel=1e-3)


def option(asset, kind, moneyness=1.0):
    return EuropeanOption(asset, kind, moneyness * SPOTS[asset], 0.1, 0.3)


@pytest.mark.parametrize(
    "positions",
    [
        {"JPM": 1000, "BAC": -3300},
        {"JPM": 1000, "KO": 500, "puts": (1000, option("JPM", "put"))},
        {"JPM": 300, "BAC": -800, "calls": (-3000, option("JPM", "call", 1.1))},
        {"JPM": 400, "calls": (-1e4, option("JPM", "call")), "puts": (-1e4, option("JPM", "put"))},
        {"KO": -1000, "bond": (500, Bond(0.04, 7, 0.04, key_rates={"KO": 5, "XOM": 10}))},
    ],
)
def test_a_hedged_book(positions):
    forecast = fit().forecast()

    def figures(held):
        loss = risk.Book(SPOTS, held).losses(forecast)
        return np.array([loss.volatility, loss.value_at_risk(0.99), loss.expected_shortfall(0.99)])

    book = risk.Book(SPOTS, positions)
    parts = pd.DataFrame({m: book.contributions(forecast, m, 0.99).component for m in FIGURES})
    assert_near(parts, differences(figures, positions), figures(positions))


def test_a_book_of_shares_is_split_as_its_weights_are():
    book = risk.Book(SPOTS, {"JPM": 1000, "BAC": -3300, "KO": 10}, 100_000)
    real, paper = (risk.assess(each, fit()) for each in (book, book.exposures / book.value))
    np.testing.assert_allclose(real.contributions[FIGURES], paper.contributions[FIGURES], atol=1e-7)


def test_one_small_short_moves_no_contribution_much():
    weights = {"JPM": 0.5, "KO": 0.3, "XOM": 0.2}
    plain, short = (
        risk.assess(held, fit(), levels=[0.99]).contributions[FIGURES][:3]
        for held in (weights, weights | {"BAC": -1e-5})
    )
    np.testing.assert_allclose(short, plain, rtol=2e-3)
