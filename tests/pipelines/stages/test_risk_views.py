"""Contributions, changes, limits, stress, validation and the leaderboard, from a real warehouse."""

import shutil

import numpy as np
import pandas as pd
import pytest

from pipelines.errors import UserError
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

CONFIG = (
    UNIVERSE.replace("2020-02-25", "2020-01-21")
    + """assets = "assets.csv"
[models.plain]
universe = "us"
kind = "historical"
window = 250
scenarios = 500
[models.best]
universe = "us"
window = 250
scenarios = 500
[models.garch]
universe = "us"
window = 250
scenarios = 2000
refit = "monthly"
marginal = { kind = "garch" }
[portfolios.mixed]
model = "best"
objective = { kind = "fixed", weights = { JPM = 0.4, KO = 0.3, XOM = 0.2, NEW = 0.1 } }
rebalance = "weekly"
limits = [
    { measure = "var", max = 0.05 },
    { measure = "weight", of = "Cyclical", max = 0.6 },
    { measure = "risk-share", max = 0.45, level = 0.9 },
    { measure = "drawdown", max = 0.2 },
    { measure = "gross", max = 1 },
]
[portfolios.single]
model = "garch"
objective = { kind = "fixed", weights = { JPM = 1 } }
[risk]
levels = [0.9, 0.99]
horizons = [1, 10]
[stress]
episodes.christmas = { start = 2018-12-03, end = 2018-12-24 }
episodes.ancient = { start = 1929-10-25, end = 1929-10-29 }
shocks.banks = { returns = { JPM = -0.2 } }
shocks.sector = { returns = { Cyclical = -0.1 }, spread = false }
proxies = { NEW = "MSFT" }
[execution]
workers = 1
"""
)
PRICES = small_prices().assign(NEW=lambda p: (p["MSFT"] * p["KO"] / 50)["2019-01-02":])


def build(root):
    warehouse = Warehouse(root, CONFIG, PRICES)
    (root / "assets.csv").write_text(
        "asset,sector,desk\nJPM,Cyclical,A\nXOM,Cyclical,B\nKO,Staples,B\n"
    )
    return warehouse


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    warehouse = build(tmp_path_factory.mktemp("risk"))
    warehouse.run()
    return warehouse


@pytest.fixture
def copy(finished, tmp_path):
    warehouse = build(tmp_path)
    shutil.copy(finished.paths.snapshot, warehouse.paths.snapshot)
    return warehouse


def holdings(warehouse, name):
    rows = warehouse.query(f"FROM holdings WHERE portfolio = '{name}'")
    return rows.pivot(index="date", columns="asset", values="weight")


@pytest.mark.parametrize(
    "parts",
    [
        "risk_contributions",
        "(FROM group_contributions WHERE grouped_by = 'sector')",
        "(FROM group_contributions WHERE grouped_by = 'desk')",
    ],
)
def test_contributions_add_up_to_the_reported_figures(finished, parts):
    keys, order = "portfolio, as_of, level", "ORDER BY ALL"
    sums = finished.query(
        f"SELECT {keys}, sum(volatility), sum(var), sum(es) FROM {parts} GROUP BY ALL {order}"
    )
    totals = finished.query(
        f"SELECT {keys}, volatility, var, es FROM portfolio_risk WHERE horizon = 1 {order}"
    )
    np.testing.assert_allclose(sums.iloc[:, 3:], totals.iloc[:, 3:], rtol=1e-10)


