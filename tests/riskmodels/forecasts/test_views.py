import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmodels.backtests import Strategy, walk_forward
from riskmodels.forecasts import Forecast, Historical
from riskmodels.forecasts.views import BlackLitterman, EntropyPooling, OpinionPooling, View
from riskmodels.numerics import InputError
from riskmodels.portfolios import MaxRatio
from tests.data import sample_prices

SPREAD = View(weights={"JPM": 1, "KO": -1}, mean=0.002, confidence=0.75)


@pytest.fixture
def prior(returns):
    return Forecast.from_scenarios(np.expm1(returns[["JPM", "KO", "XOM"]][-1500:]))


def test_black_litterman_matches_the_precision_form(prior):
    views = BlackLitterman(
        opinions=[SPREAD, View(asset="XOM", mean=-0.001)], market={"JPM": 3, "KO": 1}
    )
    posterior, sigma = views.apply(prior), prior.covariance.to_numpy()
    picks, precision = np.array([[1, -1, 0], [0, 0, 1]]), np.linalg.inv(0.05 * sigma)
    trust = np.diag([3, 1] / np.diag(0.05 * picks @ sigma @ picks.T))
    spread = np.linalg.inv(precision + picks.T @ trust @ picks)
    implied = 2.5 * sigma @ [0.75, 0.25, 0]
    mean = spread @ (precision @ implied + picks.T @ trust @ [0.002, -0.001])
    np.testing.assert_allclose(posterior.mean, mean)
    np.testing.assert_allclose(posterior.covariance, sigma + spread)


def test_opinion_pooling_mixes_the_laws_and_keeps_the_ranks(prior):
    view = SPREAD.model_copy(update={"volatility": 0.03})
    pooled = OpinionPooling(opinions=[view]).apply(prior)
    before, after = (-np.asarray(each.losses(view.weights)) for each in (prior, pooled))
    assert stats.spearmanr(before, after).statistic == pytest.approx(1)
    for x in (-0.04, 0.0, 0.02):
        mixture = 0.25 * np.mean(before <= x) + 0.75 * stats.norm.cdf(x, 0.002, 0.03)
        assert np.mean(after <= x) == pytest.approx(mixture, abs=1e-3)


def test_entropy_pooling_matches_the_primal_programme(prior):
    views = [
        View(asset="JPM", mean=0.003, relation=">=", confidence=1),
        View(asset="KO", mean=0.01, relation="<=", confidence=1),
        View(asset="XOM", mean=0.0, volatility=0.025, confidence=1),
    ]
    posterior, (jpm, ko, xom) = (
        EntropyPooling(opinions=views).apply(prior),
        100 * prior.scenarios.to_numpy().T,
    )
    p = cp.Variable(1500)
    held = [
        jpm @ p >= 450,
        ko @ p <= 1500,
        xom @ p == 0,
        xom**2 @ p == 6.25 * 1500,
        cp.sum(p) == 1500,
    ]
    cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), held).solve(cp.CLARABEL)
    np.testing.assert_allclose(1500 * posterior.probabilities, p.value, rtol=2e-3)
    partial = EntropyPooling(opinions=[SPREAD]).apply(prior).losses(SPREAD.weights).mean()
    assert partial == pytest.approx(0.25 * prior.losses(SPREAD.weights).mean() - 0.75 * 0.002)


def test_a_dated_view_acts_only_on_its_days(prior):
    views = EntropyPooling(opinions=[View(asset="KO", mean=0.002, since="2020-03-02")])
    assert views.apply(prior, as_of="2020-03-01") is prior
    assert views.apply(prior, as_of="2020-03-02").mean["KO"] > prior.mean["KO"]


def test_impossible_views_are_refused(prior):
    with pytest.raises(InputError, match="not over a year"):
        EntropyPooling(opinions=[View(asset="KO", mean=0.1)]).apply(prior)
    with pytest.raises(InputError, match="Did you mean 'JPM'"):
        BlackLitterman(opinions=[View(asset="JMP", mean=0.0)]).apply(prior)
    with pytest.raises(InputError, match="contradict"):
        BlackLitterman(opinions=[View(asset="KO", mean=m, confidence=1) for m in (0, 0.01)]).apply(
            prior
        )


