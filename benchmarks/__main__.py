"""`python -m benchmarks [NAME ...]` runs each `bench_NAME.py` here, on one BLAS thread."""

import importlib
import os
import sys
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

found = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
for name in sys.argv[1:] or found:
    importlib.import_module(f"benchmarks.bench_{name}").main()
