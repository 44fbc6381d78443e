"""Time and memory at ten times the assets, days, scenarios and portfolios.

Each case is a Dagster run on one worker, in a process of its own. An untimed run of the first day
comes before it, which loads the prices, the libraries and the kernels.
"""

import datetime as dt
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import loky

from benchmarks.jobs import WINDOW, compile_kernels, new_warehouse, simulated_prices
from benchmarks.measure import print_table

BASE = {"assets": 20, "days": 60, "scenarios": 10_000, "portfolios": 1}
SMALL = {"assets": 5, "days": 3, "scenarios": 500, "portfolios": 1}


def _prepare(assets: int, days: int, scenarios: int, portfolios: int) -> tuple[Path, dt.date]:
    prices, one_worker = simulated_prices(assets, days + 1), "[execution]\nworkers = 1\n"
    root = new_warehouse(prices, scenarios=scenarios, portfolios=portfolios, more=one_worker)
    return root, prices.index[WINDOW].date()


def _measure(case: tuple[Path, dt.date]) -> tuple[float, float]:
    """Processor seconds, and peak GB."""
    from pipelines.commands.launch import Launcher
    from pipelines.engine import Observer, Request
    from pipelines.paths import Paths

    launcher = Launcher(Paths.of(case[0]), Observer())
    launcher.bring_up_to_date(Request(through=case[1]))
    start = time.process_time()
    launcher.bring_up_to_date(Request())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1024)
    return time.process_time() - start, peak / 1e9


def main(small: bool = False) -> None:
    compile_kernels()
    base = SMALL if small else BASE
    sizes = {f"{10 * size:,} {name}": base | {name: 10 * size} for name, size in base.items()}
    sizes["base"] = base
    cases = [_prepare(**each) for each in sizes.values()]
    with ProcessPoolExecutor(loky.cpu_count(), get_context("spawn"), max_tasks_per_child=1) as pool:
        costs = dict(zip(sizes, pool.map(_measure, cases), strict=True))
    costs = {"base": costs["base"]} | costs
    seconds, peak = costs["base"]
    rows = [
        [name, f"{used:.1f}", f"{used / seconds:.1f}x", f"{most:.2f}", f"{most / peak:.1f}x"]
        for name, (used, most) in costs.items()
    ]
    title = "Growth from " + ", ".join(f"{name} {size:,}" for name, size in base.items())
    print_table(title, ["Case", "Processor seconds", "Growth", "Peak GB", "Growth"], rows)
