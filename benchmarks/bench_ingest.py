"""Ten million prices into a new warehouse, and how soon an oversized file is refused.

Each case runs in a process of its own, so that its peak memory is its own.
"""

import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import print_table

DAYS, ASSETS = 5000, 2000
CONFIG = '[universes.all]\nprices = ["prices/*"]\n'


def _write(root: Path, layout: str) -> None:
    import pyarrow as pa
    import pyarrow.csv

    steps = np.random.default_rng(0).normal(0.0002, 0.012, (ASSETS, DAYS))
    prices = (100 * np.exp(steps.cumsum(axis=1))).round(4)
    days = np.busday_offset("2005-01-03", np.arange(DAYS))
    names = [f"S{i:04}" for i in range(ASSETS)]
    if layout == "wide":
        table = pa.table({"Date": days} | dict(zip(names, prices, strict=True)))
    else:
        tickers = pa.array(names).take(np.repeat(np.arange(ASSETS), DAYS))
        table = pa.table(
            {"Date": np.tile(days, ASSETS), "Ticker": tickers, "Close": prices.ravel()}
        )
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(table, root / "prices/all.csv", options)


def _peak_gb() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def _load(root: Path) -> list[tuple[str, float, float, float]]:
    """After each stage, the seconds, processor seconds and peak memory so far."""
    from pipelines.config import parse_config
    from pipelines.engine import Run, refresh
    from pipelines.paths import Paths
    from pipelines.stages import GRAPH
    from pipelines.store import open_for_writing

    paths, marks = Paths.of(root), []
    start, used = time.perf_counter(), time.process_time()

    def mark(name: str) -> None:
        marks.append((name, time.perf_counter() - start, time.process_time() - used, _peak_gb()))

    with open_for_writing(paths) as store:
        run = Run(GRAPH, paths, parse_config(CONFIG), store, "benchmark")
        for stage in GRAPH.loading:
            refresh(run, stage, "all")
            mark(stage.name)
        assert store.value("SELECT count(*) FROM prices") == DAYS * ASSETS
    mark("published")
    return marks


def _peer(root: Path) -> list[tuple[str, float, float, float]]:
    import pandas as pd

    start, used = time.perf_counter(), time.process_time()
    pd.read_csv(root / "prices/all.csv", parse_dates=["Date"])
    seconds = time.perf_counter() - start, time.process_time() - used
    return [("pandas.read_csv alone", *seconds, _peak_gb())]


def _refuse(root: Path) -> list[tuple[str, float, float, float]]:
    from pipelines.errors import UserError

    start, used = time.perf_counter(), time.process_time()
    try:
        _load(root)
    except UserError as error:
        assert "limit" in str(error)
        return [("refused", time.perf_counter() - start, time.process_time() - used, _peak_gb())]
    raise AssertionError("the file was accepted")


def _write_oversized(root: Path, kind: str) -> None:
    with (root / "prices/all.csv").open("wb") as file:
        if kind == "4 GB":
            file.truncate(4_000_000_000)
        else:
            file.write(gzip.compress(b"2024-03-04,AAA,10.5\n" * 500_000) * 400)


def _apart(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    cases = [(layout, _write, (_load, _peer)) for layout in ("wide", "long")]
    cases += [(kind, _write_oversized, (_refuse,)) for kind in ("4 GB", "4 GB in gzip")]
    rows = []
    for name, write, works in cases:
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "prices").mkdir()
            _apart(write, Path(folder), name)
            for work in works:
                for stage, seconds, used, peak in _apart(work, Path(folder)):
                    rows.append([name, stage, f"{seconds:.1f}", f"{used:.1f}", f"{peak:.2f}"])
    header = ["File", "Up to", "Seconds", "Processor seconds", "Peak GB"]
    print_table(f"{DAYS * ASSETS:,} prices from CSV (target: 30 s and 2 GB)", header, rows)


if __name__ == "__main__":
    main()
