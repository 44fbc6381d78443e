"""Warehouses for the benchmarks of whole jobs, and the cost of a real command on them."""

import atexit
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import numpy as np
import pandas as pd
import psutil

from benchmarks.measure import SAMPLE

WINDOW = 1000
HELD_BACK = 2  # the sample's last days, which arrive after its backfill

# An installed package has its bytecode.
_ENVIRONMENT = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
_CONFIG = """
[universes.us]
prices = ["prices/*"]
calendar = "{calendar}"

[models.copula]
universe = "us"
window = {window}
refit = "weekly"
scenarios = {scenarios}
marginal = {{ kind = "garch", variance = "gjr", distribution = "skew-t" }}
dependence = {{ kind = "copula", family = "t", dynamics = "dcc" }}
"""
_PORTFOLIO = """
[portfolios.min_es_{number}]
model = "copula"
objective = {{ kind = "min-risk", risk = "cvar", level = 0.95 }}
constraints = {{ max_weight = {cap} }}
cost_bps = 5
"""


class Cost(NamedTuple):
    """Of a command and all the processes that it started."""

    seconds: float
    processor_seconds: float
    peak_gb: float
    """The most resident memory at one time. Shared libraries count once for each process."""


def tailrace(*words: object) -> Cost:
    """Run the real command."""
    command = [str(Path(sys.executable).with_name("tailrace")), *map(str, words)]
    before, start, peak = _children_seconds(), time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT, env=_ENVIRONMENT)
        while process.poll() is None:
            with suppress(psutil.Error):
                tree = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in tree))
            with suppress(psutil.TimeoutExpired):
                process.wait(min(0.01 + (time.perf_counter() - start) / 20, 0.25))
        seconds = time.perf_counter() - start
        if process.returncode:
            output.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{output.read()}")
    return Cost(seconds, _children_seconds() - before, peak / 1e9)


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def sample_prices() -> pd.DataFrame:
    return pd.read_csv(SAMPLE, index_col=0, parse_dates=True)


def simulated_prices(n_assets: int, n_days: int) -> pd.DataFrame:
    """Enough for `n_days` of results."""
    from benchmarks.bench_dependence import simulated

    returns = simulated(n_assets, WINDOW + n_days)
    days = pd.bdate_range(end="2022-12-30", periods=len(returns), name="Date")
    names = [f"S{i:03}" for i in range(n_assets)]
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, names).round(6)


def new_warehouse(
    prices: pd.DataFrame,
    calendar: str = "data",
    scenarios: int = 10_000,
    portfolios: int = 1,
    more: str = "",
) -> Path:
    """The copula model and minimum-CVaR portfolios, from the first full window. It is temporary."""
    root = Path(tempfile.mkdtemp(prefix="tailrace-bench-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    config = _CONFIG.format(calendar=calendar, window=WINDOW, scenarios=scenarios)
    config += "".join(_PORTFOLIO.format(number=i, cap=(20 + i) / 100) for i in range(portfolios))
    (root / "tailrace.toml").write_text(config + more)
    (root / "prices").mkdir()
    write_prices(root, prices)
    return root


def write_prices(root: Path, prices: pd.DataFrame) -> None:
    prices.to_csv(root / "prices/stocks.csv")


def query(root: Path, sql: str, *parameters: Any) -> pd.DataFrame:
    with duckdb.connect(root / "tailrace.duckdb", read_only=True) as connection:
        return connection.execute(sql, parameters).df()


@cache
def compile_kernels() -> None:
    """So that no figure includes what only the first run on a machine pays."""
    tailrace("run", "--warehouse", new_warehouse(sample_prices()[-WINDOW - 7 :]))


class Backfill(NamedTuple):
    root: Path
    prices: pd.DataFrame
    """With the days that were held back."""
    cost: Cost


@cache
def backfill(n_days: int | None) -> Backfill:
    """The sample's last `n_days`, or all, with only the prices that they need."""
    compile_kernels()
    prices = sample_prices()[-(WINDOW + n_days + HELD_BACK) if n_days else 0 :]
    root = new_warehouse(prices[:-HELD_BACK], "XNYS")
    return Backfill(root, prices, tailrace("run", "--warehouse", root))
