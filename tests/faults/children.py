"""Commands in real processes, forked from this one so that they start with everything loaded."""

import multiprocessing
import os
import pkgutil
import shutil
import signal
import sqlite3
import sys
import tempfile
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd

from pipelines.cli import main
from pipelines.paths import Paths
from tests.deployment.processes import PATIENCE
from tests.pipelines.warehouse import Warehouse, assert_same_results

ROUNDS = int(os.environ.get("TAILRACE_FAULT_ROUNDS", "1"))
_LOGS = tempfile.TemporaryDirectory()
_FURTHER_VIEWS = (
    "raw_prices",
    "validation",
    "performance_summary",
    "stress_results WHERE NOT stale",
)


class Child:
    """Runs `work` as the leader of a process group, which is killed once it has ended."""

    def __init__(self, work):
        descriptor, self._log = tempfile.mkstemp(dir=_LOGS.name)
        self._process = multiprocessing.get_context("fork").Process(
            target=self._run, args=(work, descriptor)
        )
        self._process.start()
        self.pid = self._process.pid
        os.close(descriptor)

    @staticmethod
    def _run(work, descriptor):
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.dup2(descriptor, 1)
        os.dup2(descriptor, 2)
        sys.stdout, sys.stderr = (os.fdopen(each, "w", 1, closefd=False) for each in (1, 2))
        work()

    @property
    def output(self):
        return Path(self._log).read_text()

    def wait(self, patience=PATIENCE):
        """Its exit code, which is negative for a signal."""
        deadline = time.monotonic() + patience
        while self._process.is_alive() and time.monotonic() < deadline:
            time.sleep(0.02)  # `join` would also wait for its children
        code = self._process.exitcode
        self.kill()
        assert code is not None, f"it hangs: {self.output}"
        return code

    def kill(self):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self._process.join()

    def succeeds(self, patience=PATIENCE):
        assert self.wait(patience) == 0, self.output
        return self.output

    def fails(self):
        """Its output, which is a message and no traceback."""
        assert self.wait() == 1, self.output
        assert "Traceback" not in self.output, self.output
        return self.output


def start(warehouse, *words, before=lambda: None):
    """A command. `before` is called in its process."""

    def work():
        before()
        main([*words, "--warehouse", str(warehouse.paths.root)])

    return Child(work)


def around(target, wrapper):
    """For the rest of the process, `wrapper(call, number)` stands in for each call of `target`."""
    owner, _, name = target.rpartition(".")
    owner, numbers = pkgutil.resolve_name(owner), iter(range(sys.maxsize))
    original = getattr(owner, name)
    setattr(owner, name, lambda *a, **k: wrapper(lambda: original(*a, **k), next(numbers)))


def on_call(target, action, number=0):
    """A `before` that calls `action` just ahead of one call of `target`."""

    def wrapper(call, this):
        if this == number:
            action()
        return call()

    return lambda: around(target, wrapper)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def after_working(seconds, action):
    """Call `action` from another thread, once this one has used that much more CPU time.

    Unlike the wall clock, that picks the same moment on a busy machine.
    """
    clock = time.pthread_getcpuclockid(threading.get_ident())
    due = time.clock_gettime(clock) + seconds

    def watch():
        while (left := due - time.clock_gettime(clock)) > 0:
            time.sleep(left / 2 + 1e-4)
        action()

    sys.setswitchinterval(1e-4)
    threading.Thread(target=watch, daemon=True).start()


def copy_of(warehouse, folder):
    copy = Warehouse.__new__(Warehouse)
    copy.paths = Paths.of(shutil.copytree(warehouse.paths.root, folder))
    return copy


def contents(folder, pattern="**/*"):
    files = sorted(path for path in folder.glob(pattern) if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def databases(warehouse):
    return contents(warehouse.paths.root, "**/*.duckdb*")


def dagster_rows(warehouse, sql):
    with closing(sqlite3.connect(warehouse.paths.dagster_home / "history/runs.db")) as runs:
        return runs.execute(sql).fetchall()


def _latest_orders(warehouse):
    """A past day's revision stands for it. No fault may make a second one."""
    files = contents(warehouse.paths.root / "orders")
    for name in [each for each in files if each.endswith("-1.csv")]:
        content = files.pop(name)
        if "revised" in name:
            files[name.replace("-revised-1", "")] = content
    return files


def outcome(warehouse):
    """Everything that a fault must not change."""
    views = warehouse.results() | {
        view: warehouse.query(f"SELECT * EXCLUDE (run_id) FROM {view} ORDER BY ALL")
        for view in _FURTHER_VIEWS
    }
    views["orders folder"] = pd.Series(_latest_orders(warehouse)).sort_index().to_frame()
    return views


def assert_recovered(warehouse, expected):
    assert_same_results(outcome(warehouse), expected)
    assert warehouse.paths.report.read_text().rstrip().endswith("</html>")
    assert "running" not in warehouse.column("SELECT status FROM runs")
    assert set(dagster_rows(warehouse, "SELECT status FROM runs")) <= {("SUCCESS",), ("FAILURE",)}
    assert list(databases(warehouse)) == [".state/working.duckdb", "tailrace.duckdb"]
    assert not list(warehouse.paths.state.glob("orders.*"))
