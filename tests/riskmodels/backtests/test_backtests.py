import numpy as np
import pandas as pd
import pytest

from riskmodels.backtests import Quotes, Strategy, christoffersen_test, traffic_light
from riskmodels.portfolios import Equal, Solution

ASSETS = pd.Index(["A", "B", "C"])


@pytest.mark.parametrize(
    ("count", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_basel_zones_count_the_last_250_days(count, zone):
    assert traffic_light([1] * 30 + [0] * (250 - count) + [1] * count).zone == zone


def test_only_breaches_give_a_defined_result():
    test = christoffersen_test(np.ones(10), 0.99)
    assert (test.statistic, test.n_observations) == (pytest.approx(-20 * np.log(0.01)), 10)


@pytest.mark.parametrize("lag", [0, 1])
def test_the_ledger_equals_an_account_of_shares_and_cash(lag):
    rng = np.random.default_rng(lag)
    prices = 50 * np.exp(np.cumsum(rng.normal(0, 0.03, (40, 3)), axis=0))
    targets = rng.uniform(-0.2, 0.6, (40, 3))
    strategy = Strategy(objective=Equal(), cost_bps=20, capital=1e5, trade_lag=lag)
    position, shares, cash, whole_shares = strategy.opening(3), np.zeros(3), 1e5, 0
    for t in range(1, 40):
        quotes = Quotes(ASSETS, prices[t] / prices[t - 1] - 1, prices[t], np.zeros(3, bool))
        solution = Solution(pd.Series(targets[t], ASSETS))
        day = strategy.close(position, quotes, (lambda held, s=solution: s) if t % 3 == 1 else None)
        wealth, turnover = cash + shares @ prices[t], 0
        assert day.gross_return == pytest.approx(wealth / position.wealth - 1)
        if (t - lag) % 3 == 1:
            turnover = np.abs(targets[t - lag] - shares * prices[t] / wealth).sum()
            wealth *= 1 - 0.002 * turnover
            shares = targets[t - lag] * wealth / prices[t]
            cash = wealth - shares @ prices[t]
        assert (day.turnover, day.position.wealth) == pytest.approx((turnover, wealth))
        assert day.net_return == pytest.approx(wealth / position.wealth - 1)
        position, whole_shares = day.position, whole_shares + day.orders
        if lag == 0:
            np.testing.assert_array_equal(whole_shares, np.trunc(shares))
