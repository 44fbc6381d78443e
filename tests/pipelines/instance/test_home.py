import sys

import dagster as dg
import pytest

from pipelines.instance import open_instance
from tests.pipelines.warehouse import UNIVERSE, Warehouse


@dg.asset
def talker():
    print("a word")


@pytest.mark.parametrize("has_moved", [False, True])
def test_runs_are_kept_and_output_is_uncaptured_unless_dagsters_class_moves(
    has_moved, tmp_path, monkeypatch
):
    if has_moved:
        monkeypatch.setitem(sys.modules, "dagster._core.storage.noop_compute_log_manager", None)
    paths = Warehouse(tmp_path, UNIVERSE).paths
    with open_instance(paths) as instance:
        run_id = dg.materialize([talker], instance=instance).run_id
    assert bool(list(paths.dagster_home.rglob("*.out"))) == has_moved
    with dg.DagsterInstance.from_config(str(paths.dagster_home)) as as_the_ui_sees_it:
        assert as_the_ui_sees_it.get_run_by_id(run_id).is_success
