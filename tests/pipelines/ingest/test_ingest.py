import numpy as np
import pandas as pd
import pytest

from pipelines.errors import UserError
from tests.data import sample_prices
from tests.pipelines.warehouse import Warehouse, small_prices

UNIVERSE = '[universes.us]\nprices = ["prices/*"]\n'


def stored(warehouse):
    warehouse.run()
    return warehouse.query("FROM prices").pivot(index="date", columns="asset", values="price")


def test_a_shuffled_gzipped_long_file_merges_with_a_wide_one(tmp_path):
    prices = small_prices()
    warehouse = Warehouse(tmp_path, UNIVERSE, prices[:300][::-1])
    long = prices[250:].melt(ignore_index=False, var_name="Ticker", value_name="Close")
    long.sample(frac=1, random_state=0).to_csv(tmp_path / "prices/long.csv.gz")
    pd.testing.assert_frame_equal(
        stored(warehouse), prices, check_names=False, check_index_type=False
    )


def test_conflicting_rows_are_refused_by_file_line_asset_and_date(tmp_path):
    warehouse = Warehouse(tmp_path, UNIVERSE)
    (tmp_path / "prices/KO.csv").write_text("Date,Close\n2018-06-04,1.5\n")
    message = warehouse.cli("check", fails=True)
    for expected in ("KO", "2018-06-04", "prices/KO.csv, line 2", "prices/stocks.csv, line 3"):
        assert expected in message


@pytest.mark.parametrize("benchmark", ["INDEX", "prices/INDEX.csv"])
def test_the_benchmark_is_not_an_asset(benchmark, tmp_path):
    warehouse = Warehouse(tmp_path, f'{UNIVERSE}benchmark = "{benchmark}"')
    (tmp_path / "prices/INDEX.csv").write_text("Date,Close\n2018-06-04,2700\n")
    assert list(stored(warehouse)) == list(small_prices())
    assert warehouse.column("SELECT price FROM benchmark_prices") == [2700]


def test_a_refused_file_changes_nothing(tmp_path):
    warehouse = Warehouse(tmp_path, UNIVERSE)
    warehouse.run()
    views = ("raw_prices", "prices", "returns", "data_issues")
    before = [warehouse.query(f"FROM {view} ORDER BY ALL") for view in views]
    (tmp_path / "prices/A.csv").write_text("Date,Close\n2018-06-04,1.5\n")
    (tmp_path / "prices/Z.csv").write_text("Date,Close\n2018-06-04,1.5\n2018-06-05,oops\n")
    with pytest.raises(UserError, match=r"prices/Z\.csv, line 3"):
        warehouse.run()
    for view, rows in zip(views, before, strict=True):
        pd.testing.assert_frame_equal(warehouse.query(f"FROM {view} ORDER BY ALL"), rows)


def test_check_says_once_what_it_found_in_each_file(tmp_path):
    settings = '[universes.us.files]\n"SAP.*" = { date_format = "day-first" }\n"gone.csv" = {}\n'
    warehouse = Warehouse(tmp_path, UNIVERSE + settings)
    (tmp_path / "prices/SAP.csv").write_text(
        "Datum;Schluss;KGV\n04/06/2018;96,5;7\nMittel;96,5;7\n"
    )
    output = " ".join(warehouse.cli("check").split())
    assert output.count("layout: ") == 2
    for expected in (
        "layout: one asset; utf-8 text with semicolons",
        "date format: day-first",
        "price column: Schluss, with ',' as the decimal mark",
        "assets: 4: JPM, KO, MSFT, XOM",
        "range: 2018-06-01 to 2020-03-18, daily",
        "not used: KGV",
        "issues: 1 x skipped_row",
        'files."gone.csv" match no file',
    ):
        assert output.count(expected) == 1, expected


@pytest.mark.parametrize("step", [5, 21])
def test_weekly_and_monthly_returns_reach_the_forecasts(step, tmp_path):
    returns = sample_prices()[["JPM", "KO"]][::step].pct_change()[-104:]
    config = (
        f'{UNIVERSE}files = {{ "*" = {{ values = "returns" }} }}\n[execution]\nworkers = 1\n'
        '[models.past]\nuniverse = "us"\nkind = "historical"\nwindow = 100\n'
    )
    warehouse = Warehouse(tmp_path, config, returns)
    warehouse.run()
    found = warehouse.query("FROM returns").pivot(
        index="date", columns="asset", values="simple_return"
    )
    np.testing.assert_allclose(found, returns, atol=1e-12)
    assert warehouse.column("SELECT count(DISTINCT as_of) FROM risk_forecasts") == [5]
