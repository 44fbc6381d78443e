"""Strategies that weigh their costs, and that cannot meet a cap on risk."""

import numpy as np
import pandas as pd
import pytest

from riskmodels.backtests import Strategy, walk_forward
from riskmodels.forecasts import FilteredHistorical, Steady
from riskmodels.portfolios import (
    CaraUtility,
    Constraints,
    Equal,
    HierarchicalRiskParity,
    LowBeta,
    MaxRatio,
    MaxReturn,
    MaxUtility,
    MinConcentration,
    MinRisk,
    MinTailDependence,
    MostDiversified,
    Protection,
    Resampled,
    RiskCap,
    RiskParity,
    VolatilityTarget,
)
from tests.data import sample_prices

NAMES = ["AAPL", "JNJ", "JPM", "KO", "MSFT", "XOM"]
MODEL = FilteredHistorical(window=250, apply_to="assets")


def run(objective, prices=None, model=MODEL, start="2020-02-10", **settings):
    prices = sample_prices().loc["2018":"2020-03-20", NAMES] if prices is None else prices
    return walk_forward(prices, model, Strategy(objective=objective, **settings), start=start)


def turnover(result):
    return result.performance["turnover"].iloc[2:].sum()


@pytest.mark.parametrize(
    "objective",
    [
        MinRisk(),
        MinRisk(risk="cvar"),
        MinRisk(risk="cdar"),
        MaxRatio(),
        MaxUtility(aversion=5),
        CaraUtility(),
        Equal(),
        RiskParity(),
        VolatilityTarget(volatility=0.15),
    ],
    ids=lambda each: each.kind + getattr(each, "risk", ""),
)
def test_any_objective_trades_less_as_costs_rise(objective):
    given = {"trade_lag": 1, "constraints": Constraints(min_weight=-0.2, max_weight=0.6)}
    results = [run(objective, cost_bps=bps, weigh_costs=True, **given) for bps in (0, 5, 50)]
    assert turnover(results[0]) > turnover(results[1]) > turnover(results[2])
    pd.testing.assert_frame_equal(results[0].weights, run(objective, **given).weights)
    for result in results:
        assert "fallback" not in set(result.statuses["status"])
        assert result.weights.to_numpy().max() <= 0.6


def test_a_trade_must_lower_the_volatility_by_what_it_costs():
    switched = run(MinRisk(), cost_bps=5, weigh_costs=True)
    np.testing.assert_allclose(switched.weights, run(MinRisk(), cost_bps=5, cost_weight=1).weights)


def test_measures_of_different_sizes_trade_alike():
    small, large = (
        turnover(run(MinRisk(risk=risk, **more), cost_bps=10, weigh_costs=True))
        for risk, more in (("volatility", {}), ("normal-es", {"level": 0.99}))
    )
    assert large == pytest.approx(small, rel=0.1)


@pytest.mark.parametrize("objective", [MinRisk(), RiskParity()], ids=["optimiser", "rule"])
def test_a_halted_holding_stays_while_the_rest_trades(objective):
    prices = sample_prices().loc["2018":"2020-03-20", NAMES].copy()
    prices.loc["2020-03-02":"2020-03-13", "KO"] = np.nan
    result = run(objective, prices, Steady(window=250), cost_bps=1, weigh_costs=True, trade_lag=1)
    orders = result.orders.loc["2020-03-02":"2020-03-13"]
    assert len(orders) and "KO" not in set(orders["asset"])
    assert "fallback" not in set(result.statuses["status"])
    np.testing.assert_allclose(result.weights.sum(axis=1), 1)


@pytest.mark.parametrize("objective", [MinRisk(), Equal()], ids=["optimiser", "rule"])
def test_no_fee_is_paid_just_to_put_stray_cash_right(objective):
    fees = {"cost_per_trade": 50, "weigh_costs": True, "trade_lag": 1}
    calm = sample_prices().loc["2016":"2017-06-30", NAMES]
    traded = run(objective, calm, start="2017-06-01", **fees).performance["turnover"]
    assert traded[traded > 0].min() > 0.005


