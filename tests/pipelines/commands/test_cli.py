import csv
import subprocess
import sys

import duckdb
import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tests.pipelines.warehouse import (
    ONE_OF_EACH,
    UNIVERSE,
    Warehouse,
    assert_same_results,
    small_prices,
)

CONTRACT = {
    "prices": "universe, date, asset, price",
    "returns": "universe, date, asset, simple_return, log_return",
    "marginal_fits": "model, as_of, asset, status, detail, loglik, run_id, stale",
    "dependence_fits": "model, as_of, status, detail, loglik, run_id, stale",
    "risk_forecasts": "model, as_of, target_date, asset, horizon, level, volatility, var, es,"
    " run_id, stale",
    "weights": "portfolio, as_of, asset, weight, status, detail, run_id, stale",
    "orders": "portfolio, as_of, asset, shares, value, run_id, stale",
    "holdings": "portfolio, date, asset, weight, run_id, stale",
    "portfolio_risk": "portfolio, model, as_of, target_date, horizon, level, var, es,"
    " var_before_trades, es_before_trades, status, detail, run_id, stale",
    "performance": "portfolio, date, gross_return, net_return, turnover, run_id, stale",
    "runs": "run_id, status",
    "weights_history": "run_id, weight",
    "portfolio_risk_history": "run_id, var",
}


@pytest.fixture
def warehouse(tmp_path):
    return Warehouse(tmp_path / "my warehouse")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("finished"))
    warehouse.output = warehouse.cli("run")
    return warehouse


def test_run_fills_every_view_and_ends_with_a_summary(finished):
    for view, columns in CONTRACT.items():
        rows = finished.query(f"SELECT {columns} FROM {view}")
        assert len(rows) > 0
        assert rows.notna().all(axis=None), view
    [(var, money)] = finished.query(
        "SELECT var, var * wealth FROM portfolio_risk JOIN performance ON date = as_of"
        " WHERE as_of = '2020-03-18' AND level = 0.99"
    ).to_numpy()
    for text in (finished.output, finished.paths.report.read_text()):
        for expected in (f"{var:.2%}", f"{money:,.0f}", "2020-03-19", "days behind"):
            assert expected in text


def test_a_second_run_finds_nothing_to_do(finished):
    runs = finished.query("FROM runs")
    assert "Nothing to do" in finished.cli("run")
    assert finished.query("FROM runs").equals(runs)


def test_backfills_in_any_order_equal_a_run(finished, warehouse):
    warehouse.cli("backfill", "--from", "2020-03-05", "--to", "2020-03-10")
    warehouse.cli("backfill", "--from", "1990-01-01", "--to", "2020-03-03")
    assert "as of 2020-03-13" in warehouse.cli("run", "--as-of", "2020-03-15")
    with duckdb.connect(warehouse.paths.snapshot, read_only=True):  # a reader blocks nothing
        warehouse.cli("run")
    assert_same_results(warehouse.results(), finished.results())


def test_sql_prints_csv_at_full_precision_and_cannot_write(finished, tmp_path):
    query = "SELECT asset, weight FROM weights ORDER BY ALL"
    header, *rows = csv.reader(finished.cli("sql", query).splitlines())
    assert header == ["asset", "weight"]
    assert [float(weight) for _, weight in rows] == finished.query(query)["weight"].tolist()
    for statement in ("DELETE FROM store.weights", f"COPY weights TO '{tmp_path}/out.csv'"):
        assert "read-only" in finished.cli("sql", statement, fails=True)
    assert "weights" in finished.cli("sql", "FROM wieghts", fails=True)


def test_check_describes_the_files_and_changes_nothing(warehouse):
    before = sorted(warehouse.paths.root.rglob("*"))
    output = warehouse.cli("check")
    for expected in ("prices/stocks.csv", "wide", "2018-06-01 to 2020-03-18", "JPM, KO, MSFT, XOM"):
        assert expected in output
    assert sorted(warehouse.paths.root.rglob("*")) == before


def test_init_makes_a_usable_warehouse_and_overwrites_nothing(tmp_path):
    def invoke(*words):
        return CliRunner().invoke(main, list(map(str, words)))

    assert invoke("init", tmp_path / "sample", "--sample").exit_code == 0
    assert "are usable" in invoke("check", "--warehouse", tmp_path / "sample").output
    assert "exists already" in invoke("init", tmp_path / "sample").output
    invoke("init", tmp_path / "own")
    assert "Put your price files" in invoke("run", "--warehouse", tmp_path / "own").output


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("window", "windw", "models.copula: unknown key 'windw'. Did you mean 'window'?"),
        ("max_weight", "max_wieght", "Did you mean 'max_weight'?"),
        ('"min-risk"', '"minrisk"', "Did you mean 'min-risk'?"),
        ('model = "copula"', 'model = "copla"', "Did you mean 'copula'?"),
        ('"XNYS"', '"XNYZ"', "universes.us.calendar"),
        ("= 0.6", "= 0.15", "max_weight 0.15 on 4 assets cannot reach a budget of 1"),
        ("= 250", "= 440", "Start on 2020-03-03 or later"),
        ("cost_bps = 5", "cost_bps = -5", "portfolios.min_es.cost_bps"),
        ("cost_bps = 5", "cost_bps =", "not valid TOML"),
    ],
)
def test_a_mistake_in_the_config_is_named(old, new, message, warehouse):
    warehouse.edit(old, new)
    assert message in warehouse.cli("check", fails=True)


def test_a_refused_file_gives_no_traceback_and_changes_no_price(warehouse):
    warehouse.run()
    before, prices = warehouse.query("FROM prices ORDER BY ALL"), small_prices()
    prices.loc["2020-03-18", "KO"] = 0
    warehouse.write_prices(prices)
    command = [sys.executable, "-c", "from pipelines.cli import main; main()", "run"]
    result = subprocess.run(
        [*command, "--warehouse", warehouse.paths.root], capture_output=True, text=True
    )
    assert result.returncode == 1
    assert "Traceback" not in result.stdout + result.stderr
    for expected in ("prices/stocks.csv", f"line {len(prices) + 1}", "KO", "2020-03-18"):
        assert expected in result.stderr
    assert warehouse.query("FROM prices ORDER BY ALL").equals(before)


def test_odd_names_stay_text(tmp_path):
    config = (UNIVERSE + ONE_OF_EACH).replace("portfolios.min_es", 'portfolios."it\'s/[red] <b>"')
    warehouse = Warehouse(tmp_path, config, small_prices().rename(columns={"KO": "K'O"}))
    assert "it's/[red] <b> as of" in warehouse.cli("run")
    assert "&lt;b&gt;" in warehouse.paths.report.read_text()


def test_a_newer_format_is_refused_and_left_alone(warehouse):
    warehouse.run("2020-02-25")
    assert warehouse.column("FROM format_version") == [2]
    with duckdb.connect(warehouse.paths.database) as connection:
        connection.sql("UPDATE store.format SET version = 99")
    before = warehouse.paths.database.read_bytes()
    assert "format 99" in warehouse.cli("run", fails=True)
    assert warehouse.paths.database.read_bytes() == before
