"""What listings, exits, spikes and revised prices do to the results."""

import numpy as np
import pandas as pd
import pytest

from tests.pipelines.stages.real_markets import real_warehouse
from tests.pipelines.warehouse import Warehouse, assert_same_results, small_prices

CONFIG = """
[models.m]
universe = "us"
kind = "historical"
window = 100
min_history = 30
[portfolios.equal]
model = "m"
objective = { kind = "equal" }
[risk]
levels = [0.99]
[execution]
workers = 1
"""


def make(root, prices, start="2020-03-09", settings="", **tables):
    settings += "".join(f'\n{key} = "{key}.csv"' for key in tables)
    universe = f'[universes.us]\nprices = ["prices/*"]\nstart = {start}\n{settings}'
    warehouse = Warehouse(root, universe + CONFIG, prices)
    for key, text in tables.items():
        (root / f"{key}.csv").write_text(text + "\n")
    return warehouse


def by_day(warehouse, sql):
    return warehouse.query(f"{sql} ORDER BY 1").set_index("date").iloc[:, 0]


def held(warehouse, asset):
    return by_day(warehouse, f"SELECT date, weight FROM holdings WHERE asset = '{asset}'")


def test_a_late_listing_joins_with_enough_history_and_shortens_nobody(tmp_path):
    prices = small_prices()
    prices.loc[:"2020-01-22", "KO"] = np.nan
    late, without = (
        make(tmp_path / "a", prices, "2020-03-02"),
        make(tmp_path / "b", prices.drop(columns="KO"), "2020-03-02"),
    )
    late.run(), without.run()
    weights = held(late, "KO")
    assert weights[:"2020-03-06"].eq(0).all()
    assert weights["2020-03-09":].tolist() == pytest.approx([0.25] * 8)
    sql = "SELECT var FROM risk_forecasts WHERE asset = 'JPM' ORDER BY as_of"
    assert late.column(sql) == pytest.approx(without.column(sql))


@pytest.mark.parametrize(
    ("settings", "tables", "sold", "final"),
    [
        ("", {}, "2020-03-10", 0),
        ("exit_return = -0.3", {}, "2020-03-10", -0.3),
        ("", {"actions": "date,asset,action,value\n2020-02-10,KO,delisting,-1"}, "2020-02-11", -1),
    ],
)
def test_a_leaver_is_sold_with_its_final_return(tmp_path, settings, tables, sold, final):
    prices = small_prices()
    prices.loc["2020-02-11":, "KO"] = np.nan
    warehouse = make(tmp_path, prices, "2020-02-06", settings, **tables)
    warehouse.run()
    eve = prices.index[prices.index.get_loc(sold) - 1]
    assert held(warehouse, "KO").index[-1] == eve
    weights = warehouse.query(f"FROM holdings WHERE date = '{eve}'").set_index("asset")["weight"]
    assert weights["KO"] > 0.2
    gross = by_day(warehouse, "SELECT date, gross_return FROM performance")
    assert gross[sold] == pytest.approx(weights @ prices.pct_change().loc[sold].fillna(final))
    assert warehouse.column("SELECT sum(weight) FROM holdings WHERE date = '2020-03-18'") == [
        pytest.approx(1)
    ]


def test_a_halt_is_no_exit_and_its_move_is_earned_afterwards(tmp_path):
    prices = small_prices()
    prices.loc["2020-03-10":"2020-03-13", "KO"] = np.nan
    warehouse = make(tmp_path, prices)
    warehouse.run()
    weights = warehouse.query("FROM holdings WHERE date = '2020-03-13'").set_index("asset")[
        "weight"
    ]
    gross = by_day(warehouse, "SELECT date, gross_return FROM performance")
    assert gross["2020-03-16"] == pytest.approx(
        weights @ prices.ffill().pct_change().loc["2020-03-16"]
    )
    assert warehouse.query(
        "FROM orders WHERE asset = 'KO' AND as_of BETWEEN '2020-03-10' AND '2020-03-13'"
    ).empty


def test_membership_gives_the_universe_of_each_day_and_a_change_redoes_only_the_trading(tmp_path):
    members = "asset,from,to\nJPM,,\nMSFT,,\nKO,,2020-03-11\nXOM,2020-03-16,"
    warehouse = make(tmp_path, small_prices(), membership=members)
    warehouse.run()
    assert held(warehouse, "KO").tolist() == pytest.approx([1 / 3] * 3 + [0] * 5)
    assert held(warehouse, "XOM").tolist() == pytest.approx([0] * 5 + [1 / 3] * 3)
    (tmp_path / "membership.csv").write_text(members.replace("03-16", "03-17"))
    redone = warehouse.computed(warehouse.run())
    assert redone["weights", "equal"] == "2020-03-16"
    assert ("risk_forecasts", "m") not in redone


def test_models_forget_a_spike_from_the_day_that_it_reverses(tmp_path):
    prices = small_prices()
    prices.loc["2020-03-10", "KO"] *= 0.4
    whole, daily = make(tmp_path / "a", prices), make(tmp_path / "b", prices[:"2020-03-10"])
    whole.run(), daily.run()
    assert_same_results(daily.results(), whole.results("2020-03-10"))
    es = by_day(whole, "SELECT as_of AS date, es FROM risk_forecasts WHERE asset = 'KO'")
    assert es["2020-03-10"] > 0.5
    assert es["2020-03-11":].max() < 0.12


