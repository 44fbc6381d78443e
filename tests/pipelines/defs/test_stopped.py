"""Dagster's checks and materialisations say what is so, and a portfolio's fault is its own."""

from dataclasses import replace

import dagster as dg
import pytest

from pipelines.definitions import build_definitions
from pipelines.defs.partitions import CATCH_UP
from pipelines.instance import open_instance
from pipelines.stages.portfolios import weights
from tests.pipelines.warehouse import Warehouse, small_prices

pytestmark = pytest.mark.filterwarnings("ignore::dagster.BetaWarning")
CONFIG = """
[universes.us]
prices = ["prices/*"]
calendar = "XNYS"
start = 2020-03-02
[execution]
workers = 1
[models.m]
universe = "us"
kind = "historical"
window = 100
[portfolios.sound]
model = "m"
objective = { kind = "equal" }
[portfolios.other]
model = "m"
"""
RUINED = """objective = { kind = "fixed", weights = { XOM = 9 } }
constraints = { max_weight = 9, max_gross = 9, budget = 9 }"""
TAGS = CATCH_UP | {"dagster/partition": "2020-03-01", "tailrace/through": "2020-03-31"}


def load(warehouse):
    return build_definitions(warehouse.paths, warehouse.paths.config.read_text())


def through(warehouse, view, day="as_of"):
    sql = f"SELECT portfolio, max({day})::VARCHAR FROM {view} WHERE NOT stale GROUP BY 1"
    return dict(warehouse.query(sql).to_numpy())


def test_a_ruined_portfolio_is_named_and_the_others_go_on(tmp_path):
    warehouse = Warehouse(tmp_path, CONFIG + RUINED)
    for _ in range(2):
        output = warehouse.cli("run", fails=True)
        assert "Error: The portfolio 'other' stops on 2020-03-09" in output
        assert "sound as of 2020-03-18" in output
    assert through(warehouse, "performance", "date") == {
        "sound": "2020-03-18",
        "other": "2020-03-06",
    }
    assert (tmp_path / "orders/sound/2020-03-18.csv").exists()
    assert "stops on 2020-03-09" in warehouse.cli("status")
    assert "stops on <time>2020-03-09" in warehouse.paths.report.read_text()
    warehouse.edit(RUINED, 'objective = { kind = "equal" }')
    assert "stops on" not in warehouse.cli("run") + warehouse.cli("status")


def test_only_what_is_computed_is_materialised_and_a_sensor_finishes(tmp_path, monkeypatch):
    warehouse = Warehouse(tmp_path, CONFIG + 'objective = { kind = "equal" }')
    simulate = weights.simulate

    def spoilt(*given, **options):
        for ledger in sorted(simulate(*given, **options), key=lambda each: each.name):
            days = [day._replace(net_return=float("nan")) for day in ledger._closed]
            yield replace(ledger, _closed=days) if ledger.name == "other" else ledger

    monkeypatch.setattr(weights, "simulate", spoilt)
    loaded = load(warehouse)
    job, sensor = loaded.resolve_job_def("daily_us"), "daily_us_after_fault"
    with open_instance(warehouse.paths) as instance:
        result = job.execute_in_process(instance=instance, tags=TAGS, raise_on_error=False)
        keys = {e.asset_key.to_user_string() for e in result.get_asset_materialization_events()}
        assert not result.success and "sound/weights" in keys
        assert not keys & {"other/weights", "other/orders", "sound/portfolio_risk"}
        assert through(warehouse, "weights") == {"sound": "2020-03-18"}
        assert not list(tmp_path.glob("orders/other/*"))

        context = dg.build_sensor_context(instance, definitions=loaded)
        [request] = loaded.resolve_sensor_def(sensor).evaluate_tick(context).run_requests
        job.execute_in_process(
            instance=instance, tags=request.tags, asset_selection=request.asset_selection
        )
        assert not loaded.resolve_sensor_def(sensor).evaluate_tick(context).run_requests
    assert through(warehouse, "portfolio_risk") == {"sound": "2020-03-18"}


def test_a_fallback_fails_the_check_for_as_long_as_it_holds(tmp_path):
    infeasible = """objective = { kind = "min-risk" }
        constraints = { min_return = 0.05 }
        rebalance = "monthly" """
    warehouse = Warehouse(tmp_path, CONFIG + infeasible, small_prices()[:"2020-03-17"])
    warehouse.run()
    assert set(warehouse.column("SELECT status FROM weights WHERE portfolio = 'other'")) == {
        "fallback"
    }
    warehouse.write_prices(small_prices())
    result = load(warehouse).resolve_job_def("daily_us").execute_in_process(tags=TAGS)
    passed = {
        each.asset_key.to_user_string(): each.passed
        for each in result.get_asset_check_evaluations()
        if each.check_name == "nothing_marked"
    }
    assert (passed["other/weights"], passed["sound/weights"]) == (False, True)
