from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmodels import risk
from riskmodels.forecasts import FilteredHistorical, Forecast, Recommended
from riskmodels.instruments import Bond, EuropeanOption
from riskmodels.numerics import InputError
from tests.data import sample_returns

NAMES = ["A", "B", "C"]
WEIGHTS = pd.Series([0.7, 0.5, -0.2], NAMES)
SIGMA = np.array([0.01, 0.02, 0.015])
NOISE = np.random.default_rng(0).standard_normal((100_000, 3))


def covariance(sigma=SIGMA, correlation=0.4):
    matrix = np.outer(sigma, sigma) * (correlation + (1 - correlation) * np.eye(3))
    return pd.DataFrame(matrix, NAMES, NAMES)


def normal(mean=0.0, **changes):
    root = np.linalg.cholesky(covariance(**changes))
    return Forecast.from_scenarios(pd.DataFrame(mean + NOISE @ root.T, columns=NAMES))


@pytest.fixture(scope="module")
def filtered():
    """A forecast whose `portfolio` is not the sum of its scenarios."""
    returns = (
        sample_returns()[["JPM", "KO", "XOM"]].loc["2017":"2020-03-12"].set_axis(NAMES, axis=1)
    )
    return FilteredHistorical().fit(returns).forecast()


@pytest.mark.parametrize("measure", ["volatility", "var", "es"])
def test_scenario_contributions_approach_the_normal_ones(measure):
    found = risk.risk_contributions(normal(0.001), WEIGHTS, measure)
    exact = risk.normal_contributions(covariance(), WEIGHTS, measure, mean=[0.001] * 3)
    np.testing.assert_allclose(found.marginal, exact.marginal, atol=0.02 * exact.total)


@pytest.mark.parametrize("measure", ["volatility", "var", "es"])
def test_contributions_add_up_to_what_the_model_reports(filtered, measure):
    loss = filtered.portfolio(WEIGHTS)
    total = {
        "volatility": loss.volatility,
        "var": loss.value_at_risk(0.975),
        "es": loss.expected_shortfall(0.975),
    }
    groups = risk.risk_contributions(filtered, WEIGHTS, measure, 0.975).by_group(
        {"A": "x", "B": "x"}
    )
    assert list(groups.index) == ["other", "x"] and groups.sum() == pytest.approx(total[measure])


def test_marginal_shortfall_is_the_gradient_under_unequal_probabilities():
    mass = np.random.default_rng(1).dirichlet(np.ones(500))
    forecast, weights = Forecast.from_scenarios(NOISE[:500] / 100, mass), WEIGHTS.to_numpy()
    found = risk.risk_contributions(forecast, weights)
    bumped = [forecast.losses(weights + 1e-7 * e).expected_shortfall(0.975) for e in np.eye(3)]
    np.testing.assert_allclose(found.marginal, (np.array(bumped) - found.total) / 1e-7, atol=1e-8)


@pytest.mark.parametrize("measure", ["var", "es"])
def test_modified_contributions_are_the_gradient(measure):
    returns, weights = np.expm1(NOISE[:500] / 10) + 0.01, WEIGHTS.to_numpy()
    figure = risk.value_at_risk if measure == "var" else risk.expected_shortfall
    found = risk.modified_contributions(returns, weights, measure, 0.95)
    bumped = [
        figure(risk.CornishFisherLoss.fit(-returns @ (weights + 1e-7 * e)), 0.95) for e in np.eye(3)
    ]
    np.testing.assert_allclose(found.marginal, (np.array(bumped) - found.total) / 1e-7, atol=1e-6)


def test_cash_and_a_perfect_hedge_have_no_risk_to_split():
    twins = Forecast.from_scenarios(NOISE[:500, [0, 0]] / 100)
    for weights in ([0, 0], [1, -1]):
        assert risk.risk_contributions(twins, weights, "var").component.sum() == pytest.approx(0)


def test_incremental_risk_is_that_of_selling():
    forecast = normal()
    found = risk.incremental_risk(forecast, WEIGHTS, "volatility", groups={"A": "x", "C": "x"})
    assert found["x"] == pytest.approx(np.sqrt(WEIGHTS @ covariance() @ WEIGHTS) - 0.01, rel=0.02)


