from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskmodels.instruments import (
    Bond,
    EuropeanOption,
    ZeroCurve,
    black_scholes,
    implied_volatility,
    parallel_shifts,
    principal_shifts,
    simulated_price,
)
from riskmodels.numerics import InputError
from riskmodels.risk import bond_losses, duration_normal

TERMS = {
    "spot": 95.0,
    "strike": 100,
    "years": 0.7,
    "rate": 0.03,
    "volatility": 0.3,
    "dividend_yield": 0.02,
}
CURVE = ZeroCurve([1, 5, 10], [0.02, 0.03, 0.045])


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    ("greek", "of", "by", "sign"),
    [
        ("delta", "price", "spot", 1),
        ("gamma", "delta", "spot", 1),
        ("theta", "price", "years", -1),
        ("vega", "price", "volatility", 1),
        ("rho", "price", "rate", 1),
        ("vanna", "delta", "volatility", 1),
        ("vomma", "vega", "volatility", 1),
    ],
)
def test_greeks_with_a_dividend_match_differences(kind, greek, of, by, sign):
    bumped = black_scholes(**TERMS | {by: TERMS[by] + np.array([-1e-5, 1e-5])}, kind=kind)
    expected = sign * np.diff(getattr(bumped, of))[0] / 2e-5
    assert getattr(black_scholes(**TERMS, kind=kind), greek) == pytest.approx(expected, rel=1e-5)


def test_an_expired_option_is_worth_its_payoff():
    value = black_scholes([90, 100, 110], 100, 0, 0.05, 0.2, "put")
    np.testing.assert_array_equal(value.price, [10, 0, 0])
    assert all(np.isfinite(each).all() for each in vars(value).values())
    option = EuropeanOption("A", "put", 100, 0.01, 0.2)
    assert option.revalue({"A": 100}, np.array([[-1.0], [0.1]]), 0.04).tolist() == [100, 0]


def test_simulation_and_implied_volatility_agree_with_the_formula():
    price = black_scholes(**TERMS).price
    terms = {key: value for key, value in TERMS.items() if key != "strike"}
    found = simulated_price(lambda spots: np.maximum(spots - 100, 0), **terms)
    assert abs(found.price - price) < 3 * found.standard_error < 0.15
    assert implied_volatility(
        price, 95, 100, 0.7, 0.03, "call", dividend_yield=0.02
    ) == pytest.approx(0.3)


def test_bond_prices_and_sensitivities():
    # Danielsson's Example 6.1, recomputed: the book misprints these.
    prices = [Bond(0.03, 50, rate, face=1000).price for rate in (0.01, 0.03, 0.05)]
    assert prices == pytest.approx([1783.92, 1000, 634.88], abs=0.005)
    bond = Bond(0.05, 7.3, CURVE, frequency=2)
    down, up = bond.shifted_prices([-1e-4, 1e-4]) / bond.price
    assert bond.modified_duration == pytest.approx((down - up) / 2e-4, rel=1e-6)
    assert bond.convexity == pytest.approx((down + up - 2) / 1e-8, rel=1e-5)
    assert replace(bond, curve=bond.yield_to_maturity()).price == pytest.approx(bond.price)
    assert bond.accrued_interest == pytest.approx(5 * 0.2)
    assert Bond(0, 7.3, CURVE).macaulay_duration == pytest.approx(7.3)


def test_duration_overstates_a_bonds_var_and_convexity_corrects_it():
    bond, shifts = Bond(0.05, 30, 0.04), parallel_shifts(0.002)
    full, delta, gamma = (
        bond_losses(bond, shifts, method).value_at_risk(0.99)
        for method in ("full", "delta", "delta-gamma")
    )
    assert delta == pytest.approx(duration_normal(bond, 0.002).value_at_risk(0.99), rel=2e-3)
    assert delta > 1.04 * full and gamma == pytest.approx(full, rel=3e-3)


def test_principal_shifts_keep_the_covariance_of_a_two_factor_curve():
    factors = np.random.default_rng(0).normal(0, [1e-3, 4e-4], (500, 2))
    changes = pd.DataFrame(factors @ [[1, 1, 1], [-1, 0, 1]], columns=[1, 5, 10])
    shifts = principal_shifts(changes, components=2)
    np.testing.assert_allclose(shifts.cov(), changes.cov(), rtol=0.04)
    moved = Bond(0.05, 8, ZeroCurve([1, 5, 10], CURVE.rates + shifts.iloc[0].to_numpy()))
    assert Bond(0.05, 8, CURVE).shifted_prices(shifts)[0] == pytest.approx(moved.price)


@pytest.mark.parametrize(
    "call",
    [
        lambda: black_scholes(100, 100, 1, 5, 0.2),
        lambda: black_scholes(100, 100, 1, 0.05, 20),
        lambda: black_scholes(100, 100, -1, 0.05, 0.2),
        lambda: Bond(5, 10, 0.04),
        lambda: Bond(0.05, 10, 0.04).shifted_prices([25]),
        lambda: parallel_shifts(20),
        lambda: simulated_price(np.sqrt, 100, 1, 0.05, 20),
        lambda: ZeroCurve([2, 1], [0.01, 0.02]),
    ],
)
def test_percent_and_impossible_terms_are_refused(call):
    with pytest.raises(InputError):
        call()
