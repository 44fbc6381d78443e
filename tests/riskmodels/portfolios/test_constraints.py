"""Constraints and costs, checked from the weights alone."""

import itertools

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from riskmodels.forecasts import Forecast
from riskmodels.numerics import InputError
from riskmodels.numerics.kinds import our_kinds
from riskmodels.portfolios import (
    Constraints,
    Costs,
    Equal,
    Fixed,
    InfeasibleError,
    MaxRatio,
    MaxUtility,
    MinRisk,
    Objective,
    SolverError,
)
from riskmodels.portfolios._objective import Choice
from riskmodels.portfolios._solvers.programme import Programme

SETTINGS = {
    "shortfall-budget": {"max_share": 0.6, "method": "normal"},
    "min-concentration": {"method": "normal"},
    "volatility-target": {"volatility": 0.3},
    "resampled": {"resamples": 3},
}
OBJECTIVES = [
    spec(**SETTINGS.get(spec.model_fields["kind"].default, {}))
    for spec in our_kinds(Objective).values()
    if spec is not Fixed
]
every_objective = pytest.mark.parametrize("objective", OBJECTIVES, ids=lambda each: each.kind)


@pytest.fixture
def held(forecast):
    return pd.Series([0.1, 0.05, 0.05, 0.1, 0.2, 0.2, 0.25, 0.05], forecast.assets)


@every_objective
def test_every_objective_meets_every_convex_constraint(objective, forecast, history, held):
    shorts = objective.kind != "protection"
    constraints = Constraints(
        min_weight=-0.1 * shorts,
        max_weight=0.3,
        groups={
            "tech": {"max_weight": 0.28},
            "banks": {"assets": ["BAC", "JPM"], "max_weight": 0.1},
        },
        max_gross=1.1,
        max_short=0.04,
        max_turnover=0.4,
        max_tracking_error=0.008,
        benchmark="equal",
        risk_caps=[{"risk": "cvar", "max": 0.047}, {"risk": "max-drawdown", "max": 0.36}],
    )
    groups = {"tech": ["AAPL", "MSFT"]}
    weights = objective.solve(
        forecast, constraints, holdings=held[::-1], history=history, groups=groups
    ).weights
    gains, room = history @ weights, 1 + 1e-5
    assert weights.between(-0.1, 0.3).all()
    assert weights[groups["tech"]].sum() <= 0.28 * room
    assert weights[["BAC", "JPM"]].sum() <= 0.1 * room
    assert weights.abs().sum() <= 1.1 * room
    assert -weights.clip(upper=0).sum() <= 0.04 * room
    assert (weights - held).abs().sum() <= 0.4 * room
    assert (gains - history.mean(axis=1)).std(ddof=0) <= 0.008 * room
    assert -gains.nsmallest(20).mean() <= 0.047 * room
    assert (gains.cumsum().cummax() - gains.cumsum()).max() <= 0.36 * room
    assert weights.sum() <= room


@every_objective
def test_every_objective_meets_the_limits_on_names(objective, forecast):
    constraints = Constraints(max_holdings=4, min_position=0.15, max_weight=0.4)
    if objective.kind in ("equal", "cppi", "volatility-target"):
        with pytest.raises(InputError, match="max_holdings"):
            objective.solve(forecast, constraints)
        constraints = Constraints(min_position=0.15)
    weights = objective.solve(forecast, constraints).weights
    assert 0 < np.count_nonzero(weights) <= (constraints.max_holdings or 8)
    assert weights[weights != 0].min() >= 0.15 - 1e-7


@every_objective
def test_an_excluded_asset_is_not_bought_and_a_halted_one_not_traded(objective, forecast):
    barred = Forecast(forecast.assets, forecast.scenarios.to_numpy, excluded=["KO", "PG"])
    weights = objective.solve(barred, holdings={"KO": 0.02, "GE": 0.2}, halted=["GE"]).weights
    assert (weights["PG"], weights["GE"]) == (0, 0.2)
    assert weights["KO"] <= 0.02


@pytest.mark.parametrize("objective", [MinRisk(), MinRisk(risk="cvar"), MaxRatio()], ids=repr)
def test_the_search_for_names_finds_the_best_of_all_subsets(objective, forecast, history):
    def score(solution):
        if objective.kind == "min-risk":
            return solution.risk
        return -history.mean()[solution.weights.index] @ solution.weights / solution.risk**0.5

    subsets = (list(each) for size in (2, 3) for each in itertools.combinations(history, size))
    bounds = Constraints(min_weight=0.2, max_weight=0.5)
    least = min(
        score(objective.solve(Forecast.from_scenarios(history[s]), bounds)) for s in subsets
    )
    best = objective.solve(forecast, Constraints(max_holdings=3, min_position=0.2, max_weight=0.5))
    assert (best.status, score(best)) == ("ok", pytest.approx(least))


def test_a_search_that_is_cut_short_says_so(returns):
    forecast = Forecast.from_scenarios(returns[-200:])
    best = MinRisk(risk="cvar").solve(
        forecast, Constraints(max_holdings=7, max_weight=0.15, min_weight=-0.1)
    )
    assert best.status == "inexact"
    assert "local optimum" in best.detail


