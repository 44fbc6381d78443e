import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from examples import danielsson, ghalanos, pfaff, qrmtools, totterman
from examples._command import INDEX, read_prices
from riskmodels.forecasts import Historical
from tests.data import ROOT, sample_prices, sample_returns

THREE = ["JNJ", "MSFT", "XOM"]


def tables_of(findings):
    figures = dict(findings.figures())
    assert figures and all(figure.data for figure in figures.values())
    return findings.tables.values()


def test_danielsson_finds_the_books_tables_8_2_and_8_4():
    prices = read_prices([INDEX]).loc[:"2006-01-11"]
    table, _ = tables_of(danielsson.study(prices, window=1000, days=2000))
    table = table.loc[["EWMA", "Moving average", "Historical", "GARCH"]]
    assert table["violation ratio"].tolist() == pytest.approx([1.40, 1.60, 1.05, 1.25])
    assert table["coverage p"].tolist() == pytest.approx([0.09, 0.01, 0.82, 0.28], abs=0.005)
    assert table["independence p"].tolist() == pytest.approx([0.41, 0.11, 0.22, 0.32], abs=0.005)


def test_danielssons_forecasts_do_not_see_their_own_day():
    returns = sample_returns()["JPM"].tail(260)
    crashed = returns.mask(returns.index == returns.index[-1], -0.3)
    for ours, theirs in zip(
        *(danielsson.forecasts(r, 250) for r in (returns, crashed)), strict=True
    ):
        pd.testing.assert_frame_equal(ours, theirs)


def test_each_of_pfaffs_portfolios_is_best_at_its_own_aim():
    prices = sample_prices()[THREE]
    risk, _, figures, later = tables_of(pfaff.study(prices, window=750, days=60))
    assert risk["log-likelihood"].idxmax() == "GARCH, t copula"
    assert figures["volatility, %"].idxmin() == "Minimum variance"
    assert figures["ES 95, %"].idxmin() == "Minimum CVaR"
    assert figures["diversification"].idxmax() == "Most diversified"
    assert figures.loc["Equal risk", "top risk share"] == pytest.approx(1 / 3)

    # Equal weights are bought on the first day, and again at each month's first close.
    held = prices.tail(61)
    trades = held[~held.index.to_period("M").duplicated() | (held.index == held.index[-1])]
    growth = (trades / trades.shift()).iloc[1:].mean(axis=1).prod()
    assert later.loc["Equal weights", "return, %"] == pytest.approx(
        100 * (growth ** (252 / 60) - 1)
    )


def test_ghalanos_scores_each_day_on_the_forecast_of_the_day_before():
    returns, weights = sample_returns()[THREE].tail(280), np.array([[0.5], [0.3], [0.2]])
    probabilities, _ = ghalanos.roll(Historical(window=250), returns, 250, weights)
    earned = np.expm1(returns.to_numpy()) @ weights[:, 0]
    ranks = [(earned[day - 250 : day] < earned[day]).sum() for day in range(250, 280)]
    assert probabilities[:, 0] == pytest.approx((np.array(ranks) + 0.5) / 251)


def test_ifacd_fits_best_and_normal_dcc_worst(monkeypatch):
    monkeypatch.setattr(ghalanos, "N_PORTFOLIOS", 3)
    prices = sample_prices().loc[:"2008-10-31", ["JPM", "XOM"]]
    record, rejected = tables_of(ghalanos.study(prices, window=750, days=50))
    assert record["mean log-likelihood"].rank().tolist() == [3, 2, 1]
    assert record["fallback"].sum() == 0
    assert record.loc["DCC normal", "breaches 99, %"] > 2  # the autumn of 2008
    assert rejected.index.tolist() == ["IFACD", "CHICAGO", "DCC normal"]


def test_tottermans_gaussian_rules_choose_the_best_sharpe_ratio():
    prices = sample_prices().loc[:"1999", ["JNJ", "MSFT"]]
    _, weights = tables_of(totterman.study(prices, window=2000, days=50))
    shares = np.linspace(0, 1, 21)
    earned = prices.pct_change().to_numpy()[-2050:-50] @ np.array([shares, 1 - shares])
    best = shares[np.argmax(earned.mean(axis=0) / earned.std(axis=0))]
    assert 0 < best < 1
    assert weights.loc[["Mean-variance", "Gaussian VaR 99"], "JNJ"].tolist() == pytest.approx(
        [best] * 2
    )
    assert weights.loc["GPD ES 95", "from mean-variance"] < 0.15


def test_the_worst_var_lies_between_moving_as_one_and_the_worst_es():
    pareto, bounds = tables_of(qrmtools.study(sample_prices()[THREE], window=1000))
    exact = 2 * np.sqrt(8 * 7 / 0.01) - 8  # Wang's equation has this root for Pareto(2)
    worst = pareto["worst VaR"]
    assert worst[["Wang's formula", "Dual"]].tolist() == pytest.approx([exact] * 2)
    assert worst["ARA, from below"] < exact < worst["ARA, from above"]
    assert (bounds.loc[:"Worst ES"].diff().iloc[1:] > 0).all(axis=None)


def test_the_commands_in_their_readme_parse():
    lines = re.findall(
        r"^python -m examples\.(.*)", (ROOT / "examples/README.md").read_text(), re.M
    )
    assert lines
    for name, *words in map(str.split, lines):
        globals()[name].main.make_context(name, words)


@pytest.fixture
def own_file(tmp_path):
    """A long table, with semicolons and decimal commas."""
    rows = sample_prices()[THREE].tail(320).stack().rename_axis(["Date", "Ticker"]).rename("Close")
    rows.to_csv(tmp_path / "mine.csv", sep=";", decimal=",")
    return str(tmp_path / "mine.csv")


def test_an_example_reads_a_users_file_and_saves_figures(own_file, tmp_path):
    options = ["--assets", "XOM,JNJ", "--window", "250", "--until", "2022-12-27"]
    result = CliRunner().invoke(
        danielsson.main, [own_file, *options, "--figures", tmp_path / "new"]
    )
    assert "Assets: XOM, JNJ\n" in result.output
    assert "The 99% VaR on 68 days from 2022-09-21 to 2022-12-27" in result.output
    assert (tmp_path / "new/danielsson-var.html").exists()


@pytest.mark.parametrize(
    ("example", "options", "message"),
    [
        (danielsson, [], "needs 1,051 days on which every asset has a price, not 320"),
        (pfaff, ["--assets", "JNJ"], "needs 2 assets or more"),
        (qrmtools, ["--assets", "JNJ,KO"], "There is no asset KO"),
    ],
)
def test_unusable_input_gets_a_message(example, options, message, own_file):
    result = CliRunner().invoke(example.main, [own_file, *options], catch_exceptions=False)
    assert result.exit_code == 1
    assert message in result.output
