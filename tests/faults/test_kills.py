"""TAILRACE_FAULT_ROUNDS=10 kills in more phases, and at ten moments of each."""

import json
import os
import random
import signal
import time
from collections import defaultdict
from functools import cache

import dagster as dg
import duckdb
import pandas as pd
import psutil
import pytest

from pipelines.definitions import build_definitions
from pipelines.defs.sensors import alert_sensor
from pipelines.engine import _workers
from pipelines.errors import STOPPED, describe_failure
from pipelines.instance import abandoned, open_instance
from tests.deployment.processes import eventually, has_ended
from tests.faults.children import (
    ROUNDS,
    Child,
    after_working,
    around,
    assert_recovered,
    copy_of,
    dagster_rows,
    die,
    on_call,
    start,
)

pytestmark = pytest.mark.slow

PHASES = {
    "anywhere": "pipelines.commands.launch.Launcher.bring_up_to_date",
    "creating": "pipelines.store._database._create",
    "setting up Dagster": "pipelines.instance._history_files.set_up",
    "whole stages": "pipelines.defs.assets.refresh",
    "storing days": "pipelines.engine._daily._store",
    "writing orders": "pipelines.stages.portfolios._order_files.OrderFiles.write",
    "reporting": "pipelines.defs.assets.publish_report",
    "checkpoint": "pipelines.store.Store.checkpoint",
    "publishing": "pipelines.store._database.publish",
}
BACKFILL = ("backfill", "--from", "2020-02-12", "--to", "2020-03-18")
COMMANDS = {"fresh": ("run",), "behind": ("run",), "quiet": BACKFILL}
KILLS = [
    ("fresh", "setting up Dagster", signal.SIGKILL),
    ("fresh", "anywhere", signal.SIGINT),
    ("behind", "checkpoint", signal.SIGKILL),
    ("behind", "publishing", signal.SIGKILL),
]
if ROUNDS > 1:
    KILLS += [
        ("fresh", "creating", signal.SIGKILL),
        ("behind", "anywhere", signal.SIGTERM),
        ("behind", "whole stages", signal.SIGKILL),
        ("behind", "reporting", signal.SIGKILL),
        ("quiet", "storing days", signal.SIGKILL),
        ("quiet", "writing orders", signal.SIGKILL),
        *((state, "anywhere", signal.SIGKILL) for state in COMMANDS),
    ]


@pytest.fixture(scope="session")
def durations(tmp_path_factory):
    """By phase, the CPU seconds of each of its calls when nothing goes wrong."""

    @cache
    def measure(origin, command):
        folder, spent = tmp_path_factory.mktemp("timed"), defaultdict(list)

        def timed(phase):
            def wrapper(call, number):
                began, result = time.thread_time(), call()
                spent[phase].append(time.thread_time() - began)
                if phase == "anywhere":
                    (folder / "spent").write_text(json.dumps(spent))
                return result

            return wrapper

        def before():
            for phase, target in PHASES.items():
                around(target, timed(phase))

        start(copy_of(origin, folder / "warehouse"), *command, before=before).succeeds()
        return json.loads((folder / "spent").read_text())

    return measure


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize(("state", "phase", "how"), KILLS, ids=lambda x: getattr(x, "name", x))
def test_the_run_after_a_kill_needs_no_repair(
    state, phase, how, seed, request, durations, expected, tmp_path
):
    origin, chance = request.getfixturevalue(state), random.Random(f"{state} {phase} {how} {seed}")
    spent = durations(origin, COMMANDS[state])[phase]
    [number] = chance.choices(range(len(spent)), spent)
    delay = chance.uniform(0, spent[number])

    def send():
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if how == signal.SIGINT else os.kill)(os.getpid(), how)

    def wrapper(call, this):
        if this == number:
            after_working(delay, send)
        result = call()
        if this == number:
            send()  # it was quicker than when it was timed
        return result

    warehouse = copy_of(origin, tmp_path / "warehouse")
    killed = start(warehouse, *COMMANDS[state], before=lambda: around(PHASES[phase], wrapper))
    assert killed.wait() in (-how, 1), killed.output
    assert "Traceback" not in killed.output, killed.output
    assert "Error" not in killed.output, killed.output
    if warehouse.paths.snapshot.exists():
        assert warehouse.column("SELECT count(*) FROM weights WHERE weight IS NULL") == [0]

    start(warehouse, "run").succeeds()
    assert_recovered(warehouse, expected)
    revision = "SELECT * FROM alembic_version"
    assert dagster_rows(warehouse, revision) == dagster_rows(
        request.getfixturevalue("quiet"), revision
    )


