import numpy as np
import pandas as pd
from scipy.special import ndtri

from riskmodels.forecasts import Forecast
from riskmodels.instruments import (
    Bond,
    EuropeanOption,
    ZeroCurve,
    black_scholes,
    simulated_price,
)
from riskmodels.risk import Book
from tests.cases.harness import reference_cases

DAY, PRICING_VOLATILITY = 1 / 365, 0.01 * np.sqrt(250)


def option(underlying, kind, strike):
    return 1, EuropeanOption(underlying, kind, strike, 0.25, PRICING_VOLATILITY, rate=0.05)


def book_var(prices, positions, log_returns):
    forecast = Forecast.from_scenarios(np.expm1(pd.DataFrame(log_returns, columns=list(prices))))
    return Book(prices, positions).losses(forecast, years=DAY).value_at_risk(0.99)


@reference_cases("qrm_black_scholes_call", "qrm_black_scholes_put")
def test_greeks(case):
    return vars(black_scholes([70, 100, 105, 140], 105, 1.25, 0.03, 0.27, case.id.split("_")[-1]))


@reference_cases("black-scholes")
def test_danielsson_options(case):
    call, put = (black_scholes(100, 90, 0.5, 0.05, 0.2, kind) for kind in ("call", "put"))
    simulated = simulated_price(lambda s: np.maximum(s - 40, 0), 50, 0.5, 0.05, 0.2, paths=10**6)
    return {
        "call": call.price,
        "put": put.price,
        "delta_call": call.delta,
        "delta_put": put.delta,
        "gamma": call.gamma,
        "call_50_40": black_scholes(50, 40, 0.5, 0.05, 0.2).price,
        "mc_call_50_40": simulated.price,
    }


@reference_cases("bond-price")
def test_bond(case):
    curve = ZeroCurve(np.arange(1, 11), np.array(case.numbers(r"percent of (.*)\.")) / 100)
    return {"price": Bond(0.07, 10, curve, face=10).price}


@reference_cases("mc-var-one-asset")
def test_one_asset(case):
    call, put = option("S", "call", 100), option("S", "put", 110)
    books = [{"S": 1}, {"call": call}, {"S": 1, "call": call, "put": put}]
    shocks = {
        "var": np.random.default_rng(0).standard_normal(2 * 10**6),
        "ref_exact": ndtri([0.01]),
    }
    return {
        name: [book_var({"S": 100}, book, 0.05 * DAY - 0.00005 + 0.01 * z) for book in books]
        for name, z in shocks.items()
    }


@reference_cases("mc-var-two-assets")
def test_two_assets(case):
    covariance = np.array([[0.01, 0.0005], [0.0005, 0.02]])
    draws = np.random.default_rng(0).multivariate_normal([0.05 * DAY] * 2, covariance, 10**6)
    books = [{"A": 1, "B": 1}, {"A": 1, "call": option("B", "call", 50)}]
    return {
        name: [book_var({"A": 100, "B": 50}, book, draws - correction) for book in books]
        for name, correction in {"var": 0, "ref_var_with_correction": [0.005, 0.01]}.items()
    }
