"""Timing and printing, shared by the benchmarks."""

import ctypes
import gc
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

SAMPLE = Path(__file__).parent.parent / "warehouse/prices/us_stocks.csv.gz"


def sample_windows(count: int = 8, length: int = 1000) -> list[pd.DataFrame]:
    """Log returns of the 20 sample stocks, in windows that end evenly from 1997 to 2022."""
    returns = np.log(pd.read_csv(SAMPLE, index_col=0, parse_dates=True)).diff()
    return [
        returns[end - length : end] for end in np.linspace(2000, len(returns), count, dtype=int)
    ]


def timed(
    work: Callable[[Any], Any], inputs: Sequence[Any], repeats: int = 3
) -> tuple[float, list[Any]]:
    """The mean over `inputs` of the best of `repeats` CPU times, in seconds, and the results."""
    work(inputs[0])  # imports and compilation
    seconds, results = np.empty((len(inputs), repeats)), []
    for i, each in enumerate(inputs):
        for repeat in range(repeats):
            start = time.process_time()
            result = work(each)
            seconds[i, repeat] = time.process_time() - start
        results.append(result)
    return float(seconds.min(axis=1).mean()), results


def peak_memory(work: Callable[[Any], Any], argument: Any) -> str:
    """How far one call raises this process's resident memory, native libraries included."""

    def kilobytes(field: str) -> int:
        return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])

    try:
        gc.collect()
        ctypes.CDLL(None).malloc_trim(0)  # or freed memory would be reused unseen
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    except (AttributeError, OSError, TypeError):
        return "Linux only"
    before = kilobytes("VmRSS")
    work(argument)
    return f"{(kilobytes('VmHWM') - before) / 1024:.1f} MB"


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(*header, title=title, title_justify="left", box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*row)
    Console(width=130).print(table)