@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        ("volatility", {"current": normal(sigma=SIGMA * [2, 1, 0.5])}),
        ("volatility", {"current": normal(mean=np.array([0.002, -0.001, 0.003]))}),
        ("dependence", {"current": normal(correlation=0.9)}),
        ("refit", {"current": normal(sigma=2 * SIGMA), "updated": normal()}),
        ("drift", {"drifted": WEIGHTS * 1.1}),
        ("trades", {"traded": {"A": 1}}),
    ],
)
def test_a_change_is_put_down_to_its_cause(cause, changes):
    change = risk.explain_change(normal(), held=WEIGHTS, **{"current": normal()} | changes)
    effects = {k: v for k, v in asdict(change).items() if k not in ("previous", "current")}
    assert sum(effects.values()) == pytest.approx(change.change)
    assert effects[cause] == pytest.approx(
        change.change, rel=1e-6 if cause != "dependence" else 0.2
    )


def test_a_book_of_shares_has_the_models_own_risk(filtered):
    book = risk.Book(dict.fromkeys(NAMES, 50.0), (20 * WEIGHTS).to_dict())
    expected = 1000 * filtered.portfolio(WEIGHTS).expected_shortfall(0.99)
    assert book.losses(filtered).expected_shortfall(0.99) == pytest.approx(expected)


def test_each_order_of_approximation_is_nearer_to_full_revaluation():
    positions = {
        "short call": (-100, EuropeanOption("B", "call", 100, 0.1, 0.3)),
        "bond": (10, Bond(0.04, 12, 0.03, key_rates={"A": 2, "C": 9})),
    }
    book, forecast = risk.Book({"B": 100}, positions), normal()
    full, delta, gamma = (
        book.losses(forecast, method, years=0).value_at_risk(0.99)
        for method in ("full", "delta", "delta-gamma")
    )
    assert delta == pytest.approx(book.delta_normal(covariance()).value_at_risk(0.99), rel=0.02)
    assert abs(gamma - full) < 0.1 * (full - delta)
    tiny = pd.DataFrame([[1e-3, 0, -2e-3]], columns=NAMES)
    np.testing.assert_allclose(
        book.profits(tiny, method="delta-gamma"), book.profits(tiny), rtol=1e-5
    )
    parts = book.contributions(forecast)
    assert parts.component.sum() == pytest.approx(book.losses(forecast).expected_shortfall(0.975))


def test_bounds_on_two_assets_match_the_formulas():
    forecast = Forecast.from_scenarios(NOISE[:20_000, :2] / 100)
    bounds = risk.dependence_bounds(forecast, [1, 1], 0.95)
    assert bounds.var.worst == pytest.approx(0.02 * stats.norm.ppf(0.975), rel=0.02)
    assert bounds.var.best == pytest.approx(0.02 * stats.norm.ppf(0.475), abs=5e-4)
    assert bounds.es.worst == pytest.approx(
        risk.worst_expected_shortfall([stats.norm(0, 0.01).ppf] * 2, 0.95), rel=0.02
    )
    assert abs(bounds.es.best) < 0.001


def test_the_worst_shortfall_under_power_tails():
    assert risk.worst_expected_shortfall([stats.lomax(1.5).ppf] * 2, 0.99) == pytest.approx(
        2 * (3 * 100 ** (2 / 3) - 1), rel=1e-5
    )
    assert risk.worst_expected_shortfall([stats.lomax(0.9).ppf] * 2) == np.inf


@pytest.mark.parametrize("blocks", [False, True])
def test_rearranging_keeps_each_column(blocks):
    found = risk.rearrange(NOISE[:300], blocks=blocks)
    np.testing.assert_array_equal(np.sort(found.matrix, axis=0), np.sort(NOISE[:300], axis=0))
    assert found.row_sums.std() < 0.1 and found.status == "ok"


def test_a_shock_spreads_by_regression():
    result = risk.apply_shock(normal(), WEIGHTS, {"A": -0.1})
    np.testing.assert_allclose(
        np.log1p(result.returns), np.log(0.9) * np.array([1, 0.8, 0.6]), rtol=0.02
    )
    assert risk.apply_shock(normal(), WEIGHTS, {"A": -0.1}, spread=False).loss == pytest.approx(
        0.07
    )


def test_the_most_likely_loss_is_the_mean_of_the_scenarios_that_lose_it():
    forecast = normal()
    result, near = (
        risk.most_likely_loss(forecast, WEIGHTS, 0.02),
        np.abs(forecast.losses(WEIGHTS).values - 0.02) < 0.002,
    )
    assert result.loss == pytest.approx(0.02)
    np.testing.assert_allclose(result.returns, forecast.scenarios[near].mean(), atol=6e-4)
    assert risk.most_likely_loss(forecast, [0.5, 0.5, 0], 0.9).returns.tolist()[
        :2
    ] == pytest.approx([-0.8, -1])
    with pytest.raises(InputError, match="cannot lose"):
        risk.most_likely_loss(forecast, [0.1, 0.1, 0], 0.5)


