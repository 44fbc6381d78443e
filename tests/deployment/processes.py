"""Real processes that are kept to loopback, and that end with the test."""

import os
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

PATIENCE = 240


def unavailable(reason):
    """Skip, or in CI fail."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return outcome


@contextmanager
def reserved_port():
    """A loopback port that refuses connections, and that nobody else can take meanwhile."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Processes:
    """Each runs in `folder`, where its output is kept."""

    def __init__(self, folder):
        self.folder, self._started = folder, []
        self._record = folder / "beyond-loopback.txt"

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self._started:
            self.kill(process)
        assert not self._record.exists(), self._record.read_text()

    def start(self, *command, path=(), **variables):
        """`path` is its PYTHONPATH, and a variable that is None is removed."""
        path = os.pathsep.join(map(str, [Path(__file__).with_name("loopback"), *path]))
        variables = os.environ | {"PYTHONPATH": path, "BEYOND_LOOPBACK": self._record} | variables
        log = self.folder / f"output-{len(self._started)}.txt"
        with log.open("w") as output:
            process = subprocess.Popen(
                list(map(str, command)),
                cwd=self.folder,
                env={name: str(value) for name, value in variables.items() if value is not None},
                stdout=output,
                stderr=subprocess.STDOUT,
            )
        process.output = log.read_text
        self._started.append(process)
        return process

    def run(self, *command, **options):
        """The output of a command that must succeed."""
        process = self.start(*command, **options)
        assert process.wait(5 * PATIENCE) == 0, process.output()
        return process.output()

    def kill(self, process):
        """With its descendants, and without warning."""
        if process.poll() is None:
            for each in [*psutil.Process(process.pid).children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait()
