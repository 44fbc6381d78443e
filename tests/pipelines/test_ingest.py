import pandas as pd
import pytest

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