def test_orders_that_were_stored_reach_their_files_and_moved_ones_do_not_return(due, expected):
    traded = due.paths.root / "orders/min_es/2020-02-12.csv"
    moved = traded.rename(due.paths.root / "traded.csv")
    assert Child(lambda: (on_call(PHASES["writing orders"], die)(), due.run())).wait() < 0
    due.run()
    assert not traded.exists()
    moved.rename(traded)
    assert_recovered(due, expected)


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_workers_end_with_a_killed_backfill(seed, due, expected, tmp_path):
    def wait_to_be_killed():
        (tmp_path / "storing").touch()
        time.sleep(3600)

    def before():
        _workers._FEWEST_DAYS_TO_SHARE = 1
        on_call(PHASES["storing days"], wait_to_be_killed, random.Random(seed).randrange(8))()

    due.edit("workers = 1", "workers = 2")
    run = start(due, *BACKFILL, before=before)
    try:
        eventually((tmp_path / "storing").exists)
        children = psutil.Process(run.pid).children(recursive=True)
        assert sum("LokyProcess" in " ".join(each.cmdline()) for each in children) == 2
        os.kill(run.pid, signal.SIGKILL)
        eventually(lambda: all(map(has_ended, children)))
    finally:
        run.kill()
    start(due, "run").succeeds()
    assert_recovered(due, expected)


@pytest.mark.parametrize(
    ("moment", "status"),
    [
        ("dagster._core.execution.api.DagsterEvent.job_start", "NOT_STARTED"),
        ("pipelines.store.Store.end_run", "STARTED"),
    ],
)
def test_a_run_with_nothing_to_do_still_closes_a_killed_one(moment, status, finished, expected):
    last_day = ("backfill", "--from", "2020-03-18", "--to", "2020-03-18")
    start(finished, *last_day, before=on_call(moment, die)).wait()
    assert (status,) in dagster_rows(finished, "SELECT status FROM runs")
    assert "Nothing to do" in start(finished, "run").succeeds()
    assert_recovered(finished, expected)


def test_the_daemon_alone_frees_the_queue_of_a_killed_run(finished, monkeypatch):
    def scheduled_run():
        on_call("pipelines.defs.resources.open_for_writing", die)()
        definitions = build_definitions(finished.paths, finished.paths.config.read_text())
        with open_instance(finished.paths) as instance:
            job = definitions.resolve_job_def("daily_us")
            job.execute_in_process(instance=instance, partition_key="2020-03-01")

    assert Child(scheduled_run).wait() == -signal.SIGKILL
    monkeypatch.setattr(abandoned, "_QUIET_SECONDS", 0)
    with open_instance(finished.paths) as instance:
        assert instance.get_runs(limit=1)[0].status == dg.DagsterRunStatus.STARTED
        alert_sensor(finished.paths).evaluate_tick(dg.build_sensor_context(instance=instance))
        assert instance.get_runs(limit=1)[0].status == dg.DagsterRunStatus.FAILURE


def test_a_run_stopped_between_two_steps_is_not_recorded_as_a_success(due):
    def interrupt():
        os.kill(os.getpid(), signal.SIGINT)

    stop = on_call("dagster._core.execution.api.DagsterEvent.step_success_event", interrupt)
    assert "Aborted" in start(due, "run", before=stop).fails()
    last = due.query("SELECT status, detail FROM runs ORDER BY started_at DESC LIMIT 1")
    assert last.to_numpy().tolist() == [["failed", STOPPED]]


@pytest.mark.parametrize("signalled", [KeyboardInterrupt, dg.DagsterExecutionInterruptedError])
def test_an_interruption_while_duckdb_reads_a_frame_is_known_as_one(signalled, monkeypatch):
    def interrupt(frame, column):
        raise signalled

    frame = pd.DataFrame({"price": [1.0]})
    with duckdb.connect() as database:
        monkeypatch.setattr(pd.DataFrame, "__getitem__", interrupt)
        with pytest.raises((duckdb.Error, signalled)) as caught:
            database.register("frame", frame).sql("FROM frame").fetchall()
        monkeypatch.undo()
    assert describe_failure(caught.value) == STOPPED