def test_the_effects_lead_from_one_published_var_to_the_next(finished):
    rows = finished.query(
        """SELECT c.*, published, before, var_before_trades FROM risk_changes c JOIN (
            SELECT portfolio, as_of, level, var AS published, var_before_trades,
                lag(var) OVER (PARTITION BY portfolio, level ORDER BY as_of) AS before
            FROM portfolio_risk WHERE horizon = 1) USING (portfolio, as_of, level)"""
    )
    assert len(rows) == 2 * 2 * (len(PRICES["2020-01-21":]) - 1)
    effects = rows[["drift", "volatility", "dependence", "refit", "trades"]].sum(axis=1)
    np.testing.assert_allclose(effects, rows["published"] - rows["before"], atol=1e-12)
    np.testing.assert_allclose(
        rows["trades"], rows["published"] - rows["var_before_trades"], atol=1e-12
    )
    single = rows[rows["portfolio"] == "single"]
    assert single[["drift", "dependence", "trades"]].abs().max().max() < 1e-12
    assert set(single["as_of"][single["refit"] != 0].astype(str)) == {"2020-02-03", "2020-03-02"}


def test_a_transform_is_high_exactly_on_a_breach(finished):
    rows = finished.query(
        "SELECT probability, breach, t.loss, o.loss AS outcome FROM probability_transforms t"
        " JOIN var_outcomes o USING (portfolio, date) WHERE level = 0.9"
    )
    assert rows["loss"].equals(rows["outcome"])
    assert rows["breach"].any() and rows["probability"].between(0, 1, inclusive="neither").all()
    assert rows["probability"][rows["breach"]].min() > 0.89
    assert rows["probability"][~rows["breach"]].max() < 0.91


def test_ten_day_forecasts_are_scored_on_untraded_holdings(finished):
    var = (
        finished.query(
            "FROM portfolio_risk WHERE portfolio = 'mixed' AND horizon = 10 AND level = 0.9"
        )
        .set_index("as_of")["var"]
        .sort_index()
    )
    gains = (PRICES.shift(-10) / PRICES - 1)["2020-01-21":].dropna()
    losses = -(gains * holdings(finished, "mixed").loc[gains.index]).sum(axis=1)
    rows = finished.query("FROM validation WHERE portfolio = 'mixed' ORDER BY horizon, level")
    assert rows["days"].tolist()[2] == len(losses)
    assert rows["breaches"].tolist()[2] == (losses > var[losses.index]).sum() > 0
    assert rows["berkowitz_p"].notna().tolist() == [True, True, False, False]
    assert rows["capital_charge"].notna().tolist() == [False, False, False, True]


def test_the_leaderboard_puts_plain_history_last_in_a_crash(finished):
    board = finished.query("FROM leaderboard WHERE level = 0.99")
    assert board["rank"].tolist() == [1, 2, 3] and board["model"].iloc[-1] == "plain"
    assert board["days"].nunique() == 1 and board["confidence_set_p"].iloc[0] == 1
    equal = finished.query(
        "FROM test_forecasts WHERE (model, test_portfolio, level) = ('plain', 0, 0.99)"
        " ORDER BY as_of"
    )
    losses = -PRICES.pct_change().mean(axis=1)
    assert equal["var"].iloc[-1] == pytest.approx(np.sort(losses[-250:])[-3])


def test_the_leaderboard_scores_each_forecast_on_the_next_day_and_none_after_as_of(copy):
    copy.edit("[risk]", "[risk]\ntest_portfolios = 1")
    copy.run("2020-01-24")
    var, es = (
        copy.query(
            "SELECT var, es FROM test_forecasts WHERE model = 'plain' AND level = 0.9 AND NOT stale"
            " ORDER BY as_of"
        )
        .to_numpy()[:-1]
        .T
    )
    losses = -PRICES.pct_change().mean(axis=1)["2020-01-22":"2020-01-24"]
    expected = np.mean(10 * np.maximum(losses - var, 0) / es + var / es + np.log(es) - 1)
    score = copy.column("SELECT fz0_loss FROM leaderboard WHERE model = 'plain' AND level = 0.9")
    assert score == [pytest.approx(expected)]
    assert copy.column("SELECT DISTINCT as_of::VARCHAR FROM leaderboard") == ["2020-01-24"]