def test_without_opinions_the_best_ratio_is_the_market_whatever_cash_earns(prior):
    views = BlackLitterman(market={"JPM": 5, "KO": 3, "XOM": 2})
    best = MaxRatio().solve(views.apply(prior, risk_free=2e-4), risk_free=2e-4)
    np.testing.assert_allclose(best.weights, [0.5, 0.3, 0.2], atol=1e-6)


@pytest.mark.parametrize(
    "views",
    [
        BlackLitterman(opinions=[View(asset="KO", mean=0.08)]),
        BlackLitterman(opinions=[View(weights={"JPM": 1, "KO": -1}, mean=-0.02)]),
        OpinionPooling(opinions=[View(asset="KO", volatility=0.2)]),
        EntropyPooling(opinions=[View(asset="KO", mean=0.02, relation="<=")]),
        BlackLitterman(opinions=[View(asset="KO", mean=3, since="2020-03-02", until="2020-03-02")]),
    ],
)
def test_annual_and_percent_figures_are_refused(prior, views):
    with pytest.raises(InputError, match="not over a year or in percent"):
        views.apply(prior, as_of="2020-03-02")
    with pytest.raises(InputError, match="over one trading day"):
        backtest(views)


def backtest(views):
    strategy = Strategy(objective=MaxRatio(), views=views)
    prices = sample_prices().loc["2018":"2019", ["JPM", "KO"]]
    return walk_forward(prices, Historical(window=250), strategy, start="2019-12-31")


def test_a_large_view_is_taken_for_an_event_but_not_day_after_day():
    def on(days):
        return BlackLitterman(
            opinions=[View(asset="KO", mean=0.04, since=day, until=day) for day in days.date]
        )

    quarterly = pd.date_range(end="2019-12-31", periods=40, freq="QE")
    assert backtest(on(quarterly)).weights["KO"].item() > backtest(None).weights["KO"].item()
    with pytest.raises(InputError, match="within a week"):
        backtest(on(pd.bdate_range(end="2019-12-31", periods=40)))


def test_views_on_cash_and_on_a_year_pass():
    rng = np.random.default_rng(0)
    bills = Forecast.from_scenarios(pd.DataFrame({"A": rng.normal(0, 2e-5, 500)}))
    yearly = Forecast.from_scenarios(pd.DataFrame({"A": rng.normal(0.08, 0.15, 500)}))
    for forecast, mean in [(bills, 2e-4), (yearly, -0.1), (yearly, 0.2)]:
        views = BlackLitterman(opinions=[View(asset="A", mean=mean, confidence=1)])
        assert views.apply(forecast).mean.item() == pytest.approx(mean)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: View(weights={"JPM": 60, "KO": 40}, mean=0.0), "fractions"),
        (lambda: View(asset="KO", mean=0, since="2020-03-02", until="2020-02-03"), "before it"),
        (lambda: BlackLitterman(aversion=3), "without a `market`"),
        (lambda: BlackLitterman(model_band=0.5), "without a `model`"),
        (lambda: backtest(BlackLitterman(file="views.csv")), "Only a warehouse"),
    ],
)
def test_settings_that_would_be_ignored_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "relation, mean, volatility",
    [(">=", -0.004, 0.02), (">=", 0.002, 0.02), ("<=", 0.004, 0.008), ("<=", -0.002, 0.008)],
)
def test_an_entropy_view_bounds_both_the_mean_and_the_volatility(prior, relation, mean, volatility):
    view = View(asset="KO", mean=mean, volatility=volatility, relation=relation, confidence=1)
    posterior, sign = EntropyPooling(opinions=[view]).apply(prior), 1 if relation == ">=" else -1
    assert sign * (posterior.mean["KO"] - mean) > -1e-7
    assert posterior.asset("KO").volatility == pytest.approx(volatility, rel=1e-5)
    # No exact view that the bounds allow is nearer to the model.
    least = stats.entropy(posterior.probabilities, prior.probabilities)
    for other in mean + sign * np.linspace(0, 0.006, 25):
        exact = view.model_copy(update={"mean": other, "relation": "="})
        found = EntropyPooling(opinions=[exact]).apply(prior).probabilities
        assert stats.entropy(found, prior.probabilities) > least - 1e-7


def test_entropy_bounds_that_already_hold_change_nothing(prior):
    view = View(
        asset="KO", mean=0.003, volatility=1.01 * prior.asset("KO").volatility, relation="<="
    )
    posterior = EntropyPooling(opinions=[view]).apply(prior)
    np.testing.assert_allclose(posterior.probabilities, prior.probabilities)