@pytest.mark.parametrize("decimals", [2, 6])
def test_a_readjusted_history_recomputes_nothing_and_a_correction_does(tmp_path, decimals):
    prices = small_prices().round(decimals)
    warehouse = make(tmp_path, prices[:"2020-03-16"], settings='benchmark = "XOM"')
    warehouse.run()
    for day in ("2020-03-17", "2020-03-18"):
        revised = (prices * (0.9871 if day == "2020-03-17" else 0.9793)).round(decimals)
        warehouse.write_prices(revised[:day])
        assert set(warehouse.computed(warehouse.run()).values()) == {day}
    revised.loc["2020-03-12", "KO"] += 0.01
    warehouse.write_prices(revised)
    warehouse.run("2020-03-10")
    assert warehouse.column("SELECT min(as_of)::VARCHAR FROM weights WHERE stale") == ["2020-03-12"]
    warehouse.run()
    assert warehouse.query("FROM portfolio_risk WHERE stale").empty
    day = "asset = 'KO' AND date = '2020-03-12'"
    assert warehouse.column(f"SELECT simple_return FROM returns WHERE {day}") == pytest.approx(
        [revised["KO"].pct_change()["2020-03-12"]], rel=1e-12
    )
    versions = warehouse.column(f"SELECT price FROM raw_prices_history WHERE {day}")
    assert len(versions) == 4
    assert prices.loc["2020-03-12", "KO"] in versions


def test_orders_use_the_raw_close_and_follow_its_correction(tmp_path):
    warehouse = make(tmp_path, small_prices().drop(columns="KO"))
    ko = pd.DataFrame({"Close": small_prices()["KO"] + 10, "Adj Close": small_prices()["KO"]})
    for _ in range(2):
        ko.loc["2020-03-17", "Close"] += 1
        ko.to_csv(tmp_path / "prices/KO.csv")
        redone = warehouse.computed(warehouse.run())
        paid = by_day(warehouse, "SELECT as_of AS date, price FROM orders WHERE asset = 'KO'")
        assert paid["2020-03-17"] == pytest.approx(ko.loc["2020-03-17", "Close"])
    assert redone["weights", "equal"] == "2020-03-17"
    assert ("risk_forecasts", "m") not in redone


@pytest.mark.parametrize(
    ("name", "days", "assets"),
    [
        ("ftse100", slice("1998-02", "1998-10"),
         "ARM.L ADN.L GKN.L KGF.L LGEN.L SDR.L BA.L BP.L TSCO.L ULVR.L"),
        ("eurostoxx50", slice("2000-01", "2000-11"),
         "EI.PA AI.PA BAS.DE SAF.PA BBVA.MC ITX.MC SIE.DE"),
        ("mixed", slice("2014-02", "2014-09"),
         "ITX.MC FRE.DE UL.PA III.L BP.L KO JPM XOM SIE.DE AI.PA"),
    ],
)  # fmt: skip
def test_the_nastiest_real_stretches_give_believable_results(tmp_path, name, days, assets):
    warehouse = real_warehouse(tmp_path, name, days, assets.split(), window=100, rebalance="daily")
    warehouse.run()
    assert "spike" in warehouse.column("SELECT kind FROM data_issues")
    wealth = warehouse.column("SELECT wealth / 1e6 FROM performance ORDER BY date")
    assert 0.6 < min(wealth) <= max(wealth) < 1.3
    # An undeclared four-for-one split of a tenth of the portfolio counts as a real loss of 7.5%.
    assert 0.01 < warehouse.column("SELECT median(var) FROM portfolio_risk")[0] < 0.05 + 0.075


def test_real_crashes_survive(tmp_path):
    assets = ["RBS.L", "LLOY.L", "TW.L", "BP.L"]
    warehouse = real_warehouse(tmp_path, "ftse100", slice("2008-07", "2009-01"), assets, window=120)
    warehouse.run()
    assert warehouse.query("FROM returns WHERE used_return IS DISTINCT FROM simple_return").empty
    assert "spike" not in warehouse.column("SELECT kind FROM data_issues")
    var = by_day(warehouse, "SELECT as_of AS date, var FROM portfolio_risk")
    assert by_day(warehouse, "SELECT date, gross_return FROM performance")["2009-01-19"] < -0.15
    assert var["2009-01-19"] > var["2009-01-16"]


def test_pounds_that_turn_out_to_be_pence_resize_every_order(tmp_path):
    table = "asset,currency\n*,GBP\nKO,GBP"
    warehouse = make(tmp_path, small_prices(), "2020-03-16", 'currency = "GBP"', assets=table)
    warehouse.run()
    (tmp_path / "assets.csv").write_text(table.replace("KO,GBP", "KO,GBp"))
    warehouse.run()
    paid = warehouse.column("SELECT price FROM orders WHERE asset = 'KO' ORDER BY as_of")
    assert paid == pytest.approx(small_prices()["KO"]["2020-03-16":].to_numpy() / 100)