def test_breaches_are_the_days_over_each_limit(finished):
    def days(measure):
        return finished.column(
            f"SELECT as_of FROM limit_breaches WHERE measure = '{measure}' ORDER BY 1"
        )

    over = "portfolio = 'mixed' AND horizon = 1 AND level = 0.99 AND var > 0.05"
    assert (
        days("var")
        == finished.column(f"SELECT as_of FROM portfolio_risk WHERE {over} ORDER BY 1")
        != []
    )
    cyclical = holdings(finished, "mixed")[["JPM", "XOM"]].sum(axis=1)
    assert days("weight") == cyclical.index[cyclical > 0.600001].tolist() != []
    wealth = (
        finished.query("FROM performance WHERE portfolio = 'mixed'")
        .set_index("date")["wealth"]
        .sort_index()
    )
    assert days("drawdown") == wealth.index[wealth < 0.8 * wealth.cummax()].tolist() != []
    assert set(
        finished.column("SELECT subject FROM limit_breaches WHERE measure = 'risk-share'")
    ) == {"JPM"}
    assert days("gross") == []


def test_a_new_limit_or_shock_recomputes_no_day_and_old_breaches_are_kept(finished, copy):
    copy.edit('"var", max = 0.05', '"var", max = 0.9')
    copy.edit("JPM = -0.2", "JPM = -0.3")
    run_id = copy.run()
    assert copy.computed(run_id) == {}
    assert copy.query(f"FROM limit_breaches WHERE measure = 'var' OR run_id = '{run_id}'").empty
    assert len(copy.query("FROM limit_breaches_history")) == len(
        finished.query("FROM limit_breaches")
    )
    shocked = "SELECT loss FROM stress_results WHERE portfolio = 'single' AND scenario = 'banks'"
    assert copy.column(shocked) == [pytest.approx(0.3)]


def test_stress_results(finished):
    rows = finished.query("FROM stress_results WHERE portfolio = 'mixed'").set_index("scenario")
    weights = holdings(finished, "mixed").iloc[-1]
    moves = PRICES.loc["2018-12-24"] / PRICES.loc["2018-12-03"] - 1
    assert rows.loc["christmas", "loss"] == pytest.approx(-weights @ moves.fillna(moves["MSFT"]))
    assert rows.loc["christmas", "status"] == "fallback"
    assert "NEW did not exist, and follows MSFT" in rows.loc["christmas", "detail"]
    assert rows.loc["ancient", "status"] == "excluded" and pd.isna(rows.loc["ancient", "loss"])
    assert "covid-2020" not in rows.index  # it has not ended yet
    assert rows.loc["sector", "loss"] == pytest.approx(0.1 * weights[["JPM", "XOM"]].sum())
    assert 0.2 * weights["JPM"] < rows.loc["banks", "loss"] < 0.25
    assert rows.loc["lose 10%", "loss"] == pytest.approx(0.1)
    parts = (
        finished.query("FROM stress_losses WHERE portfolio = 'mixed'")
        .groupby("scenario")["loss"]
        .sum()
    )
    np.testing.assert_allclose(parts, rows["loss"][parts.index])
    assert not rows["stale"].any()


def test_selling_the_only_holding_removes_all_the_risk(finished):
    last = "WHERE (portfolio, as_of, horizon) = ('single', '2020-03-18', 1) ORDER BY level"
    pd.testing.assert_frame_equal(
        *(
            finished.query(f"SELECT var, es FROM {view} {last}")
            for view in ("incremental_risk", "portfolio_risk")
        )
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('of = "Cyclical"', 'of = "Cyclicl"', "Did you mean 'Cyclical'"),
        ("level = 0.9 }", "level = 0.95 }", "add the level 0.95 to risk.levels"),
        ("max = 0.05", "max = 5", "max is a fraction"),
        ("JPM = -0.2", "JMP = -0.2", "stress.shocks.banks: there is no asset or group 'JMP'"),
        ('NEW = "MSFT"', 'NEW = "MSF"', "Did you mean 'MSFT'"),
    ],
)
def test_mistakes_are_named(copy, old, new, message):
    copy.edit(old, new)
    with pytest.raises(UserError, match=message):
        copy.run()
