import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from riskmodels import plots
from riskmodels.risk import NormalLoss
from tests.riskmodels.plots import gallery
from tests.riskmodels.plots.traces import named, xy

DAYS = pd.bdate_range("1994-01-03", periods=7800)


def test_contributions_add_up_however_many_are_shown():
    parts = pd.Series(np.random.default_rng(0).normal(size=500) / 1000).add_prefix("A")
    parts["A7"] = -0.02
    bars = plots.contributions(parts, top=10).data[0]
    assert list(bars.y[-2:]) == ["A7", "Other (490)"]
    assert set(bars.y[:-1]) == set(parts.abs().nlargest(10).index)
    assert sum(bars.x) == pytest.approx(parts.sum())


def test_labels_that_read_alike_keep_their_own_bars():
    assert len(set(plots.contributions(pd.Series([0.1, 0.2], [1, "1"])).data[0].y)) == 2


def test_trades_show_purchases_and_sales_of_whole_positions():
    figure = plots.trades({"Sold": 0.3, "Kept": 0.7}, {"Kept": 0.75, "Bought": 0.25})
    before, after = figure.data
    assert list(before.y) == ["Sold", "Bought", "Kept"]
    assert (list(before.x), list(after.x)) == ([0.3, 0, 0.7], [0, 0.25, 0.75])


def test_rankings_are_in_order_and_say_what_they_leave_out():
    values = pd.Series([0.2, -0.5, 0.3, 0.1], list("abcd"))
    worst, best = plots.stress(values, top=2), plots.leaderboard(values, top=2, highlight=["b"])
    assert list(worst.data[0].y) == ["c", "a"] and "2 of 4" in worst.layout.xaxis.title.text
    assert [list(trace.y) for trace in best.data] == [["b"], ["d"]]


def test_the_loss_histogram_holds_the_laws_probabilities():
    figure = plots.loss_distribution(NormalLoss(0.001, 0.02), level=0.975)
    law, bars = stats.norm(0.001, 0.02), figure.data[0]
    half = (bars.x[1] - bars.x[0]) / 2
    assert_allclose(bars.y, law.cdf(bars.x + half) - law.cdf(bars.x - half), atol=1e-12)
    assert_allclose(named(figure, "VaR 97.5%: 4.02%").x, law.ppf(0.975))
    assert_allclose(named(figure, "ES").x, law.expect(lb=law.ppf(0.975), conditional=True))


def test_weighted_scenarios_and_published_figures():
    figure = plots.loss_distribution([0, 0.1], probabilities=[0.9, 0.1], var=0.05, es=0.3)
    bars = figure.data[0]
    assert bars.y[bars.x > 0.05].sum() == pytest.approx(0.1)
    assert (named(figure, "VaR").x[0], named(figure, "ES").x[0]) == (0.05, 0.3)


def test_thirty_years_keep_every_breach_and_both_extremes():
    losses = pd.Series(np.random.default_rng(0).standard_t(3, len(DAYS)) / 100, DAYS)
    losses.iloc[500] = 0.03  # at the VaR, which is no breach
    figure = plots.var_backtest(losses, pd.Series(0.03, DAYS[100:]))
    expected = [day for day, loss in losses.iloc[100:].items() if loss > 0.03]
    assert list(pd.to_datetime(named(figure, f"Breaches: {len(expected)} of 7,700").x)) == expected
    days, drawn = xy(figure, "Realised")
    assert len(drawn) <= 1202 and (drawn.min(), drawn.max()) == (losses.min(), losses.max())
    assert_allclose(drawn, losses[days])


def test_weights_stack_to_the_long_and_the_short_book():
    values = np.random.default_rng(0).normal(0.002, 0.004, (len(DAYS), 500))
    book = pd.DataFrame(values, DAYS).add_prefix("A")
    figure = plots.weights(book)
    shown = book.loc[figure.data[0].x]
    assert shown.index[-1] == DAYS[-1] and len(figure.to_json()) < 250_000
    for side, part in {"long": shown.clip(lower=0), "short": shown.clip(upper=0)}.items():
        assert_allclose(sum(t.y for t in figure.data if t.stackgroup == side), part.sum(axis=1))
    assert [trace.name for trace in figure.data if trace.showlegend][7:] == ["Other (493)"]


def test_a_column_of_other_weights_comes_last():
    book = pd.DataFrame({"Other (9)": [0.9], "A": [0.1]}, DAYS[:1])
    assert [trace.name for trace in plots.weights(book).data] == ["A", "Other (9)"]


def test_wealth_compounds_and_the_benchmark_starts_with_it():
    own = pd.Series([-0.1, 0.5, -0.2], DAYS[2:5].date)
    figure = plots.wealth(own, benchmark=pd.Series(0.1, DAYS[:9]))
    index, growth, _, falls = figure.data
    assert_allclose(growth.y, [0.9, 1.35, 1.08])
    assert_allclose(falls.y, [-0.1, 0, -0.2], atol=1e-15)
    assert_allclose(index.y, [1.1, 1.21, 1.331])
    assert figure.layout.yaxis.type == "linear"
    assert plots.wealth(pd.Series(0.5, DAYS[:9])).layout.yaxis.type == "log"


def test_volatility_is_annual_with_a_median_of_the_rest():
    daily = pd.DataFrame(
        [[0.01, 0.05, np.nan, 0.02], [0.01, 0.05, 0.04, 0.02]], DAYS[:2], [*"abcd"]
    )
    figure = plots.volatility(daily, top=1, periods_per_year=100)
    assert_allclose(named(figure, "b").y, 0.5)
    assert_allclose(named(figure, "Median of the other 3").y, [0.15, 0.2])


def test_one_day_is_visible():
    day = pd.Series([0.01], DAYS[:1])
    assert "markers" in plots.volatility(day).data[0].mode
    assert plots.weights(day.to_frame("A")).data[0].width > 3_600_000
    assert named(plots.var_backtest(day, day * 2), "Breaches: 0 of 1").showlegend


def test_a_correlation_matrix_is_aligned_and_bounded():
    matrix = gallery.recent().corr()
    figure = plots.correlation(matrix.iloc[:, ::-1], top=5)
    assert_allclose(figure.data[0].z, np.corrcoef(gallery.recent().iloc[:, :5].T))
    assert (figure.data[0].zmin, figure.data[0].zmax) == (-1, 1)
    assert "5 of 20" in figure.layout.xaxis.title.text


@pytest.mark.parametrize("risk", ["variance", "semivariance", "cvar"])
def test_the_frontier_is_in_units_of_return(risk):
    def point(weights):
        gains = gallery.forecast().scenarios @ weights
        sizes = {"variance": gains.std(ddof=0), "cvar": -gains.nsmallest(50).mean()}
        sizes["semivariance"] = np.sqrt(np.mean(np.minimum(gains - gains.mean(), 0) ** 2))
        return sizes[risk], gains.mean()

    frontier = gallery.frontier(risk)
    figure = plots.frontier(frontier)
    expected = [point(row) for _, row in frontier.weights.iterrows()]
    assert_allclose(np.transpose(xy(figure, "Frontier")), expected, rtol=1e-8)
    assert_allclose(np.ravel(xy(figure, "Tangency")), point(frontier.tangency.weights), rtol=1e-8)
