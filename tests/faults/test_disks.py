"""A disk that is full, and a folder that is read-only."""

import ctypes
import os
import random
import resource
import shutil
import sys
from contextlib import contextmanager

import pytest

from pipelines.definitions import build_definitions
from pipelines.instance import open_instance
from tests.deployment.processes import PATIENCE
from tests.faults.children import (
    ROUNDS,
    Child,
    assert_recovered,
    copy_of,
    databases,
    on_call,
    start,
)

_CLONE_NEWNS, _RECURSIVE_AND_PRIVATE = 0x20000, 0x44000
_CAPABILITIES_VERSION = 0x20080522


def mount_small_disk(folder):
    """For this process and its children alone. False where that is not allowed."""
    libc = ctypes.CDLL(None)
    return sys.platform == "linux" and not (
        libc.unshare(_CLONE_NEWNS)
        or libc.mount(None, b"/", None, _RECURSIVE_AND_PRIVATE, None)
        or libc.mount(b"none", bytes(folder), b"tmpfs", 0, b"size=128m")
    )


def obey_permissions():
    """Root does once it has dropped its capabilities."""
    if os.geteuid() == 0:
        header, none = (ctypes.c_uint32 * 2)(_CAPABILITIES_VERSION, 0), (ctypes.c_uint32 * 6)()
        assert ctypes.CDLL(None).capset(header, none) == 0


@contextmanager
def read_only(folder):
    modes = {path: path.stat().st_mode for path in (folder, *folder.rglob("*"))}
    try:
        for path, mode in modes.items():
            path.chmod(mode & ~0o222)
        yield
    finally:
        for path, mode in modes.items():
            if path.exists():
                path.chmod(mode)


FILLED_AT = ["pipelines.engine._daily._store"]
if ROUNDS > 1:
    FILLED_AT += [
        "pipelines.commands.launch.Launcher.bring_up_to_date",
        "pipelines.stages.portfolios._order_files.OrderFiles.write",
        "pipelines.defs.assets.publish_report",
        "pipelines.store.Store.end_run",
    ]


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("moment", FILLED_AT, ids=lambda name: name.rpartition(".")[2])
def test_a_full_disk_is_named_and_loses_nothing(moment, seed, behind, expected, tmp_path):
    room = int(10 ** random.Random(f"{moment} {seed}").uniform(3, 6.3))

    def work():
        is_mounted = mount_small_disk(tmp_path)
        warehouse, ballast = copy_of(behind, tmp_path / "warehouse"), tmp_path / "ballast"

        def fill():
            if is_mounted:
                ballast.write_bytes(bytes(shutil.disk_usage(tmp_path).free - room))
            else:
                resource.setrlimit(resource.RLIMIT_FSIZE, (room + 4096, -1))

        output = start(warehouse, "run", before=on_call(moment, fill)).fails()
        assert "cannot be written" in output, output
        assert "run again" in output
        assert len(warehouse.query("FROM weights")) >= len(behind.query("FROM weights"))
        ballast.unlink(missing_ok=True)
        start(warehouse, "run").succeeds()
        assert_recovered(warehouse, expected)

    Child(work).succeeds(3 * PATIENCE)


def test_a_read_only_warehouse_can_be_read_and_refuses_a_run(due):
    before = databases(due)
    with read_only(due.paths.root):
        output = start(due, "run", before=obey_permissions).fails()
        for command in (["sql", "FROM weights"], ["status"]):
            start(due, *command, before=obey_permissions).succeeds()
    assert "cannot be written: Permission denied" in output
    assert databases(due) == before


def test_each_read_only_folder_is_named_and_loses_nothing(due, expected):
    for folder in (".state/dagster", "orders", "reports"):
        with read_only(due.paths.root / folder):
            output = start(due, "run", before=obey_permissions).fails()
        assert "run again" in output
        assert folder in output
    start(due, "run").succeeds()
    assert_recovered(due, expected)


def test_a_scheduled_run_that_cannot_publish_fails(finished):
    def scheduled_run():
        obey_permissions()
        on_call("pipelines.store.Store.end_run", lambda: finished.paths.root.chmod(0o555))()
        definitions = build_definitions(finished.paths, finished.paths.config.read_text())
        with open_instance(finished.paths) as instance:
            result = definitions.resolve_job_def("daily_us").execute_in_process(
                instance=instance, partition_key="2020-03-01", raise_on_error=False
            )
            assert instance.get_run_by_id(result.run_id).is_failure
        assert "cannot be written" in result.get_run_failure_event().job_failure_data.error.message

    try:
        Child(scheduled_run).succeeds()
    finally:
        finished.paths.root.chmod(0o755)