def test_a_stressed_forecast_has_the_stressed_covariance():
    target = risk.stressed_covariance(
        covariance(), volatility_scale={"A": 3}, correlation_shift=0.5
    )
    np.testing.assert_allclose(target, covariance(SIGMA * [3, 1, 1], 0.7))
    np.testing.assert_allclose(
        risk.stressed_forecast(normal(), target.iloc[::-1, ::-1]).covariance, target
    )


def test_a_mixture_gives_the_stress_its_probability(filtered):
    loss = risk.mix_scenarios(filtered, pd.Series(-0.9, NAMES), 0.01).portfolio(WEIGHTS)
    assert loss.expected_shortfall(0.99) == pytest.approx(0.9)
    assert loss.value_at_risk(0.9504) == filtered.portfolio(WEIGHTS).value_at_risk(0.96)


def test_a_late_asset_follows_its_beta_and_is_marked():
    returns = sample_returns()[["JPM", "KO"]]
    late = returns.assign(NEW=(1.5 * returns.mean(axis=1))["2015":])
    result = risk.replay(late, {"NEW": 1}, "lehman-2008")
    assert result.loss == pytest.approx(
        -np.expm1(1.5 * returns["2008-09-15":"2008-10-10"].mean(axis=1).sum())
    )
    assert (result.status, result.proxies) == (
        "fallback",
        {"NEW": "1.50 times the mean of the other assets"},
    )
    assert risk.replay(late, {"NEW": 1}, "covid-2020").status == "ok"
    with pytest.raises(InputError, match="do not cover"):
        risk.replay(late, {"KO": 1}, "black-monday-1987")


def test_the_stressed_shortfall_is_that_of_the_worst_window():
    returns = sample_returns()[["JPM", "KO"]]["2007":"2010"]
    losses = -np.expm1(returns) @ [0.5, 0.5]
    found = risk.stressed_expected_shortfall(returns, [0.5, 0.5])
    assert found.es == pytest.approx(
        losses.rolling(250).apply(risk.expected_shortfall, raw=True).max()
    )
    assert found.es == pytest.approx(risk.expected_shortfall(losses[found.first : found.last]))


def test_hedging_replicates_a_put_and_its_impact_deepens_a_fall():
    steps = np.random.default_rng(0).permutation(np.repeat([1, -1], [92, 108]))
    returns = 0.4 / 50 * steps  # exactly the volatility that the hedge assumes
    calm, fed = (
        risk.hedging_feedback(returns, impact=k, periods_per_year=2500).iloc[-1] for k in (0, 0.02)
    )
    assert calm["replica"] == pytest.approx(90 - calm["price"], abs=0.05)
    assert fed["price"] < calm["price"] == pytest.approx(fed["undisturbed"])


def test_a_spiral_ends_when_the_equity_is_gone():
    last = risk.leverage_spiral(100, 10, 800, 9, impact=0.005).iloc[-1]
    assert last["quantity"] == 0 and last["equity"] < 0


@pytest.fixture
def in_a_crash(returns):
    return Recommended(scenarios=1000).fit(returns[["JPM", "KO", "XOM"]]["2012":"2020-03-16"])


def test_cash_does_not_change_what_a_book_can_lose(in_a_crash):
    forecast, put = in_a_crash.forecast(10), EuropeanOption("JPM", "put", 100, 0.5, 0.3)
    books = (risk.Book({"JPM": 100.0}, {"put": (-1000, put)}, cash) for cash in (0, 1e7))
    bare, covered = (book.losses(forecast).expected_shortfall(0.975) for book in books)
    assert bare == pytest.approx(covered)


@pytest.mark.parametrize("scale", [1.0, 1.5])
def test_a_stress_starts_from_the_risk_that_the_model_reports(scale, in_a_crash):
    forecast, weights = in_a_crash.forecast(), np.array([0.5, 0.2, 0.3])
    stressed = risk.stressed_forecast(forecast, scale**2 * forecast.covariance)
    mean, usual = forecast.mean @ weights, forecast.portfolio(weights).expected_shortfall(0.975)
    assert stressed.portfolio(weights).expected_shortfall(0.975) == pytest.approx(
        scale * (usual + mean) - mean, rel=0.002
    )


def test_one_scale_or_none_stresses_every_asset():
    np.testing.assert_allclose(
        risk.stressed_covariance(covariance(), volatility_scale=2), covariance(2 * SIGMA)
    )
    np.testing.assert_allclose(
        risk.stressed_covariance(covariance(), correlation_shift=0.5), covariance(correlation=0.7)
    )
