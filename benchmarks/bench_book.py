"""Ten years of a busy account: read from its file, valued on every day, and stored."""

import datetime as dt
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from benchmarks.jobs import new_warehouse
from benchmarks.measure import peak_memory, print_table
from pipelines.engine import Request, Run, advance, refresh
from pipelines.ingest import load_config
from pipelines.paths import Paths
from pipelines.stages import GRAPH
from pipelines.store import open_for_writing

_BOOK = '[books.mine]\ntransactions = "trades.csv"\nmodel = "copula"\n'


def _warehouse(n_days: int, n_assets: int, n_rows: int) -> Path:
    rng, days = np.random.default_rng(0), pd.bdate_range(end="2022-12-30", periods=n_days + 1)
    paths = 100 * np.exp(rng.normal(0, 0.01, (len(days), n_assets)).cumsum(axis=0)).round(4)
    names = np.array([f"S{i:03}" for i in range(n_assets)])
    root = new_warehouse(pd.DataFrame(paths, days.rename("Date"), names), portfolios=0, more=_BOOK)
    day, asset = np.sort(rng.integers(1, len(days), n_rows)), rng.integers(n_assets, size=n_rows)
    kinds = rng.choice(["buy", "sell", "dividend", "deposit"], n_rows, p=[0.5, 0.38, 0.1, 0.02])
    kinds[0], is_trade = "deposit", np.isin(kinds, ["buy", "sell"]) & (np.arange(n_rows) > 0)
    rows = pd.DataFrame({"date": days[day], "type": kinds})
    rows["asset"] = np.where(kinds == "deposit", "", names[asset])
    rows["quantity"] = np.where(is_trade, rng.integers(1, 100, n_rows), np.nan)
    rows["price"] = np.where(is_trade, paths[day, asset].round(2), np.nan)
    rows["amount"] = np.where(is_trade, np.nan, np.where(kinds == "deposit", 50_000, 12.34))
    rows.assign(fee=is_trade * 1.0).to_csv(root / "trades.csv", index=False)
    return root


def _measure(root: Path) -> list[str]:
    paths, seconds = Paths.of(root), []
    config = load_config(root, paths.config.read_text())
    with open_for_writing(paths) as store:
        run, loading = Run(GRAPH, paths, config, store, "bench"), GRAPH.writer["transactions"]
        for stage in (each for each in GRAPH.loading if each is not loading):
            refresh(run, stage, "us")

        def work(_: None) -> None:
            start = time.process_time()
            refresh(run, loading, "us")
            seconds.append(time.process_time() - start)
            advance(run, [GRAPH.writer["book_holdings"]], "copula", Request(dt.date.max))
            seconds.append(time.process_time() - start - seconds[0])

        before = f"{psutil.Process().memory_info().rss / 1e6:.0f} MB"
        memory = f"{before} + {peak_memory(work, None)}"
        count = store.value("SELECT count(*) FROM book_holdings")
    return [f"{count:,}", *(f"{each:.1f}" for each in (*seconds, sum(seconds))), memory]


def main(small: bool = False) -> None:
    sizes = [(1100, 5, 500)] if small else [(2520, 50, 50_000), (2520, 200, 50_000)]
    rows = [[*(f"{n:,}" for n in size), *_measure(_warehouse(*size))] for size in sizes]
    header = ["Days", "Assets", "Transactions", "Holdings", "Load", "Value", "Both", "Peak memory"]
    print_table("An account, in processor seconds (target: 15 s and 1 GB)", header, rows)
