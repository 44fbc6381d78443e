"""Each objective against an independent route: closed forms, brute force or scipy."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import optimize, stats

from riskmodels.extremes import peaks_over_threshold
from riskmodels.forecasts import Forecast
from riskmodels.numerics import InputError
from riskmodels.portfolios import (
    BoxSet,
    CaraUtility,
    Constraints,
    Cppi,
    EllipsoidSet,
    Equal,
    EstimatorSet,
    Fixed,
    InfeasibleError,
    LowBeta,
    MaxRatio,
    MaxReturn,
    MaxUtility,
    MinConcentration,
    MinRisk,
    Protection,
    Resampled,
    RiskParity,
    ScenarioSet,
    ShortfallBudget,
    VolatilityTarget,
    efficient_frontier,
)
from riskmodels.risk import modified_contributions, risk_contributions

UNBOUNDED = Constraints(min_weight=-20)


def by_scipy(score, n=8):
    budget = {"type": "eq", "fun": lambda w: w.sum() - 1}
    return optimize.minimize(
        score, np.full(n, 1 / n), bounds=[(0, 1)] * n, constraints=budget, tol=1e-14, method="SLSQP"
    ).x


def test_the_frontier_and_its_tangency_follow_the_closed_forms(forecast):
    mean, inverse, cash = forecast.mean.to_numpy(), np.linalg.inv(forecast.covariance), 1e-4
    a, b, c = mean @ inverse @ mean, (inverse @ mean).sum(), inverse.sum()
    frontier = efficient_frontier(forecast, constraints=UNBOUNDED, points=40, risk_free=cash)
    inside = frontier.points[frontier.weights.min(axis=1) > -19.9]
    assert len(inside) > 3
    variances = (c * inside["mean"] ** 2 - 2 * b * inside["mean"] + a) / (a * c - b**2)
    np.testing.assert_allclose(inside["risk"], variances, rtol=1e-6)
    tangency = inverse @ (mean - cash)
    np.testing.assert_allclose(frontier.tangency.weights, tangency / tangency.sum(), atol=1e-6)
    assert frontier.slope == pytest.approx(np.sqrt(a - 2 * b * cash + c * cash**2))


def test_with_cash_the_frontier_starts_on_the_capital_market_line(forecast):
    frontier = efficient_frontier(
        forecast, MinRisk(risk="cvar"), Constraints(budget=(0, 1)), points=5, risk_free=1e-4
    )
    means, risks = frontier.points["mean"], frontier.points["risk"]
    np.testing.assert_allclose(means[:3], 1e-4 + frontier.slope * risks[:3], rtol=1e-5)
    assert frontier.tangency.weights.sum() == pytest.approx(1)


def test_resampling_spreads_the_weights_and_lies_inside_the_frontier(forecast):
    resampled = efficient_frontier(forecast, points=3, resamples=6, observations=100)
    assert (resampled.weights.iloc[-1] > 0.01).sum() > 1
    for mean, risk in resampled.points[["mean", "risk"]].to_numpy():
        assert MinRisk().solve(forecast, Constraints(min_return=mean)).risk < risk
    average = Resampled(resamples=6, observations=100).solve(forecast).weights
    np.testing.assert_allclose(average, resampled.weights.iloc[0], atol=1e-12)


@pytest.mark.parametrize("risk", ["variance", "cvar", "var"])
def test_when_nothing_beats_cash_a_ratio_holds_the_least_risk_or_cash(risk, history):
    crash = Forecast.from_scenarios(history.loc["2020-01-15":"2020-03-23"].iloc[:, :4])
    safest = MaxRatio(risk=risk).solve(crash)
    assert (safest.status, safest.detail[:32]) == ("inexact", "nothing is expected to beat cash")
    np.testing.assert_allclose(safest.weights, MinRisk(risk=risk).solve(crash).weights)
    assert not MaxRatio(risk=risk, otherwise="cash").solve(crash).weights.any()
    assert efficient_frontier(crash, points=2).tangency is None


def test_a_ratio_with_a_riskless_gain_says_so():
    gains = Forecast.from_scenarios([[0.03, -0.01], [-0.01, 0.02], [0.01, 0.02]])
    best = MaxRatio(risk="minimax").solve(gains)
    assert best.risk < 0
    assert "no risk" in best.detail


def test_the_least_normal_var_is_pfaffs_closed_form(forecast):
    mean, inverse = forecast.mean.to_numpy(), np.linalg.inv(forecast.covariance)
    a, b, c, z = mean @ inverse @ mean, (inverse @ mean).sum(), inverse.sum(), stats.norm.ppf(0.95)
    least = np.sqrt(c * z**2 - (a * c - b**2)) / c - b / c
    assert MinRisk(risk="normal-var").solve(forecast, UNBOUNDED).risk == pytest.approx(least)


def test_drawdowns_need_returns_in_time_order(forecast, history):
    objective = MinRisk(risk="max-drawdown")
    with pytest.raises(InputError, match="time order"):
        objective.solve(forecast)
    with pytest.raises(InputError, match="must ascend"):
        objective.solve(forecast, history=history[::-1])
    with pytest.raises(InputError, match="order of time"):
        Resampled(of=objective).solve(forecast, history=history)
    shuffled = Forecast.from_scenarios(history.sample(frac=1, random_state=0))
    first, second = (
        objective.solve(each, history=history.iloc[:, ::-1]) for each in (forecast, shuffled)
    )
    np.testing.assert_allclose(first.weights, second.weights, atol=1e-6)


def test_an_asset_listed_after_the_crash_does_not_look_safe(forecast, history):
    history = history.assign(GE=history["GE"]["2020-05-15":] / 2)
    best = MinRisk(risk="max-drawdown").solve(forecast, history=history)
    assert best.status == "inexact"
    assert best.risk > 0.1


@pytest.mark.parametrize("risk", ["var", "gpd-var", "gpd-es"])
def test_tail_ratios_come_near_the_exhaustive_grid_and_say_that_they_are_local(risk, history):
    three = history[["AAPL", "MSFT", "PG"]]
    forecast = Forecast.from_scenarios(three)
    local, grid = (MaxRatio(risk=risk, level=0.97, grid=g).solve(forecast) for g in (None, 0.1))
    assert (local.status, grid.status) == ("inexact", "ok")
    assert "local" in local.detail
    ratios = [forecast.mean @ each.weights / each.risk for each in (local, grid)]
    assert ratios[0] > 0.98 * ratios[1]
    losses = -(three @ local.weights)
    tail = peaks_over_threshold(losses, tail_share=0.05)
    expected = {
        "var": np.sort(losses)[-13],
        "gpd-var": tail.value_at_risk(0.97),
        "gpd-es": tail.expected_shortfall(0.97),
    }
    assert local.risk == pytest.approx(expected[risk])


def test_a_var_cap_is_met_and_earns_more_than_the_same_cap_on_cvar(forecast):
    var, cvar = (
        MaxReturn(risk=risk, max_risk=0.02).solve(forecast, Constraints(budget=(0, 1)))
        for risk in ("var", "cvar")
    )
    assert forecast.losses(var.weights).value_at_risk(0.95) <= 0.02 + 1e-7
    assert forecast.mean @ var.weights > forecast.mean @ cvar.weights


@pytest.mark.parametrize("kind", ["box", "ellipsoid", "scenarios", "estimators"])
def test_robust_optima_are_those_of_the_worst_mean(kind, forecast, history):
    mean, covariance = forecast.mean.to_numpy(), forecast.covariance.to_numpy()
    trimmed = stats.trim_mean(history, 0.1)
    uncertainty, worst = {
        "box": (
            BoxSet(confidence=0.5),
            lambda w: (mean - stats.norm.ppf(0.75) * np.sqrt(np.diag(covariance) / 400)) @ w,
        ),
        "ellipsoid": (
            EllipsoidSet(observations=900),
            lambda w: mean @ w - np.sqrt(stats.chi2.ppf(0.9, 8) / 900 * w @ covariance @ w),
        ),
        "scenarios": (
            ScenarioSet(means=[{}, {"AAPL": 0.001}]),
            lambda w: np.append(0.001, mean[1:]) @ w,
        ),
        "estimators": (
            EstimatorSet(estimators=["sample", "trimmed"]),
            lambda w: (
                (mean + trimmed) @ w / 2 - np.sqrt(8) * np.linalg.norm((mean - trimmed) * w) / 2
            ),
        ),
    }[kind]
    best = MaxUtility(aversion=4, uncertainty=uncertainty).solve(forecast)
    expected = by_scipy(lambda w: 1e3 * (4 * w @ covariance @ w - worst(w)))
    np.testing.assert_allclose(best.weights, expected, atol=2e-4)


@pytest.mark.parametrize("moments", [2, 4, "all"])
def test_cara_weights_have_the_most_expected_utility(moments, forecast):
    objective = CaraUtility(aversion=25, moments=moments)
    expected = by_scipy(lambda w: -objective.expected_utility(forecast, w))
    np.testing.assert_allclose(objective.solve(forecast).weights, expected, atol=2e-4)


def test_risk_contributions_meet_their_budgets(forecast):
    budgets = {"KO": 5, "PG": 3, "GE": 0.01}
    weights = RiskParity(budgets=budgets).solve(forecast).weights
    shares = risk_contributions(forecast, weights, "volatility").share
    np.testing.assert_allclose(shares[list(budgets)], np.array([5, 3, 0.01]) / 8.01)
    weights = RiskParity(risk="cvar", level=0.8).solve(forecast).weights
    np.testing.assert_allclose(
        risk_contributions(forecast, weights, "es", 0.8).share, 1 / 8, atol=0.01
    )
    capped = RiskParity().solve(forecast, Constraints(max_weight=0.15))
    assert (capped.status, capped.weights.max()) == ("inexact", pytest.approx(0.15))


def test_shortfall_contributions_are_levelled_or_capped(forecast):
    assert "too heavy" in MinConcentration().solve(forecast).detail
    forecast = Forecast.from_scenarios(forecast.scenarios.clip(-0.03, 0.03))
    levelled = MinConcentration().solve(forecast).weights
    np.testing.assert_allclose(
        modified_contributions(forecast, levelled, level=0.95).share, 1 / 8, atol=1e-4
    )
    capped = ShortfallBudget(max_share=0.3).solve(forecast, Constraints(max_weight=0.28))
    split = modified_contributions(forecast, capped.weights, level=0.95)
    assert split.share.max() <= 0.30001
    assert capped.risk == pytest.approx(split.total)
    with pytest.raises(InfeasibleError, match=r"max_share 0\.1 on 8 assets"):
        ShortfallBudget(max_share=0.1).solve(forecast)


def test_low_beta_without_a_benchmark_uses_the_average_asset(forecast, history):
    lowest = history.apply(lambda each: each.cov(history.mean(axis=1))).nsmallest(2).index
    assert LowBeta(share=0.25).solve(forecast).weights[lowest].tolist() == [0.5, 0.5]


def test_overlays_scale_what_lies_underneath(forecast):
    under = MinRisk().solve(forecast)
    for target, most in ((0.1, 1), (0.9, 1), (0.3, 2)):
        scaled = VolatilityTarget(volatility=target, max_exposure=most, of=MinRisk()).solve(
            forecast
        )
        exposure = min(target / np.sqrt(252 * under.risk), most)
        np.testing.assert_allclose(scaled.weights, exposure * under.weights, atol=1e-12)
    floored = Constraints(min_weight=0.1)
    for wealth, ratchet, exposure in ((90, False, 4 / 9), (90, True, 4 / 45), (79, False, 0)):
        money = {"capital": 100, "wealth": wealth, "peak_wealth": 110}
        weights = Cppi(ratchet=ratchet).solve(forecast, floored, **money).weights
        np.testing.assert_allclose(weights, exposure / 8, atol=1e-12)


def test_protection_risks_no_more_than_the_cushion(forecast):
    shortfalls = pd.Series({a: forecast.asset(a).expected_shortfall(0.95) for a in forecast.assets})
    weights = Protection().solve(forecast, capital=100, wealth=92).weights
    assert 92 * (1 - shortfalls @ weights) == pytest.approx(90)
    assert weights.idxmax() == (forecast.mean / shortfalls).idxmax()
    assert not Protection().solve(forecast, capital=100, wealth=89).weights.any()
    slow = Constraints(max_turnover=0.3)
    leaving = Protection().solve(
        forecast, slow, holdings={"GE": 0.5, "KO": 0.5}, capital=100, wealth=89
    )
    assert leaving.status == "inexact"
    np.testing.assert_allclose(leaving.weights[["GE", "KO"]], [0.2, 0.5])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MinRisk(risk="cvar", order=3), "not a setting"),
        (lambda: MinRisk(risk="gpd-es", level=0.9), "outside a fitted tail"),
        (lambda: RiskParity(risk="var"), "convex"),
        (lambda: Constraints(risk_caps=[{"risk": "var", "max": 0.1}]), "not convex"),
        (lambda: Constraints(budget=(1, 0)), "least value first"),
    ],
)
def test_settings_that_cannot_work_are_refused(make, message):
    with pytest.raises(ValidationError, match=message):
        make()


def barring(forecast, *assets):
    return Forecast(forecast.assets, lambda: forecast.scenarios.to_numpy(), excluded=assets)


def test_equal_weights_spread_what_a_bound_frees(forecast):
    for budget in (1, (0, 1)):
        constraints = Constraints(bounds={"KO": (0, 0.02)}, budget=budget)
        np.testing.assert_allclose(Equal().solve(forecast, constraints).weights.drop("KO"), 0.14)


def test_fixed_weights_are_checked_and_wait_in_cash_for_an_excluded_asset(forecast):
    fixed = Fixed(weights={"KO": 0.4, "JPM": 0.6})
    assert fixed.solve(forecast).weights[["JPM", "KO"]].tolist() == [0.6, 0.4]
    waiting = fixed.solve(barring(forecast, "KO"))
    assert (waiting.weights.sum(), waiting.status) == (0.6, "inexact")
    with pytest.raises(InputError, match="Did you mean 'JPM'"):
        Fixed(weights={"JMP": 1}).solve(forecast)
    with pytest.raises(InfeasibleError, match=r"sum to 0\.5"):
        Fixed(weights={"KO": 0.5}).solve(forecast)


def test_a_singular_covariance_is_marked_and_never_riskless(returns, history):
    solution = MinRisk().solve(Forecast.from_scenarios(returns[-10:]), Constraints(min_weight=-5))
    assert solution.status == "inexact"
    assert solution.risk > 1e-8
    twins = MinRisk().solve(Forecast.from_scenarios(history.assign(TWIN=history["KO"])))
    assert "singular" in twins.detail
    assert twins.weights["TWIN"] == pytest.approx(twins.weights["KO"], abs=1e-5)


def test_gaps_never_reach_a_covariance(history):
    with pytest.raises(InputError, match="KO a return of nan"):
        Forecast.from_scenarios(history.assign(KO=history["KO"][10:]))
