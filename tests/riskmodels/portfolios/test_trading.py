"""Costs and a cap on turnover in the direct solvers, and trading part of the way to a target."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from riskmodels.portfolios import (
    Constraints,
    Costs,
    Cppi,
    Equal,
    Fixed,
    Group,
    HierarchicalRiskParity,
    LowBeta,
    MinConcentration,
    MinTailDependence,
    MostDiversified,
    Protection,
    Resampled,
    RiskParity,
    ShortfallBudget,
    VolatilityTarget,
)
from riskmodels.portfolios._problem import Problem
from tests.riskmodels.portfolios.test_solvers import DIRECT, random_problem


def drifted(forecast, constraints, seed):
    """Holdings that met the constraints before prices moved, and some that are out of the way."""
    rng = np.random.default_rng(seed)
    start = RiskParity() if seed % 2 else MostDiversified()
    weights = start.solve(forecast, constraints).weights
    return weights * rng.lognormal(0, 0.03, len(weights))


@pytest.mark.parametrize(
    "objective", DIRECT, ids=lambda each: each.kind + getattr(each, "risk", "")
)
@pytest.mark.parametrize(
    ("seed", "bps", "cap"), [(0, 1, None), (1, 0, 0.3), (3, 0.5, 0.25), (5, 3, None), (6, 2, 0.5)]
)
def test_direct_solvers_with_costs_agree_with_cvxpy(
    objective, seed, bps, cap, returns, monkeypatch
):
    forecast, constraints = random_problem(returns, seed)
    held = drifted(forecast, constraints, seed)
    constraints = constraints.model_copy(update={"max_turnover": cap})
    given = {"holdings": held, "history": forecast.scenarios, "halted": [held.index[3]]}
    if objective._weighs_costs:
        given["costs"] = Costs(cost_bps=bps, cash_spread_bps=0 if seed == 6 else 50)
        given["risk_free"] = 1e-5
    with monkeypatch.context() as patch:
        if seed != 6 or objective.kind not in ("max-ratio", "most-diversified"):
            patch.delattr(cp, "Problem")
        direct = objective.solve(forecast, constraints, **given)
    monkeypatch.setattr(Problem, "has_direct_limits", False)
    general = objective.solve(forecast, constraints, **given)
    assert direct.status == general.status
    np.testing.assert_allclose(direct.weights, general.weights, atol=5e-4)
    if objective.kind == "min-risk":

        def score(solution):
            root = solution.risk ** (1 / objective._power)
            return root + bps / 1e4 * (solution.weights - held).abs().sum()

        assert score(direct) == pytest.approx(score(general), rel=2e-6)


TARGETS = [
    Equal(),
    Fixed(weights={"KO": 0.5, "PG": 0.3, "AAPL": 0.2}),
    RiskParity(),
    HierarchicalRiskParity(),
    LowBeta(),
    MostDiversified(),
    MinTailDependence(),
    MinConcentration(method="normal"),
    Resampled(resamples=3),
    VolatilityTarget(volatility=0.1),
    Cppi(),
]


@pytest.fixture
def held(forecast):
    return pd.Series([0.02, 0.3, 0.2, 0.2, 0.03, 0.05, 0.1, 0.1], forecast.assets)


@pytest.mark.parametrize("objective", TARGETS, ids=lambda each: each.kind)
def test_dearer_trades_stop_further_from_the_target(objective, forecast, history, held):
    def solved(bps, holdings=held):
        costs = Costs(cost_bps=bps)
        return objective.solve(forecast, holdings=holdings, history=history, costs=costs).weights

    target = objective.solve(forecast, history=history).weights
    paths = [solved(bps) for bps in (0, 5, 25, 1000)]
    turnovers = [(each - held).abs().sum() for each in paths]
    np.testing.assert_allclose(paths[0], target, atol=1e-6)
    assert turnovers[0] > turnovers[1] > turnovers[2] > turnovers[3]
    assert turnovers[3] == 0 or objective.kind == "volatility-target"
    for weights in paths:
        assert ((weights - held) * (target - weights) > -1e-9).all()
    np.testing.assert_allclose(solved(25, None), target, atol=1e-6)
    np.testing.assert_allclose(solved(5, paths[1]), paths[1], atol=1e-5)


def test_the_way_to_a_target_is_the_optimum_written_out(forecast, held):
    wanted = pd.Series([0.4, -0.2, 0, 0.1, 0.3, 0.2, 0.3, -0.1], forecast.assets)
    limits, costs = Constraints(min_weight=-0.2, bounds={"GE": (0, 0.01)}), Costs(cost_bps=40)
    ours = Fixed(weights=wanted.to_dict()).solve(forecast, limits, holdings=held, costs=costs)
    covariance, target, now = forecast.covariance.to_numpy(), wanted.to_numpy(), held.to_numpy()
    w = cp.Variable(8)
    rise = cp.quad_form(w - target, covariance) / (2 * np.sqrt(target @ covariance @ target))
    rules = [cp.sum(w) == 1, w >= np.minimum(now, target), w <= np.maximum(now, target)]
    goal = cp.Minimize(1e3 * (90 / 30 * rise + 0.004 * cp.norm1(w - now)))
    cp.Problem(goal, [*rules, w[2] <= 0.01]).solve("CLARABEL")
    np.testing.assert_allclose(ours.weights, w.value, atol=1e-5)


def test_costs_never_excuse_a_broken_promise(forecast, held):
    dear = {"holdings": held, "costs": Costs(cost_bps=1000)}
    capped = Equal().solve(forecast, Constraints(max_weight=0.25), **dear).weights
    assert capped["BAC"] == pytest.approx(0.25)
    assert (capped - held).abs().sum() == pytest.approx(0.1)
    few = MostDiversified().solve(forecast, Constraints(max_holdings=4), **dear).weights
    assert (few > 1e-7).sum() <= 4
    assert not Cppi().solve(forecast, wealth=700_000, **dear).weights.any()
    shares = ShortfallBudget(max_share=0.2, method="normal")
    np.testing.assert_allclose(
        shares.solve(forecast, **dear).weights, shares.solve(forecast).weights, atol=1e-6
    )


def test_a_fee_for_each_trade_leaves_small_gaps_alone(forecast):
    held = pd.Series(0.125, forecast.assets) + np.array([0.1, -0.1, 1e-3, -1e-3, 0, 0, 0, 0])
    weights = Equal().solve(forecast, holdings=held, costs=Costs(cost_per_trade=20)).weights
    assert (weights != held).tolist() == [True, True] + [False] * 6


def test_protection_keeps_minimum_weights_and_marks_a_cushion_that_they_pass(forecast):
    staples = Group(assets=["KO", "PG"], min_weight=0.2)
    for limits in (
        Constraints(min_weight=0.02, bounds={"XOM": (0.05, 0.1)}, groups={"staples": staples}),
        Constraints(groups={"staples": staples}),
    ):
        for floor, status in ((0.97, "ok"), (0.999, "inexact")):
            best = Protection(floor=floor).solve(forecast, limits)
            assert best.status == status
            assert (best.risk <= 1 - floor + 1e-9) == (status == "ok")
            assert best.weights.min() >= limits.min_weight
            assert best.weights["XOM"] >= limits.bounds.get("XOM", [0])[0]
            assert best.weights[["KO", "PG"]].sum() >= 0.2 - 1e-7
