"""Awkward names stay text in queries, asset keys and file names, and `sql` only reads."""

import csv
import json
import re

import pytest

from pipelines.ingest._sources import download_path
from pipelines.text import folder_name
from tests.pipelines.warehouse import Warehouse, small_prices

UNIVERSE = "../us'; DROP TABLE store.prices; --"
MODEL = 'a "model" $name {x} %s\\ \x1b[31m' + "m" * 160
PORTFOLIOS = ["Fund", "fund", "..", "/tmp/../a\\b:c", "it's\n[/red] <b>\t", "", "é" * 200]
BOOK = "../' OR 1=1 --"
TICKERS = ["K'O\"; --", "../a/b.c", "brk.b", "BRK.B", "$day [/x] <i>\x1b\n{0}", "=T" * 100]


def _toml(name):
    return json.dumps(name, ensure_ascii=False)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    prices = small_prices().iloc[-70:]
    prices = prices.assign(A=prices["JPM"] + prices["MSFT"], B=prices["KO"] * prices["XOM"])
    config = f"""
        [universes.{_toml(UNIVERSE)}]
        prices = ["prices/*"]
        start = 2020-03-17
        [models.{_toml(MODEL)}]
        universe = {_toml(UNIVERSE)}
        kind = "historical"
        window = 60
        [books.{_toml(BOOK)}]
        portfolio = ".."
        positions = "positions.csv"
        limits = [{{ measure = "weight", of = {_toml(TICKERS[0])}, max = 0.01 }}]
        [stress.shocks.{_toml(BOOK)}]
        returns = {{ {_toml(TICKERS[1])} = -0.2 }}
        [execution]
        workers = 1
    """
    for name in PORTFOLIOS:
        config += f'[portfolios.{_toml(name)}]\nmodel = {_toml(MODEL)}\nobjective.kind = "equal"\n'
    root = tmp_path_factory.mktemp("names") / "ware'house"
    warehouse = Warehouse(root, config, prices.set_axis(TICKERS, axis=1))
    with (root / "positions.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["asset", "shares"], *([name, 10] for name in TICKERS)])
    warehouse.cli("check")
    warehouse.cli("run")
    return warehouse


def test_names_come_back_from_the_views_as_written(finished):
    for view, column, names in [
        ("returns", "universe", [UNIVERSE]),
        ("risk_forecasts", "model", [MODEL]),
        ("risk_forecasts", "asset", TICKERS),
        ("portfolio_risk", "portfolio", PORTFOLIOS),
        ("book_positions", "asset", TICKERS),
        ("book_limit_breaches", "book", [BOOK]),
        ("book_limit_breaches", "subject", TICKERS[:1]),
    ]:
        assert set(finished.column(f"SELECT {column} FROM {view}")) == set(names), view
    report = finished.paths.report.read_text()
    assert "<i>\x1b" not in report
    assert "[/red] <b>" not in report


def test_asset_keys_are_plain_and_distinct():
    from pipelines.defs.names import asset_key

    keys = [asset_key("weights", name).path[0] for name in [*PORTFOLIOS, UNIVERSE, "a.b", "a_b"]]
    assert len(set(keys)) == len(keys)
    assert all(re.fullmatch(r"\w+", key, re.ASCII) for key in keys)


def test_files_stay_inside_the_warehouse_and_apart_where_case_is_ignored(finished):
    root = finished.paths.root
    assert list(root.parent.iterdir()) == [root]
    files = list(root.glob("orders/*/2020-03-17.csv"))
    assert len({path.parent.name.lower() for path in files}) == len(PORTFOLIOS)
    with files[0].open(newline="", encoding="utf-8") as file:
        assert {row["asset"] for row in csv.DictReader(file)} == {*TICKERS[:-1], f"'{TICKERS[-1]}"}
    for name in [UNIVERSE, *PORTFOLIOS]:
        path = (root / download_path(name, "fred", "DGS10")).resolve()
        assert path.parents[2] == root / "downloads"
        assert len(folder_name(name)) < 100


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM store.weights",
        "SELECT 1; DELETE FROM store.weights",
        "EXPLAIN ANALYZE DELETE FROM store.weights",
        "EXPLAIN ANALYZE INSERT INTO store.format SELECT * FROM store.format",
        "CREATE TEMP TABLE t AS SELECT 1",
        "COPY weights TO '{root}/out.csv'",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{root}/out.csv'",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{root}/tailrace.duckdb'",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{root}/tailrace.duckdb.tmp' (PER_THREAD_OUTPUT)",
        "EXPORT DATABASE '{root}/out'",
        "IMPORT DATABASE '{root}/prices'",
        "ATTACH '{root}/new.duckdb'",
        "ATTACH '{root}/.state/working.duckdb' AS working",
        "SET enable_external_access = true",
        "PRAGMA profiling_output = '{root}/out.json'",
        "CALL checkpoint()",
        "FROM enable_logging(storage = 'file', storage_path = '{root}/log')",
        "FROM enable_profiling(format = 'json', save_location = '{root}/out.json')",
        "FROM '{root}/positions.csv'",
        "FROM read_csv('{root}/positions.csv')",
        "FROM read_text('{root}/tailrace.toml')",
        "FROM read_blob('{root}/.state/working.duckdb')",
        "FROM glob('{root}/*')",
        "FROM query('FROM read_text(''{root}/tailrace.toml'')')",
        "FROM query('DELETE FROM store.weights')",
    ],
)
def test_sql_neither_writes_nor_reads_another_file(statement, finished):
    root = finished.paths.root

    def listing():
        return {
            path: path.stat().st_mtime_ns for path in root.rglob("*") if "dagster" not in path.parts
        }

    before = listing()
    output = finished.cli("sql", statement.format(root=str(root).replace("'", "''")), fails=True)
    assert listing() == before
    assert "objective.kind" not in output
    assert TICKERS[1] not in output
