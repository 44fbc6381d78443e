import numpy as np
import pandas as pd
import pytest

from riskmodels import InputError
from riskmodels.forecasts import Historical, Recommended, StaticCovariance
from riskmodels.instruments import EuropeanOption
from riskmodels.portfolios import Costs, plan_orders
from riskmodels.risk import Book, Limit, PriceShock, StressSuite, assess
from tests.data import sample_returns

RETURNS = sample_returns().loc["2019":"2020", ["JPM", "KO", "XOM"]][-500:]
PRICES = {"JPM": 100.0, "KO": 50.0, "XOM": 40.0}
WEIGHTS = {"JPM": 0.7, "KO": 0.5, "XOM": -0.4}
BOOK = Book(PRICES, {"JPM": 700, "KO": 1000, "XOM": -1000}, cash=20_000)
FIGURES = ["volatility", "var", "es"]


@pytest.mark.parametrize("model", [Historical(), StaticCovariance(), Recommended(window=500)])
def test_paper_and_real_holdings_have_one_risk_and_one_stress(model):
    paper = assess(WEIGHTS, model.fit(RETURNS), horizons=[1, 5])
    real = paper.with_holding(BOOK)
    pd.testing.assert_frame_equal(paper.risk, real.risk)
    pd.testing.assert_frame_equal(paper.increments, real.increments)
    suite = StressSuite(shocks={"oil": PriceShock(returns={"Energy": -0.3})})
    ours, theirs = suite.run([paper, real], RETURNS, {"Energy": ["XOM"]})
    pd.testing.assert_frame_equal(ours.losses, theirs.losses)
    for each in (paper, real):
        totals = each.contributions.groupby("level")[FIGURES].sum()
        np.testing.assert_allclose(totals, each.risk.query("horizon == 1")[FIGURES])


def test_historical_figures_are_those_of_the_sorted_losses():
    found = assess(pd.Series(WEIGHTS), Historical().fit(RETURNS), levels=[0.99])
    losses = np.sort(-np.expm1(RETURNS) @ pd.Series(WEIGHTS))
    without_jpm = np.sort(-np.expm1(RETURNS) @ pd.Series(WEIGHTS | {"JPM": 0}))
    assert found.risk.loc[0, FIGURES].tolist() == pytest.approx(
        [losses.std(), losses[-6], losses[-5:].mean()]
    )
    assert found.increments.loc[0, "var"] == pytest.approx(losses[-6] - without_jpm[-6])
    assert found.quantiles([0.5]) == pytest.approx([losses[249]])
    np.testing.assert_allclose(found.correlations(RETURNS.columns), np.expm1(RETURNS).corr())


def test_an_unknown_share_counts_as_the_most_volatile_and_an_unknown_underlying_is_refused():
    fit = Historical().fit(RETURNS)
    found = assess({"KO": 0.5, "NEW": 0.5}, fit)
    assert (found.status, "NEW has no model" in found.detail) == ("fallback", True)
    assert found.risk.equals(assess({"KO": 0.5, RETURNS.std().idxmax(): 0.5}, fit).risk)
    call = EuropeanOption("NEW", "call", strike=10.0, years=1.0, volatility=0.3)
    for holding, message in [
        (Book({"NEW": 10.0}, {"call": (1, call)}), "call depends on NEW"),
        (Book(PRICES, {"KO": -1}), "worth -50.00"),
        ({"KO": np.nan}, "weights"),
        ([0.5, 0.5, 0.0], "Give a Book"),
    ]:
        with pytest.raises(InputError, match=message):
            assess(holding, fit)


def test_a_limit_names_each_day_and_subject_over_it():
    days = pd.to_datetime(["2020-01-02", "2020-01-03"]).repeat(2)
    held = pd.DataFrame(
        {"as_of": days, "asset": ["KO", "XOM"] * 2, "weight": [0.3, -0.5, 0.4, 0.2]}
    )
    alone = Limit(measure="weight", max=0.4).breaches(held)
    assert alone[["subject", "value"]].to_numpy().tolist() == [["XOM", 0.5]]
    together = Limit(measure="weight", of="both", max=0.4).breaches(held, ["KO", "XOM"])
    assert (together["as_of"].tolist(), together["value"].tolist()) == (
        [days[-1]],
        [pytest.approx(0.6)],
    )


def test_orders_are_whole_lots_that_stay_within_the_target_and_the_cash():
    target, costs = {"JPM": 0.333, "KO": 0.667}, Costs(cost_bps=50)
    plan = plan_orders(BOOK, target, lot_sizes={"JPM": 100}, costs=costs)
    # Trades of 93,400 cost 469, which leaves 99.53% of 66,700 for KO: 1,327 shares.
    assert plan.orders.set_index("asset")["shares"].to_dict() == {
        "JPM": -400,
        "KO": 327,
        "XOM": 1000,
    }
    assert plan.after.cash >= 0.005 * plan.orders["value"].abs().sum()
    assert plan.after.value == pytest.approx(BOOK.value)
    assert "XOM" not in plan_orders(BOOK, target, halted=["XOM"]).orders["asset"].tolist()
    assert plan_orders(BOOK, None).orders.empty
