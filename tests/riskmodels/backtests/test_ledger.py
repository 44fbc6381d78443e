"""The ledger against an account of shares and cash."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from riskmodels.backtests import Strategy, walk_forward
from riskmodels.backtests._ledger import close_day
from riskmodels.backtests._quotes import Past, Position, Quotes
from riskmodels.forecasts import Forecast, Historical
from riskmodels.portfolios import Constraints, Equal, MinRisk, Protection, RiskCap, Solution
from tests.data import sample_prices

ASSETS = pd.Index(["A", "B", "C"])


@pytest.mark.parametrize("lag", [0, 1])
def test_the_ledger_balances_every_day_with_shorts_loans_fees_and_lots(lag):
    rng = np.random.default_rng(lag)
    prices = 50 * np.exp(np.cumsum(rng.normal(0, 0.03, (60, 3)), axis=0))
    targets, rate, lots = rng.uniform(-0.4, 0.9, (60, 3)), 2e-4, np.array([1, 10, 100])
    strategy = Strategy(
        objective=Equal(), capital=1e5, trade_lag=lag, cost_bps=20, cost_per_trade=7,
        borrow_bps=252, loan_spread_bps=126, cash_spread_bps=63,
    )  # fmt: skip
    position, shares, cash, ordered = strategy._opening(3), np.zeros(3), 1e5, 0
    for t in range(1, 60):
        returns, solution = prices[t] / prices[t - 1] - 1, Solution(pd.Series(targets[t], ASSETS))
        quotes = Quotes(ASSETS, returns, prices[t], np.zeros(3, bool), None, lots, rate)
        day = close_day(
            strategy, position, quotes, (lambda _, s=solution: s) if t % 3 == 1 else None
        )
        if t > 1:
            gross = (cash * (1 + rate) + shares @ prices[t]) / position.wealth - 1
            assert day.gross_return == pytest.approx(gross)
            cash *= 1 + rate + (-0.25e-4 if cash > 0 else 0.5e-4)
            cash -= 1e-4 * np.maximum(-shares, 0) @ prices[t - 1]
        wealth, turnover = cash + shares @ prices[t], 0
        if t % 3 == 1:
            planned = np.abs(targets[t] - shares * prices[t] / wealth).sum()
            wanted = targets[t] * (wealth - 0.002 * planned * wealth - 3 * 7) / prices[t]
        if (t - lag) % 3 == 1:
            turnover = np.abs(wanted - shares) @ prices[t] / wealth if lag else planned
            wealth -= 0.002 * turnover * wealth + 3 * 7
            shares = wanted
            cash = wealth - shares @ prices[t]
        assert (day.turnover, day.position.wealth) == pytest.approx((turnover, wealth), rel=1e-12)
        assert day.net_return == pytest.approx(wealth / position.wealth - 1)
        np.testing.assert_allclose(day.position.weights * wealth, shares * prices[t])
        position, ordered = day.position, ordered + day.orders
        np.testing.assert_array_equal(ordered, np.trunc(wanted / lots) * lots)


def test_a_halted_asset_keeps_its_shares_while_the_others_pay_the_costs():
    strategy, nowhere = Strategy(objective=Equal(), cost_bps=100), np.zeros(3, bool)
    position = strategy._opening(3)._replace(weights=np.array([0.5, 0.5, 0]))
    quotes = Quotes(ASSETS, np.array([np.nan, 0, 0]), np.array([np.nan, 10, 10]), nowhere)
    day = close_day(
        strategy, position, quotes, lambda _: Solution(pd.Series([0.5, 0, 0.5], ASSETS))
    )
    np.testing.assert_allclose(day.position.weights * day.position.wealth, [5e5, 0, 4.9e5])
    assert day.orders.tolist() == [0, -50_000, 49_000]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"objective": Equal(), "weigh_costs": True, "cost_weight": 1}, "leave out cost_weight"),
        ({"objective": MinRisk(), "cost_weight": 1}, "does nothing without a cost"),
        ({"objective": Protection(), "constraints": Constraints(min_weight=-1)}, "no shorts"),
        ({"objective": Equal(), "views": {"kind": "entropy-pooling"}}, "views do nothing"),
    ],
)
def test_a_combination_that_cannot_work_is_refused_when_it_is_read(settings, message):
    with pytest.raises(ValidationError, match=message):
        Strategy(**settings)


def lagged(**settings):
    prices = sample_prices().loc["2018-06":"2020-03-25", ["JPM", "KO", "MSFT", "XOM"]]
    strategy = Strategy(trade_lag=1, **settings)
    result = walk_forward(prices, Historical(window=250), strategy, start="2020-02-25")
    return prices.loc["2020-02-25":], result


@pytest.mark.parametrize("rebalance", ["daily", "weekly"])
def test_filling_the_orders_at_the_next_close_earns_what_the_ledger_does(rebalance):
    prices, result = lagged(objective=Equal(), rebalance=rebalance, cost_bps=10, capital=1e10)
    orders = result.orders.pivot(columns="asset", values="shares").reindex(prices.index)
    assert orders.notna().any(axis=1).sum() == len(result.weights)
    fills = orders.shift().fillna(0)
    paid = (fills * prices).sum(axis=1) + 0.001 * (fills.abs() * prices).sum(axis=1)
    values = fills.cumsum() * prices
    wealth = 1e10 - paid.cumsum() + values.sum(axis=1)
    np.testing.assert_allclose(result.performance["wealth"], wealth, rtol=1e-7)
    np.testing.assert_allclose(result.holdings, values.div(wealth, axis=0), atol=1e-7)


def test_a_sale_that_lapses_borrows_nothing():
    strategy, nowhere = Strategy(objective=Equal(), trade_lag=1), np.zeros(3, bool)
    position = Position(1e6, np.array([0.5, 0.5, 0]), np.array([0, 0.2, 0.8]), 1e6)
    quotes = Quotes(ASSETS, np.array([np.nan, 0, 0]), np.array([np.nan, 10, 10]), nowhere)
    day = close_day(strategy, position, quotes)
    np.testing.assert_allclose(day.position.weights, [0.5, 0.2, 0.3])


def test_lagged_trades_under_a_turnover_limit_strand_no_cash():
    limit = Constraints(max_turnover=0.001)
    result = lagged(objective=MinRisk(risk="cvar"), constraints=limit)[1]
    stray, left = ((each.sum(axis=1) - 1).abs()[1:] for each in (result.holdings, result.weights))
    np.testing.assert_allclose(left, (stray - 0.001).clip(lower=0), atol=1e-5)
    assert (result.statuses["status"][1:] == np.where(stray > 0.001, "inexact", "ok")).all()
    trades = (result.weights - result.holdings).abs().sum(axis=1)
    assert trades[1:].max() <= 0.001 + 1e-7


def test_stray_cash_inside_the_band_is_worth_no_trade():
    result = lagged(objective=Equal(), constraints=Constraints(no_trade_band=0.2))[1]
    assert result.orders.index.nunique() == 1


def test_the_cash_of_a_delisting_is_reinvested_as_fast_as_the_turnover_allows():
    prices = sample_prices().loc["2019-01":"2019-08-08", ["JPM", "KO", "MSFT", "XOM"]].copy()
    prices.loc["2019-07-08":, "KO"] = np.nan
    strategy = Strategy(objective=Equal(), constraints=Constraints(max_turnover=0.1))
    result = walk_forward(prices, Historical(window=100), strategy, start="2019-07-05")
    cash = 1 - result.holdings.sum(axis=1)["2019-08-02":]
    np.testing.assert_allclose(cash, [0.15, 0.05, 0, 0, 0], atol=0.01)
    marks = result.statuses["2019-08-02":]
    assert marks["status"].tolist() == ["inexact"] * 2 + ["ok"] * 3
    assert "below the budget" in marks["detail"].iloc[0]


def decided(held, members=None, **constraints):
    history = pd.DataFrame(np.random.default_rng(0).normal(0, [0.05, 0.01, 0.01], (200, 3)))
    history.columns = ASSETS
    strategy = Strategy(objective=MinRisk(), constraints=Constraints(**constraints))
    quotes = Quotes(ASSETS, np.zeros(3), np.ones(3), np.zeros(3, bool), members)
    past, position = Past(np.log1p(history), Historical()), Position(1e6, np.array(held))
    return strategy._decide(Forecast.from_scenarios(history), quotes, past, position)


def test_only_a_forced_sale_passes_the_turnover_limit():
    found = decided([0.4, 0.3, 0.3], np.array([False, True, True]), max_turnover=0.1)
    np.testing.assert_allclose(found.weights, [0, 0.3, 0.3], atol=2e-5)
    assert (found.status, "pass max_turnover by 0.3;" in found.detail) == ("inexact", True)


def test_kept_holdings_that_break_a_cap_say_so():
    cap = RiskCap(risk="volatility", max=0.01)
    found = decided([0.8, 0.1, 0.1], max_turnover=0.1, risk_caps=[cap])
    assert (found.status, found.weights.tolist()) == ("fallback", [0.8, 0.1, 0.1])
    assert found.detail.startswith("holdings kept, though the cap on volatility is missed by 0.03")
    assert "max_turnover 0.1 cannot hold together" in found.detail
