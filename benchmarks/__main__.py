"""`python -m benchmarks [NAME ...]` runs each `bench_NAME.py` here, on one BLAS thread."""

import argparse
import importlib
import inspect
import os
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

found = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(found)}")
parser.add_argument("--small", action="store_true", help="shrink the whole jobs, to try them out")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(found):
    parser.error(f"there is no benchmark {min(unknown)}. Choose from {', '.join(found)}.")
for name in arguments.names or found:
    main = importlib.import_module(f"benchmarks.bench_{name}").main
    main(**({"small": arguments.small} if "small" in inspect.signature(main).parameters else {}))