def test_tracking_an_index_uses_its_returns(forecast, history):
    index = history @ np.arange(8) / 28
    constraints = Constraints(max_tracking_error=0.002)
    weights = MinRisk().solve(forecast, constraints, history=history, benchmark=index[::-1]).weights
    assert (history @ weights - index).std(ddof=0) == pytest.approx(0.002)
    with pytest.raises(InputError, match="no benchmark"):
        MinRisk().solve(forecast, constraints, history=history)


def test_costs_inside_the_objective_are_those_written_out(forecast, held):
    costs = Costs(cost_bps=2, borrow_bps=504, loan_spread_bps=252)
    constraints = Constraints(min_weight=-0.5, budget=(0, 2))
    best = MaxUtility(aversion=2).solve(
        forecast, constraints, holdings=held, risk_free=5e-5, costs=costs
    )
    w = cp.Variable(8)
    paid = 2e-4 * (cp.norm1(w - held.to_numpy()) + cp.sum(cp.neg(w))) + 1e-4 * cp.pos(cp.sum(w) - 1)
    earned = forecast.mean.to_numpy() @ w + 5e-5 * (1 - cp.sum(w))
    utility = earned - paid - 2 * cp.quad_form(w, forecast.covariance.to_numpy())
    cp.Problem(cp.Maximize(1e3 * utility), [w >= -0.5, cp.sum(w) >= 0, cp.sum(w) <= 2]).solve(
        "CLARABEL"
    )
    np.testing.assert_allclose(best.weights, w.value, atol=1e-5)


@pytest.mark.parametrize("objective", [MinRisk(risk="cvar"), MaxUtility(), MaxRatio()], ids=repr)
def test_high_costs_stop_trading(objective, forecast, held):
    for costs in (Costs(cost_bps=1000), Costs(cost_per_trade=50_000)):
        np.testing.assert_array_equal(
            objective.solve(forecast, None, holdings=held, costs=costs).weights, held
        )


def test_a_fee_drops_only_the_small_trades(forecast):
    target = MinRisk().solve(forecast).weights
    held = target + pd.Series({"KO": -0.2, "GE": 0.2, "PG": -0.001, "BAC": 0.001}).reindex(
        target.index, fill_value=0
    )
    weights = (
        MinRisk().solve(forecast, None, holdings=held, costs=Costs(cost_per_trade=100)).weights
    )
    assert list(weights.index[weights != held]) == ["GE", "KO"]


def test_a_band_trades_few_assets_and_leaves_all_near_their_targets(forecast):
    constraints = Constraints(no_trade_band=0.02)
    for gaps, n_trades in (
        ([0.01, -0.01] * 4, 0),
        ([0.05, -0.05, 0.01, -0.01, 0, 0, 0, 0], 2),
        ([0.07, -0.0101, -0.0102, -0.0103, -0.01, -0.0099, -0.0098, -0.0097], 3),
    ):
        held = pd.Series(0.125 + np.array(gaps), forecast.assets)
        weights = Equal().solve(forecast, constraints, holdings=held).weights
        assert (weights != held).sum() == n_trades
        assert (weights - 0.125).abs().max() <= 0.02
        assert weights.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "objective", [Equal(), MinRisk(), MinRisk(risk="cvar"), MaxRatio()], ids=repr
)
def test_bounds_that_just_reach_the_budget_leave_one_portfolio(objective, forecast):
    np.testing.assert_allclose(
        objective.solve(forecast, Constraints(max_weight=0.125)).weights, 0.125
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_weight": 0.1}, "max_weight 0.1 on 8 assets cannot reach a budget of 1"),
        (
            {"max_weight": 0.3, "max_holdings": 3, "max_gross": 2, "min_position": 0.1},
            "max_holdings 3, max_weight 0.3 and a budget of 1 cannot hold together on 8 assets",
        ),
        (
            {"max_weight": 0.2, "groups": {"oil": {"assets": ["XOM"], "min_weight": 0.3}}},
            "max_weight 0.2 and groups.oil.min_weight 0.3 cannot hold together",
        ),
        ({"max_gross": 0.9, "max_weight": 0.5}, "max_gross 0.9 and a budget of 1 cannot hold"),
        (
            {"risk_caps": [{"risk": "volatility", "max": 0.001}], "max_weight": 0.5},
            "a cap of 0.001 on volatility and a budget of 1 cannot hold together",
        ),
        (
            {"max_turnover": 0.01, "bounds": {"PG": (0, 0.1), "KO": (0, 0.5)}},
            "max_turnover 0.01 and bounds.PG 0 to 0.1 cannot hold together",
        ),
    ],
)
def test_a_conflict_is_named_by_its_settings_alone(settings, message, forecast, held):
    with pytest.raises(InfeasibleError) as caught:
        MinRisk(risk="cvar").solve(forecast, Constraints(**settings), holdings=held)
    assert str(caught.value).startswith(message)


def test_a_wrong_answer_is_caught_and_a_rough_one_marked(forecast, monkeypatch):
    status = Programme.status
    monkeypatch.setattr(Programme, "status", lambda *a, **k: status(*a, **k) + "_inaccurate")
    assert MinRisk(risk="minimax").solve(forecast).status == "inexact"
    monkeypatch.setattr(MinRisk, "_choose", lambda *_: Choice(np.eye(8)[0]))
    with pytest.raises(SolverError, match="max_weight of g"):
        MinRisk().solve(
            forecast, Constraints(groups={"g": {"assets": ["AAPL"], "max_weight": 0.5}})
        )
