"""Options in a book: hedges, expiries inside the horizon, and dividends."""

import numpy as np
import pandas as pd
import pytest

from riskmodels import risk
from riskmodels.forecasts import Forecast, Recommended
from riskmodels.instruments import EuropeanOption, black_scholes
from tests.data import sample_prices

NAMES = ["JPM", "BAC", "KO", "XOM"]
PRICES = sample_prices()[NAMES].tail(2000)
SPOTS = PRICES.iloc[-1].to_dict()
DAILY = 0.3 / np.sqrt(252)


@pytest.fixture(scope="module")
def forecast():
    return Recommended().fit(np.log(PRICES).diff().iloc[1:]).forecast()


def figures(positions, forecast):
    loss = risk.Book(SPOTS, positions).losses(forecast)
    tails = loss.value_at_risk, loss.expected_shortfall
    return np.array([loss.volatility, *(f(level) for f in tails for level in (0.975, 0.99))])


def hedged(options):
    for asset, exposure in risk.Book(SPOTS, options).exposures.items():
        options = options | {asset: round(-exposure / SPOTS[asset])}
    return options


def straddles(asset, units):
    return {
        (asset, kind): (units, EuropeanOption(asset, kind, SPOTS[asset], 0.1, 0.3))
        for kind in ("call", "put")
    }


@pytest.mark.parametrize("more", [{}, {"BAC": 1}, {"KO": 1}, {"KO": -1}])
def test_hedged_straddles_have_the_risk_of_plain_revaluation(more, forecast):
    book = risk.Book(SPOTS, hedged(straddles("JPM", -10_000)) | more)
    gains = book.profits(forecast.scenarios, years=1 / 252).sum(axis=1)
    plain = risk.value_at_risk(-gains, 0.99, probabilities=forecast.probabilities)
    assert book.losses(forecast).value_at_risk(0.99) == pytest.approx(plain, rel=0.002)


@pytest.mark.parametrize("seed", range(12))
def test_one_small_position_moves_every_figure_by_little(seed, forecast):
    random = np.random.default_rng(seed)

    def option(size):
        asset, kind = random.choice(NAMES[:3]), random.choice(["call", "put"])
        terms = SPOTS[asset] * random.uniform(0.9, 1.1), random.uniform(0.02, 0.5), 0.3
        return size * random.choice([-1, 1]), EuropeanOption(str(asset), str(kind), *terms)

    held = {f"option {i}": option(10_000) for i in range(1 + seed % 4)}
    held = hedged(held) if seed % 3 else held | {"KO": 500}
    before = figures(held, forecast)
    changes = [{name: held.get(name, 0) + one} for name in NAMES for one in (1, -1)]
    for more in (*changes, {"small": option(1)}):
        # One share can lose about 10 in a day.
        np.testing.assert_allclose(figures(held | more, forecast), before, rtol=0.002, atol=15)


def paths(count=200_000, correlation=0.8):
    """Prices (days + 1, paths, assets) from 100, at 30% volatility."""
    root = np.linalg.cholesky([[1, correlation], [correlation, 1]])
    steps = DAILY * np.random.default_rng(5).standard_normal((10, count, 2)) @ root.T
    return 100 * np.exp(np.vstack([np.zeros((1, count, 2)), steps.cumsum(axis=0)]))


@pytest.mark.parametrize(
    "shares, puts",
    [
        (1000, [("A", 1000, 1)]),
        (1000, [("A", 1000, 0)]),
        (0, [("A", -1000, 3)]),
        (0, [("A", -1000, 3), ("A", 1000, 7)]),
        (500, [("A", -1000, 5), ("B", 1000, 5)]),
    ],
)
def test_an_expiry_inside_the_horizon_agrees_with_simulated_paths(shares, puts):
    prices, positions = paths(), {"A": shares}
    gains = shares * (prices[-1, :, 0] - 100)
    for asset, units, day in puts:
        positions[asset, day] = units, EuropeanOption(asset, "put", 100, day / 252, 0.3)
        paid = np.maximum(100 - prices[day, :, "AB".index(asset)], 0)
        gains = gains + units * (paid - black_scholes(100, 100, day / 252, 0, 0.3, "put").price)
    ends = pd.DataFrame(prices[-1] / 100 - 1, columns=["A", "B"])
    book = risk.Book({"A": 100, "B": 100}, positions)
    found = book.losses(Forecast.from_scenarios(ends, horizon=10))
    assert found.value_at_risk(0.99) == pytest.approx(np.quantile(-gains, 0.99), rel=0.02)
    assert found.expected_shortfall(0.99) == pytest.approx(
        risk.expected_shortfall(-gains, 0.99), rel=0.02
    )
    assert book.profits(ends, years=10 / 252).sum(axis=1).std() == pytest.approx(
        gains.std(), rel=0.02
    )


def test_an_option_that_ends_tomorrow_takes_the_whole_days_move(forecast):
    put = EuropeanOption("JPM", "put", SPOTS["JPM"], 1 / 365, 0.3)
    gains = risk.Book(SPOTS, {"put": (1, put)}).profits(forecast.scenarios, years=1 / 252)["put"]
    paid = SPOTS["JPM"] * np.maximum(-forecast.scenarios["JPM"], 0)
    np.testing.assert_allclose(gains, paid - put.value(SPOTS), atol=1e-9)


@pytest.mark.parametrize("years", [0.5, 10 / 252])
def test_a_conversion_earns_the_riskless_rate_whatever_the_dividend(years):
    terms = {"rate": 0.04, "dividend_yield": 0.06}
    options = {
        kind: (units, EuropeanOption("A", kind, 100, years, 0.3, **terms))
        for kind, units in (("put", 1000), ("call", -1000))
    }
    book = risk.Book({"A": 100}, options | {"A": 1000 * np.exp(-0.06 * years)})
    ends = pd.DataFrame({"A": paths(1000)[-1, :, 0] / 100 - 1})
    loss = book.losses(Forecast.from_scenarios(ends, horizon=10))
    interest = book.value * np.expm1(0.04 * 10 / 252)
    assert [loss.quantile(0.01), loss.quantile(0.99)] == pytest.approx([-interest] * 2)
