"""The sensors that start runs."""

import datetime as dt
import os
import time

import dagster as dg
import pytest
from dagster._core.events import JobFailureData, RunFailureReason
from dagster._core.test_utils import create_run_for_test

from pipelines.definitions import build_definitions
from pipelines.defs.partitions import is_catch_up, request_tags
from pipelines.engine import Request
from pipelines.instance.abandoned import COMMAND_TAG, INTERRUPTED_TAG
from tests.pipelines.warehouse import UNIVERSE, Warehouse, small_prices

MODEL = """
[models.m]
universe = "us"
kind = "historical"
window = 100
[portfolios.equal]
model = "m"
objective = { kind = "equal" }
[execution]
workers = 1
"""
PRICES = small_prices()


def test_the_sensor_waits_for_a_file_to_be_finished_and_fires_once(tmp_path):
    config = UNIVERSE.replace("02-25", "03-13") + MODEL
    warehouse, cursor = Warehouse(tmp_path, config, PRICES[:"2020-03-16"]), [None]
    warehouse.run()
    loaded = build_definitions(warehouse.paths, config)

    def tick(age=None):
        if age is not None:
            os.utime(tmp_path / "prices/stocks.csv", (time.time() - age,) * 2)
        context = dg.build_sensor_context(cursor=cursor[0], definitions=loaded)
        result = loaded.resolve_sensor_def("daily_us_on_arrival").evaluate_tick(context)
        cursor[0] = result.cursor
        return result.run_requests or result.skip_message

    assert "loaded already" in tick(age=100)
    warehouse.write_prices(PRICES)
    assert "still being written" in tick(age=0)
    assert "still being written" in tick(age=10)
    [request] = tick()
    assert "No file has changed" in tick()
    # The months since 2020 would each be recorded as a partition, which takes seconds.
    tags = request.tags | {"dagster/asset_partition_range_end": "2020-03-01"}
    result = loaded.resolve_job_def("daily_us").execute_in_process(tags=tags)
    assert set(warehouse.computed(result.run_id).values()) == {"2020-03-17"}


@pytest.mark.parametrize("name", ["prices/stocks.csv", "views.csv"])
def test_the_sensor_watches_a_folder_and_a_file_of_views(name, tmp_path):
    views = '[portfolios.equal.views]\nkind = "entropy-pooling"\nfile = "views.csv"\n'
    model = MODEL.replace('kind = "equal"', 'kind = "min-risk"')
    config = UNIVERSE.replace("prices/*", "prices") + model + views
    paths = Warehouse(tmp_path, config).paths
    (tmp_path / "views.csv").write_text("date,asset,mean\n2020-03-02,KO,0.001\n")
    for file in tmp_path.rglob("*.csv"):
        os.utime(file, (time.time() - 200,) * 2)
    loaded = build_definitions(paths, config)

    def tick(cursor):
        context = dg.build_sensor_context(cursor=cursor, definitions=loaded)
        return loaded.resolve_sensor_def("daily_us_on_arrival").evaluate_tick(context)

    cursor = tick(None).cursor
    assert not tick(cursor).run_requests
    os.utime(tmp_path / name, (time.time() - 100,) * 2)
    assert tick(cursor).run_requests


def test_a_killed_catch_up_is_retried_three_times_and_no_other_failure_is(tmp_path):
    paths, instance = Warehouse(tmp_path, UNIVERSE + MODEL).paths, dg.DagsterInstance.ephemeral()
    loaded, day = build_definitions(paths, UNIVERSE + MODEL), dt.date(2020, 3, 18)

    def after_failing(tags, reason=RunFailureReason.UNKNOWN, cancelled=False):
        started = dg.DagsterRunStatus.STARTED
        run = create_run_for_test(instance, "daily_us", tags=tags, status=started)
        if cancelled:
            instance.report_run_canceling(run)
        instance.report_run_failed(run, "", JobFailureData(None, reason))
        context = dg.build_sensor_context(instance, definitions=loaded)
        return loaded.resolve_sensor_def("daily_us_after_kill").evaluate_tick(context).run_requests

    tags = request_tags(Request(day), day, day)
    assert not after_failing(request_tags(Request(day, day), day, day))
    assert not after_failing(tags, RunFailureReason.STEP_FAILURE)
    assert not after_failing(tags, cancelled=True)
    assert not after_failing(tags | {COMMAND_TAG: "true"})
    assert after_failing(tags | {INTERRUPTED_TAG: "true"}, RunFailureReason.STEP_FAILURE)
    for reason in ("UNKNOWN", "UNEXPECTED_TERMINATION", "START_TIMEOUT"):
        [request] = after_failing(tags, RunFailureReason[reason])
        tags = request.tags
        assert is_catch_up(tags)
    assert not after_failing(tags)
