"""`calibrate = true` through a warehouse."""

import numpy as np
import pandas as pd
import pytest

from pipelines.config import parse_config
from pipelines.engine._workers import RunWorkers
from riskmodels.backtests import CALIBRATION_PRIOR, walk_forward
from tests.data import sample_prices
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices
from tests.promises.pins import kept_warehouse

CONFIG = (
    UNIVERSE.replace("2020-02-25", "2019-11-01")
    + """
[models.m]
universe = "us"
kind = "historical"
window = 250
scenarios = 500

[portfolios.hedged]
model = "m"
objective = { kind = "fixed", weights = { JPM = 0.9, KO = 0.4, XOM = -0.3 } }
constraints = { min_weight = -1 }
rebalance = "weekly"
trade_lag = 1
limits = [{ measure = "var", max = 0.06 }]

[risk]
calibrate = true
horizons = [1, 3]
test_portfolios = 1

[execution]
workers = 1
"""
)
BOOK = '[books.mine]\nportfolio = "hedged"\npositions = "positions.csv"\nrate = 0\n'
KEYS = ["as_of", "horizon", "level"]


def halted_prices():
    prices = sample_prices().loc["2018-06-01":"2020-03-18", ["JPM", "KO", "XOM"]].copy()
    prices.loc["2020-03-03":"2020-03-04", "KO"] = np.nan
    return prices


def in_memory(prices, **options):
    config = parse_config(CONFIG)
    given = prices, config.models["m"].spec, config.portfolios["hedged"]
    return walk_forward(*given, start="2019-11-01", horizons=[1, 3], **options).risk


