"""Nothing that is out of date passes for current: no row, no file and no report."""

import datetime as dt
import shutil

import pytest

from pipelines.config import parse_config
from pipelines.definitions import build_definitions
from pipelines.defs.names import asset_key
from pipelines.engine import Request, Run, advance
from pipelines.report import summarise
from pipelines.stages import GRAPH
from pipelines.store import open_for_writing, open_snapshot
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

CONFIG = (
    UNIVERSE
    + """
[models.m]
universe = "us"
kind = "historical"
window = 100
[portfolios.equal]
model = "m"
objective = { kind = "equal" }
[books.mine]
portfolio = "equal"
positions = "positions.csv"
[stress]
shocks.crash = { returns = { "*" = -0.1, KO = -0.5 } }
[execution]
workers = 1
"""
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    warehouse = Warehouse(tmp_path_factory.mktemp("finished"), CONFIG)
    (warehouse.paths.root / "positions.csv").write_text("asset;shares\nKO;100\nJPM;2,000\nXOM;1\n")
    warehouse.edit("[stress]", '[universes.us.files."positions.csv"]\ndecimal = "."\n[stress]')
    warehouse.run()
    return warehouse


@pytest.fixture
def copy(finished, tmp_path):
    warehouse = Warehouse(tmp_path)
    ignored = shutil.ignore_patterns(".state")
    shutil.copytree(finished.paths.root, tmp_path, ignore=ignored, dirs_exist_ok=True)
    return warehouse


@pytest.mark.filterwarnings("ignore::dagster.BetaWarning")
def test_todays_orders_are_withdrawn_by_a_run_that_loads_only_prices(copy):
    revised = small_prices()
    revised.loc["2020-03-16", "JPM"] *= 1.05
    copy.write_prices(revised)
    job = build_definitions(copy.paths, copy.paths.config.read_text()).resolve_job_def("daily_us")
    keys = [asset_key(stage, "us") for stage in ("raw_prices", "prices", "returns")]
    job.execute_in_process(asset_selection=keys)
    names = sorted(path.name for path in (copy.paths.root / "orders/equal").iterdir())
    assert names[-3:] == ["2020-03-16.csv", "2020-03-17.csv", "2020-03-18-superseded-1.csv"]


def test_summaries_are_stale_until_they_follow_recomputed_days(copy):
    def stale():
        views = "validation", "leaderboard", "performance_summary"
        return [set(copy.column(f"SELECT stale FROM {view}")) for view in views]

    text = copy.paths.config.read_text()
    config, day = parse_config(text), dt.date(2020, 3, 2)
    with open_for_writing(copy.paths) as store:
        store.begin_run("cut short", text)
        run = Run(GRAPH, copy.paths, config, store, "cut short")
        for step in GRAPH.steps:
            advance(run, step, "m", Request(day, day))
    assert stale() == [{True}] * 3
    copy.run()
    assert stale() == [{False}] * 3


def test_the_order_of_a_shock_is_a_setting(copy):
    copy.edit('"*" = -0.1, KO = -0.5', 'KO = -0.5, "*" = -0.1')
    copy.run()
    for view in ("stress_results", "book_stress_results"):
        assert copy.column(f"SELECT loss FROM {view} WHERE kind = 'shock'") == [pytest.approx(0.1)]


def test_a_book_is_read_again_when_its_file_settings_change(copy):
    held = "SELECT shares FROM book_positions WHERE asset = 'JPM'"
    assert copy.column(held) == [2000]
    copy.edit('decimal = "."', 'decimal = ","')
    copy.run()
    assert copy.column(held) == [2]


def test_todays_positions_are_not_booked_on_a_day_that_has_passed(copy):
    revised = small_prices()
    revised.loc["2020-03-16", "JPM"] *= 1.05
    copy.write_prices(revised)
    copy.run("2020-03-16")
    assert copy.query("FROM book_orders WHERE NOT stale").empty
    copy.run()
    assert copy.column("SELECT DISTINCT as_of::VARCHAR FROM book_risk WHERE NOT stale") == [
        "2020-03-18"
    ]


@pytest.mark.parametrize(("day", "is_late"), [(19, False), (20, True)])
def test_the_summary_warns_of_one_missing_close(finished, day, is_late):
    config = parse_config(finished.paths.config.read_text())
    with open_snapshot(finished.paths) as store:
        warnings = summarise(store, config, dt.date(2020, 3, day)).warnings
    assert any("1 trading day behind" in each for each in warnings) == is_late
