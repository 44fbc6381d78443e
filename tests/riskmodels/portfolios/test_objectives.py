import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from riskmodels.forecasts import Forecast
from riskmodels.numerics import InputError
from riskmodels.portfolios import Constraints, Equal, Fixed, InfeasibleError, MinRisk


@pytest.fixture
def forecast(returns):
    return Forecast.from_scenarios(np.expm1(returns[["JPM", "KO", "MSFT", "XOM"]][-500:]))


def barring(forecast, *assets):
    return Forecast(forecast.assets, lambda: forecast.scenarios.to_numpy(), excluded=assets)


@pytest.mark.parametrize("risk", ["variance", "cvar"])
@pytest.mark.parametrize("seed", range(8))
def test_direct_solvers_agree_with_cvxpy(risk, seed, returns):
    rng = np.random.default_rng(seed)
    scenarios = np.expm1(returns.sample(600, random_state=seed)).to_numpy()
    probabilities, level = rng.dirichlet(np.full(600, 3)), rng.uniform(0.8, 0.99)
    low, high, budget = rng.choice([-0.3, 0, 0.02]), rng.uniform(0.06, 0.5), rng.choice([0.8, 1])
    solution = MinRisk(risk=risk, level=level).solve(
        Forecast.from_scenarios(scenarios, probabilities),
        Constraints(min_weight=low, max_weight=high, budget=budget),
    )
    weights, threshold = cp.Variable(20), cp.Variable()
    gains = 100 * scenarios @ weights
    if risk == "variance":
        goal, unit = probabilities @ cp.square(gains - probabilities @ gains), 1e-4
    else:
        goal, unit = threshold + probabilities @ cp.pos(-gains - threshold) / (1 - level), 1e-2
    bounds = [weights >= low, weights <= high, cp.sum(weights) == budget]
    assert solution.risk == pytest.approx(
        unit * cp.Problem(cp.Minimize(goal), bounds).solve(cp.CLARABEL), rel=1e-6
    )
    assert solution.weights.between(low, high).all()
    assert solution.weights.sum() == pytest.approx(budget)


@pytest.mark.parametrize("objective", [Equal(), MinRisk(), MinRisk(risk="cvar")], ids=repr)
def test_bounds_that_just_reach_the_budget_leave_one_portfolio(objective, forecast):
    np.testing.assert_allclose(
        objective.solve(forecast, Constraints(max_weight=0.25)).weights, 0.25
    )
    with pytest.raises(
        InfeasibleError, match=r"max_weight 0.2 on 4 assets cannot reach a budget of 1"
    ):
        objective.solve(forecast, Constraints(max_weight=0.2))


@pytest.mark.parametrize("objective", [Equal(), MinRisk(), MinRisk(risk="cvar")], ids=repr)
def test_an_excluded_asset_is_not_bought_and_a_halted_one_not_traded(objective, forecast):
    held = pd.Series({"KO": 0.1, "JPM": 0.6})
    weights = objective.solve(barring(forecast, "KO"), holdings=held, halted=["JPM"]).weights
    np.testing.assert_allclose(weights[["KO", "JPM"]], held)
    assert objective.solve(barring(forecast, "KO")).weights["KO"] == 0


def test_equal_weights_spread_what_a_bound_frees(forecast):
    weights = Equal().solve(forecast, Constraints(bounds={"KO": (0, 0.1)})).weights
    np.testing.assert_allclose(weights, [0.3, 0.1, 0.3, 0.3])


def test_fixed_weights_are_checked_and_wait_in_cash_for_an_excluded_asset(forecast):
    fixed = Fixed(weights={"KO": 0.4, "JPM": 0.6})
    assert fixed.solve(forecast).weights.tolist() == [0.6, 0.4, 0, 0]
    waiting = fixed.solve(barring(forecast, "KO"))
    assert (waiting.weights.sum(), waiting.status) == (0.6, "inexact")
    with pytest.raises(InputError, match="Did you mean 'JPM'"):
        Fixed(weights={"JMP": 1}).solve(forecast)
    with pytest.raises(InfeasibleError, match=r"sum to 0\.5"):
        Fixed(weights={"KO": 0.5}).solve(forecast)


def test_more_assets_than_days_is_marked_and_never_riskless(returns):
    solution = MinRisk().solve(Forecast.from_scenarios(returns[-10:]), Constraints(min_weight=-5))
    assert solution.status == "inexact"
    assert solution.risk > 1e-8
