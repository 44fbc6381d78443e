"""A real Dask scheduler and workers, each a process of its own on loopback."""

import datetime as dt
import json
import math
import os
import shutil
import sys
import time
from contextlib import closing, suppress

import dask
import pytest
from distributed import Client

from pipelines.commands.launch import Launcher
from pipelines.config import parse_config
from pipelines.engine import Observer, Request
from pipelines.errors import UserError
from pipelines.pools import DaskPool
from tests.data import ROOT
from tests.deployment.processes import Processes, eventually, reserved_port
from tests.pipelines.warehouse import ONE_OF_EACH, UNIVERSE, Warehouse, assert_same_results
from tests.recipes import EXTENSIONS, MY_KINDS, SETTINGS, install, line_of

pytestmark = pytest.mark.slow

CONFIG = UNIVERSE.replace("2020-02-25", "2019-11-01") + ONE_OF_EACH + "[execution]\n"
PRIVATE = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster(Processes):
    def start_scheduler(self, path=()):
        file = self.folder / "scheduler.json"
        options = *PRIVATE, "--port", 0, "--scheduler-file", file
        self.scheduler = self.start(
            sys.executable, "-m", "distributed.cli.dask_scheduler", *options, path=path
        )

        def address():
            assert self.scheduler.poll() is None, self.scheduler.output()
            with suppress(FileNotFoundError, ValueError):
                return json.loads(file.read_text())["address"]

        self.address, self.workers = eventually(address), {}

    def add_worker(self, path=(ROOT,)):
        options = *PRIVATE, "--nthreads", 1, "--no-nanny", "--local-directory", self.folder
        worker = self.start(
            sys.executable, "-m", "distributed.cli.dask_worker", self.address, *options, path=path
        )
        [address] = eventually(lambda: self.ask("nthreads").keys() - self.workers.keys())
        self.workers[address] = worker

    def kill_workers(self, *addresses):
        for address in addresses or list(self.workers):
            self.kill(self.workers.pop(address))
        eventually(lambda: self.ask("nthreads").keys() == self.workers.keys())

    def ask(self, question):
        with Client(self.address, timeout=60, set_as_default=False) as client:
            return getattr(client, question)()


def without_tailrace(folder):
    """A search path on which `pipelines` is some other package."""
    (folder / "stranger/pipelines").mkdir(parents=True)
    (folder / "stranger/pipelines/__init__.py").touch()
    return [folder / "stranger"]


def with_edited_code(folder):
    for package in ("pipelines", "riskmodels"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pyc*"))
    with (folder / "riskmodels/risk/_measures.py").open("a") as source:
        source.write("EDITED = True\n")
    return [folder]


def with_old(library, folder):
    (folder / f"{library}-0.9.dist-info").mkdir()
    (folder / f"{library}-0.9.dist-info/METADATA").write_text(f"Name: {library}\nVersion: 0.9\n")
    return [folder, ROOT]


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.start_scheduler(without_tailrace(cluster.folder))
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    yield shared_cluster
    shared_cluster.kill_workers()


def waiting(seconds):
    return dask.config.set({"distributed.comm.timeouts.connect": f"{seconds}s"})


class KillABusyWorker(Observer):
    """As soon as the first days of a run are stored."""

    def __init__(self, cluster):
        self.cluster, self.victim = cluster, None

    def progress(self, label, done, total):
        if 0 < done < total and not self.victim:
            tasks = [*self.cluster.ask("processing").items(), *self.cluster.ask("has_what").items()]
            self.victim = max(tasks, key=lambda each: len(each[1]))[0]
            self.cluster.kill_workers(self.victim)


def test_a_backfill_equals_the_local_one_whichever_workers_die(cluster, tmp_path):
    local = Warehouse(tmp_path / "local", CONFIG + "workers = 1")
    local.run()
    remote = Warehouse(tmp_path / "remote", CONFIG + f'cluster = "{cluster.address}"')
    cluster.add_worker()
    cluster.add_worker()

    Launcher(remote.paths, KillABusyWorker(cluster)).bring_up_to_date(Request())
    assert len(cluster.workers) == 1
    assert_same_results(remote.results(), local.results())

    again = Request(redo_from=dt.date(2019, 11, 1))
    with waiting(8), pytest.raises(UserError, match="has had no workers for 8 seconds"):
        Launcher(remote.paths, KillABusyWorker(cluster)).bring_up_to_date(again)
    assert_same_results(remote.results(), local.results())


def test_an_unreachable_scheduler_stops_the_run_and_the_next_resumes(tmp_path):
    with reserved_port() as port, waiting(1):
        setting = f'cluster = "tcp://127.0.0.1:{port}"'
        warehouse = Warehouse(tmp_path, CONFIG + setting)
        output = warehouse.cli("run", "--as-of", "2019-11-04", fails=True)
    assert f"No Dask scheduler could be reached at tcp://127.0.0.1:{port}" in output
    assert "Traceback" not in output
    warehouse.edit(setting, "")
    warehouse.run("2019-11-04")
    assert warehouse.column("SELECT count(DISTINCT as_of) FROM weights") == [2]


def test_a_scheduler_without_workers_is_not_waited_for(cluster):
    with waiting(4), pytest.raises(UserError, match=r"no workers for 4 seconds.*`dask worker tcp"):
        DaskPool(cluster.address)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (with_edited_code, r"Tailrace's code is \w+ there and \w+ here"),
        (lambda folder: with_old("scipy", folder), r"scipy is 0\.9 there"),
        (without_tailrace, r"cannot run this Tailrace \(No module named"),
    ],
    ids=["edited code", "another scipy", "no Tailrace"],
)
def test_a_worker_that_differs_is_refused_even_if_it_joins_late(cluster, tmp_path, path, message):
    cluster.add_worker()
    with closing(DaskPool(cluster.address)) as pool:
        assert pool.submit(math.sqrt, 4.0)() == 2.0
        cluster.kill_workers()
        cluster.add_worker(path(tmp_path))
        with pytest.raises(UserError, match=message):
            pool.submit(math.sqrt, 4.0)()
    with pytest.raises(UserError, match=rf"worker tcp://127\.0\.0\.1:\d+ .*{message}"):
        DaskPool(cluster.address)