def assert_stored(warehouse, expected):
    stored = warehouse.query("FROM portfolio_risk ORDER BY as_of, horizon, level")
    pd.testing.assert_frame_equal(expected, stored[expected.columns], check_dtype=False, rtol=1e-9)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """In several runs, of which the first knows no later price."""
    warehouse = Warehouse(tmp_path_factory.mktemp("cut"), CONFIG, halted_prices()[:"2020-02-26"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RunWorkers, "chunk_days", lambda self, n_days: 40)
        warehouse.run()
        warehouse.write_prices(halted_prices())
        warehouse.run("2020-02-27")
        warehouse.run()
    return warehouse


def test_runs_in_pieces_equal_one_backtest(finished):
    assert_stored(finished, in_memory(halted_prices(), calibrate=True))
    risk, plain = finished.query("FROM portfolio_risk ORDER BY ALL"), in_memory(halted_prices())
    np.testing.assert_allclose(risk[["model_var", "model_es"]], plain[["var", "es"]])
    assert risk["calibration"][:4].tolist() == pytest.approx([CALIBRATION_PRIOR] * 4)
    assert risk["calibration"].iloc[-1] > 1.5


def test_every_view_agrees_with_the_calibrated_figures(finished):
    risk = finished.query("FROM portfolio_risk WHERE horizon = 1").set_index(KEYS).sort_index()
    parts = finished.query("FROM risk_contributions").groupby(KEYS)[["volatility", "var", "es"]]
    pd.testing.assert_frame_equal(parts.sum(), risk.loc[parts.sum().index, list(parts.sum())])

    changes = finished.query("FROM risk_changes").set_index(KEYS).sort_index()
    effects = changes[["drift", "volatility", "dependence", "refit", "trades", "calibration"]]
    steps = risk[["var", "calibration"]].groupby("level").diff()[2:]
    np.testing.assert_allclose(changes["var"], risk["var"][2:])
    np.testing.assert_allclose(effects.sum(axis=1), steps["var"], atol=1e-12)
    np.testing.assert_allclose(changes["change"], steps["var"], atol=1e-12)
    np.testing.assert_allclose(
        effects["calibration"], steps["calibration"] * risk["model_var"][2:], atol=1e-12
    )

    headline = risk.xs(0.99, level="level")
    over = (headline["var"] > 0.06).sum()
    assert len(finished.query("FROM limit_breaches")) == over > (headline["model_var"] > 0.06).sum()
    [quantile] = finished.column(
        "SELECT arg_max(loss, as_of) FROM loss_quantiles WHERE probability = 0.99"
    )
    assert quantile == pytest.approx(headline["var"].iloc[-1])
    outcomes = finished.query("FROM var_outcomes WHERE level = 0.99 ORDER BY as_of")
    np.testing.assert_allclose(outcomes["var"], headline["var"][:-1])
    tested = finished.column("SELECT breaches FROM validation WHERE level = 0.99 AND horizon = 1")
    assert tested == [outcomes["breach"][1:].sum()]


def test_the_output_states_the_prior_and_the_part(finished):
    first = finished.cli("explain", "--portfolio", "hedged", "--as-of", "2019-11-01")
    assert "no record yet, so the calibration is its prior of 1.05" in first
    assert "Moved the VaR by" in finished.cli("explain", "--portfolio", "hedged")
    summary = " ".join(finished.cli("run").split())
    assert "a short record, and began at its prior of 1.05" in summary and "Calibration" in summary
    page = next(finished.paths.root.glob("reports/**/*.html")).read_text()
    assert "The calibration has learnt from" in page


def test_turning_it_on_spares_the_model_and_a_corrected_price_is_learnt_again(tmp_path):
    wrong = halted_prices()
    wrong.loc["2020-01-15", "JPM"] *= 0.93
    warehouse = Warehouse(tmp_path, CONFIG.replace("calibrate = true", "calibrate = false"), wrong)
    warehouse.run()
    assert_stored(warehouse, in_memory(wrong))
    warehouse.edit("calibrate = false", "calibrate = true")
    assert list(warehouse.computed(warehouse.run())) == [("portfolio_risk", "hedged")]
    assert "Moved the VaR by" in warehouse.cli("explain", "--portfolio", "hedged")
    warehouse.write_prices(halted_prices())
    warehouse.run()
    assert_stored(warehouse, in_memory(halted_prices(), calibrate=True))


def test_a_book_learns_from_what_it_held_on_each_day_that_was_measured(tmp_path):
    """Its calls and puts make a forward, so it has the risk and the outcomes of the shares."""
    config = CONFIG.replace("2019-11-01", "2020-03-05") + BOOK
    config += BOOK.replace("mine", "twin").replace("positions.csv", "options.csv")
    warehouse = Warehouse(tmp_path, config, halted_prices())
    (tmp_path / "positions.csv").write_text("ticker,shares\nJPM,1000\n")
    (tmp_path / "options.csv").write_text(
        "ticker,type,quantity,strike,expiry,multiplier,volatility,value\ncash,,,,,,,90000\n"
        "JPM,call,10,90,2020-12-18,100,30%,\nJPM,put,-10,90,2020-12-18,100,30%,\n"
    )
    for day in ("2020-03-06", "2020-03-11", "2020-03-13", "2020-03-18"):
        warehouse.run(day)
    mine, twin = (
        warehouse.query(f"FROM book_risk WHERE book = '{name}' ORDER BY as_of, horizon, level")
        for name in ("mine", "twin")
    )
    assert mine["calibration_days"][::4].tolist() == [0, 1, 2, 3]
    assert mine["calibration"][0] == pytest.approx(CALIBRATION_PRIOR)
    assert mine["calibration"].iloc[-1] > 1.5  # after the three worst days of the crash
    np.testing.assert_allclose(mine["es"], mine["model_es"] * mine["calibration"])
    figures = ["var", "es", "calibration"]
    np.testing.assert_allclose(twin[figures], mine[figures], rtol=1e-6)
    parts = warehouse.query("FROM book_contributions WHERE book = 'twin'").groupby(KEYS)["es"]
    np.testing.assert_allclose(parts.sum(), twin["es"][twin["horizon"] == 1])


def test_a_released_warehouse_has_the_columns_and_its_book_keeps_its_record(tmp_path):
    warehouse = kept_warehouse(tmp_path)
    assert "Risk of the holdings" in warehouse.cli("explain", "--portfolio", "equal")
    warehouse.run()
    for view in ("portfolio_risk", "book_risk"):
        same = f"SELECT DISTINCT (model_var, model_es, calibration) = (var, es, 1) FROM {view}"
        assert warehouse.column(same) == [True]
    warehouse.edit("[risk]", "[risk]\ncalibrate = true")
    warehouse.write_prices(small_prices())
    warehouse.run()
    assert warehouse.column("SELECT max(calibration_days) FROM book_risk") >= [1]


def test_a_book_of_bonds_learns_and_tells_its_calibration_apart(tmp_path):
    config = CONFIG.replace("2019-11-01", "2020-03-11") + BOOK + "key_rates = { JPM = 8 }\n"
    warehouse = Warehouse(tmp_path, config, halted_prices())
    (tmp_path / "positions.csv").write_text(
        "ticker,type,quantity,maturity,coupon,frequency,yield\nT,bond,1e5,2028-03-01,2%,2,2%\n"
    )
    warehouse.run("2020-03-11")
    summary = " ".join(warehouse.cli("run").split())
    assert "The calibration has learnt from 1 day" in summary
    factors = warehouse.column(
        "SELECT max(calibration) FROM book_risk GROUP BY as_of ORDER BY as_of"
    )
    assert factors[1] > factors[0]  # JPM fell by 8% on the next day
    assert "The calibration made +" in (tmp_path / "reports/latest.html").read_text()
