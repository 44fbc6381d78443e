"""What each step of a day costs for thousands of assets, and what a cluster's tasks weigh."""

import pickle
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.bench_dependence import MODEL, simulated
from benchmarks.measure import print_table
from riskmodels.portfolios import Constraints, MinRisk

STEPS = ["Margins", "Dependence", "Restore", "Next day", "Scenarios", "Minimum CVaR"]


def steps(returns: pd.DataFrame) -> tuple[list[float], Any]:
    """The CPU seconds of each of STEPS, and the estimates."""
    seconds = []

    def timed(work: Callable[[], Any]) -> Any:
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
        return result

    window, newest = returns[:-1], returns[-1:].to_numpy()
    marginals = timed(lambda: MODEL._estimate_marginals(window, {}))
    dependence = timed(lambda: MODEL._estimate_dependence(window, marginals, None))
    fit = timed(lambda: MODEL._rebuild(window, marginals, dependence))
    forecast = timed(lambda: fit.update(newest).forecast())
    timed(lambda: forecast.scenarios)
    timed(lambda: MinRisk(risk="cvar").solve(forecast, Constraints(max_weight=0.05)))
    return seconds, (marginals, dependence)


def measure(n_assets: int) -> list[str]:
    """One row, in a process of its own so that its peak memory is its own."""
    with threadpool_limits(1):
        returns = pd.DataFrame(simulated(n_assets, 1001)).rename(columns=str)
        steps(returns.iloc[-250:, :51])  # loads the compiled kernels
        seconds, estimates = steps(returns)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1024)
    sizes = f"{len(pickle.dumps((returns, estimates))) / 1e6:.0f}", f"{peak / 1e9:.2f}"
    return [f"{n_assets:,}", *(f"{each:.1f}" for each in seconds), *sizes]


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, (500, 1000, 2000)))
    header = ["Assets", *STEPS, "Task (MB)", "Peak (GB)"]
    print_table("CPU seconds for GJR-t margins and a DCC t-copula on 1,000 days", header, rows)
