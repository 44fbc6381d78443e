"""What a first run of the sample spends on compiling kernels, and that a second compiles none."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import print_table

_RUNS = {"First, from an empty cache": "2020-01-10", "Second, in a new process": "2020-01-24"}


def _run(warehouse: str, as_of: str, result: str) -> None:
    """`tailrace run` in this process, with what it compiled written to the file `result`."""
    from numba.core import event

    from pipelines import cli

    class Compiles(event.Listener):
        depth, count, seconds = 0, 0, 0.0

        def on_start(self, _: event.Event) -> None:
            self.seconds -= 0 if self.depth else time.process_time()
            self.depth += 1

        def on_end(self, ended: event.Event) -> None:
            self.depth -= 1
            self.seconds += 0 if self.depth else time.process_time()
            self.count += hasattr(ended.data["dispatcher"], "sources")

    sys.argv = ["tailrace", "run", "--warehouse", warehouse, "--as-of", as_of]
    with event.install_listener("numba:compile", Compiles()) as compiles:
        try:
            cli.main()
        finally:
            Path(result).write_text(json.dumps([compiles.count, compiles.seconds]))


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        warehouse, result = Path(folder, "warehouse"), Path(folder, "result.json")
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}

        def python(*arguments: object) -> None:
            command = [sys.executable, *map(str, arguments)]
            subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)

        python("-c", "from pipelines.cli import main; main()", "init", warehouse, "--sample")
        with (warehouse / "tailrace.toml").open("a") as config:
            config.write("\n[execution]\nworkers = 1\n")  # so that one process compiles them all
        for name, as_of in _RUNS.items():
            python("-m", __name__, warehouse, as_of, result)
            count, seconds = json.loads(result.read_text())
            rows.append([name, str(count), f"{seconds:.1f} s"])
    header = ["Run", "Kernels compiled", "Time compiling"]
    print_table("Compilation in a run of the sample; the target is under a minute", header, rows)


if __name__ == "__main__":
    _run(*sys.argv[1:])