def test_a_scheduler_of_another_version_is_refused(tmp_path):
    with Cluster(tmp_path) as cluster:
        cluster.start_scheduler(with_old("distributed", tmp_path))
        with pytest.raises(UserError, match=r"scheduler at .* distributed is 0\.9 there"):
            DaskPool(cluster.address)


def test_errors_of_the_work_a_deadly_task_and_a_lost_scheduler(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with Cluster(tmp_path) as cluster:
        cluster.start_scheduler()
        cluster.add_worker()
        with waiting(10), closing(DaskPool(cluster.address)) as pool:
            with pytest.raises(ValueError, match="On the Dask worker"):
                pool.submit(math.sqrt, -1.0)()
            with pytest.raises(UserError, match="One task killed"):
                pool.submit(os._exit, 1)()
            unfinished = pool.submit(time.sleep, 60)
            cluster.kill(cluster.scheduler)
            with pytest.raises(UserError, match="stopped answering"):
                unfinished()
            with pytest.raises(UserError, match="stopped answering"):
                pool.submit(math.sqrt, 4.0)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with reserved_port() as port, pytest.raises(UserError, match=r'pip install "\.\[cluster\]"'):
        DaskPool(f"tcp://127.0.0.1:{port}")


@pytest.mark.parametrize(
    "address", ["", "localhost", "http://localhost:1", "tcp://localhost:99999"]
)
def test_a_mistaken_address_is_explained(address):
    with pytest.raises(UserError, match=r"execution\.cluster: write .*tcp://HOST:PORT"):
        parse_config(CONFIG + f'cluster = "{address}"')


def test_a_users_file_reaches_a_worker_that_lacks_it(cluster, tmp_path):
    cluster.add_worker()
    config = UNIVERSE + EXTENSIONS + SETTINGS
    local = Warehouse(tmp_path / "local", config)
    remote = Warehouse(tmp_path / "remote", f'{config}[execution]\ncluster = "{cluster.address}"')
    for warehouse in (local, remote):
        (warehouse.paths.root / "my_kinds.py").write_text(MY_KINDS)
        warehouse.run()
    assert_same_results(remote.results(), local.results())
    (remote.paths.root / "my_kinds.py").write_text(MY_KINDS.replace("self.days[1:]", "self.dais"))
    line = line_of("self.days[1:]")
    assert f"my_kinds.py, line {line}: AttributeError" in remote.cli("run", fails=True)


@pytest.mark.parametrize(
    "theirs", [MY_KINDS, MY_KINDS + "# older", None], ids=["same", "other", "none"]
)
def test_a_worker_must_have_the_same_installed_kinds(cluster, tmp_path, theirs):
    cluster.add_worker([ROOT, install(tmp_path / "theirs", theirs)] if theirs else [ROOT])
    config = f'{UNIVERSE}{SETTINGS}[execution]\ncluster = "{cluster.address}"'
    root = Warehouse(tmp_path / "warehouse", config).paths.root
    command = sys.executable, "-c", "from pipelines.cli import main; main()", "run", "--warehouse"
    run = cluster.start(*command, root, path=[ROOT, install(tmp_path / "ours")])
    assert run.wait(240) == (theirs != MY_KINDS), run.output()
    assert ("The code of my_kinds is" in run.output()) == (theirs != MY_KINDS)
