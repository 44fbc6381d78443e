"""Books with foreign cash, futures, forwards, and options and bonds in another currency."""

import numpy as np
import pytest

from pipelines.errors import UserError
from riskmodels.instruments import black_scholes
from tests.pipelines.stages.two_currencies import IN_POUNDS, PRICES, USD, hold, two_currencies

HEADER = "asset,type,quantity,currency,expiry,multiplier,strike,volatility,price\n"


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    warehouse = two_currencies(tmp_path_factory.mktemp("foreign"))
    warehouse.edit(
        "[risk]", "[stress]\nshocks.usd = { returns = { USD = -0.1 }, spread = false }\n[risk]"
    )
    return warehouse


def one(warehouse, sql):
    [row] = warehouse.query(sql).itertuples()
    return row


def test_foreign_cash_has_the_risk_of_its_currency_and_no_portfolio_buys_a_driver(warehouse):
    hold(warehouse, HEADER + "cash,,1000,USD,,,,,\n")
    risk = one(warehouse, "FROM book_risk")
    assert (risk.value, risk.status) == (pytest.approx(1000 * USD.iloc[-1]), "ok")
    worst = np.sort(-USD.pct_change()[-250:])[::-1]
    assert worst[3] <= risk.var <= worst[1]
    line = one(warehouse, "FROM book_currency_risk")
    assert (line.currency, line.exposure) == ("USD", pytest.approx(1))
    assert line.es == pytest.approx(risk.es)
    held = warehouse.query(
        "SELECT asset, max(weight) AS w FROM weights WHERE weight != 0 GROUP BY 1"
    )
    assert dict(held.to_numpy()) == pytest.approx(dict.fromkeys(["JPM", "KO", "MSFT", "XOM"], 0.25))


def test_a_forward_takes_the_currency_out_of_a_foreign_share(warehouse):
    dollars = 100 * PRICES["JPM"].iloc[-1]
    forward = f"USD,forward,{-dollars},,2020-02-08,,,,{USD.iloc[-1]}\n"
    hold(warehouse, HEADER + "JPM,,100,,,,,,\n" + forward)
    local = PRICES["JPM"].pct_change()[-250:].std(ddof=0)
    assert one(warehouse, "FROM book_risk").volatility == pytest.approx(local, rel=0.005)
    assert one(warehouse, "FROM book_currency_risk").exposure == pytest.approx(0, abs=1e-3)
    shocked = one(warehouse, "FROM book_stress_results WHERE scenario = 'usd'")
    assert shocked.loss == pytest.approx(0, abs=1e-3)


def test_a_short_foreign_put_and_future_are_revalued_with_the_moving_volatility(warehouse):
    lines = "INDEX,put,-3,USD,2020-08-07,10,1100,20%,\nINDEX,future,-1,USD,2020-03-20,10,,,\n"
    hold(warehouse, HEADER + lines + "cash,,50000,GBP,,,,,\n")
    spot, growth = PRICES["INDEX"].iloc[-1], (1 + PRICES.pct_change()[-250:])
    rates, left = USD.iloc[-1] * (1 + USD.pct_change()[-250:]), 182 / 365
    now = USD.iloc[-1] * black_scholes(spot, 1100, left, 0.02, 0.2, "put").price
    then = black_scholes(
        spot * growth["INDEX"], 1100, left - 1 / 252, 0.02, 0.2 * growth["VIX"], "put"
    )
    gains = -30 * (rates * then.price - now) - 10 * rates * spot * (growth["INDEX"] - 1)
    risk = one(warehouse, "FROM book_risk")
    assert risk.value == pytest.approx(50000 - 30 * now)
    assert risk.volatility * risk.value == pytest.approx(gains.std(ddof=0), rel=0.01)
    notionals = warehouse.column("SELECT notional FROM book_instruments ORDER BY 1")
    assert notionals == pytest.approx(np.array([-30, -10]) * IN_POUNDS["INDEX"].iloc[-1])


def test_a_foreign_bond_accrues_by_its_day_count(warehouse):
    warehouse.edit("rate = 0.01", "rate = 0.01\nkey_rates = { JPM = 7 }")
    header = "asset,type,quantity,currency,maturity,coupon,frequency,price,day count\n"
    hold(warehouse, header + "T,bond,10000,USD,2030-07-15,3.6%,2,98,30/360\n")
    value = 100 * (98 + 3.6 * 22 / 360) * USD.iloc[-1]
    assert one(warehouse, "FROM book_risk").value == pytest.approx(value)
    assert one(warehouse, "FROM book_currency_risk").exposure == pytest.approx(1)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("cash,,5,CHF,,,,,", r'line 2: CHF is no currency.*drivers = \["CHF"\]'),
        ("JPM,put,1,,2020-08-07,100,100,20%,", "JPM is quoted in USD"),
        ("USD,forward,5,,2020-08-07,,,,1.35", "in GBP per USD"),
        ("USD,,5,,,,,,", "no share"),
    ],
)
def test_terms_in_the_wrong_currency_are_refused(warehouse, line, words):
    with pytest.raises(UserError, match=words):
        hold(warehouse, f"{HEADER}{line}\n")
