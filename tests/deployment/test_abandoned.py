import sys

from dagster import DagsterRunStatus

from pipelines.instance import abandoned, open_instance
from tests.data import ROOT
from tests.deployment.processes import Processes, eventually
from tests.pipelines.warehouse import Warehouse

SILENT_RUN = """
import time
import dagster as dg
from pipelines.instance import open_instance
from pipelines.paths import Paths
from pipelines.store import lock

@dg.op
def work():
    print("working", flush=True)
    time.sleep(3600)

@dg.job
def job():
    work()

with lock(Paths.of(".")), open_instance(Paths.of(".")) as instance:
    job.execute_in_process(instance=instance)
"""


def test_a_killed_run_is_failed_and_a_silent_live_one_is_not(tmp_path, monkeypatch):
    paths = Warehouse(tmp_path).paths

    def status_after_clearing(quiet_seconds):
        monkeypatch.setattr(abandoned, "_QUIET_SECONDS", quiet_seconds)
        with open_instance(paths) as instance:
            abandoned.fail_abandoned_runs(instance, paths)
            [run] = instance.get_runs()
        return run.status

    with Processes(tmp_path) as processes:
        runner = processes.start(sys.executable, "-c", SILENT_RUN, path=[ROOT])
        eventually(lambda: "working" in runner.output() or runner.poll())
        assert status_after_clearing(0) == DagsterRunStatus.STARTED
    assert status_after_clearing(3600) == DagsterRunStatus.STARTED
    assert status_after_clearing(0) == DagsterRunStatus.FAILURE