@pytest.mark.parametrize("count", [1, 3, 6])
def test_a_cap_on_weights_leaves_few_assets_room(count):
    prices = sample_prices().loc["2018":"2020-03-20", NAMES[:count]]
    roomy = Constraints(max_weight=0.2, max_weight_room=2)
    weights = run(MaxReturn(), prices, Steady(window=250), constraints=roomy).weights
    np.testing.assert_allclose(weights.max(axis=1), min(2 / count, 1))


CAP = RiskCap(risk="volatility", max=0.02)


@pytest.mark.parametrize(
    ("objective", "caps"),
    [
        (MaxReturn(risk="volatility", max_risk=0.02), []),
        (Equal(), [CAP]),
        (MaxUtility(), [CAP, RiskCap(risk="cvar", max=0.5)]),
        (VolatilityTarget(volatility=2, of=MaxReturn(risk="volatility", max_risk=0.02)), []),
    ],
)
def test_a_cap_out_of_reach_leads_to_the_least_risk(objective, caps):
    given = {"constraints": Constraints(risk_caps=caps), "rebalance": "weekly"}
    kept, safest = run(objective, **given), run(MinRisk(), rebalance="weekly")
    reached = run(objective, unreachable_cap="least-risk", **given)
    beyond = kept.statuses["status"] == "fallback"
    assert 0 < beyond.sum() < len(beyond)
    assert (reached.statuses["status"][beyond] == "inexact").all()
    assert reached.statuses["detail"][beyond].str.contains("against a cap of 0.02").all()
    np.testing.assert_allclose(reached.weights[beyond], safest.weights[beyond], atol=1e-4)
    np.testing.assert_allclose(reached.weights[~beyond], kept.weights[~beyond], atol=1e-6)


@pytest.mark.parametrize("objective", [Equal(), VolatilityTarget(volatility=1), Protection()])
def test_it_sells_as_fast_as_max_turnover_allows(objective):
    budget = (0, 1) if objective == Equal() else 1
    limits = Constraints(budget=budget, max_turnover=0.02, risk_caps=[CAP])
    result = run(objective, constraints=limits, unreachable_cap="least-risk")
    beyond = result.statuses["detail"].str.contains("out of reach")
    assert beyond.any() and "fallback" not in set(result.statuses["status"])
    np.testing.assert_allclose(result.performance["turnover"][beyond], 0.02, atol=1e-6)
    assert (result.weights.sum(axis=1)[beyond] < 0.99).all()


def test_another_obstacle_still_keeps_the_holdings():
    limits = Constraints(min_return=0.05, risk_caps=[RiskCap(risk="volatility", max=0.3)])
    result = run(MinRisk(), constraints=limits, unreachable_cap="least-risk", start="2020-03-20")
    assert result.statuses["status"].tolist() == ["fallback"]


def with_money_fund(objective, **constraints):
    prices = sample_prices().loc["2018":"2020-03-20", NAMES].assign(FUND=1.0)
    settings = {"constraints": Constraints(**constraints), "cost_bps": 5, "weigh_costs": True}
    strategy = Strategy(objective=objective, **settings)
    model = Steady(window=250)
    result = walk_forward(prices, model, strategy, start="2020-03-18", cash_like=["FUND"])
    assert "fallback" not in set(result.statuses["status"])
    return result.weights


@pytest.mark.parametrize("most", [0.3, 1])
@pytest.mark.parametrize(
    "objective",
    [MinRisk(), MinRisk(risk="cvar"), MinRisk(risk="mad"), Resampled(resamples=2)],
    ids=["variance", "cvar", "mad", "resampled"],
)
def test_the_least_risk_holds_all_the_money_fund_that_it_may(objective, most):
    held = with_money_fund(objective, max_weight=most)["FUND"]
    np.testing.assert_allclose(held.iloc[0], most, atol=1e-3)


@pytest.mark.parametrize(
    "objective",
    [
        RiskParity(),
        HierarchicalRiskParity(),
        LowBeta(),
        MostDiversified(),
        MinTailDependence(),
        MinConcentration(method="normal"),
    ],
    ids=lambda each: each.kind,
)
def test_a_money_fund_changes_nothing_for_those_who_spread_risk(objective):
    without = run(objective, None, Steady(window=250), "2020-03-18", cost_bps=5, weigh_costs=True)
    np.testing.assert_allclose(with_money_fund(objective)[NAMES], without.weights, atol=1e-3)
