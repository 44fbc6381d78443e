"""The whole sample through `tailrace run`, beside a plain script on some of its weeks."""

import time

import loky
import numpy as np
import pandas as pd

from benchmarks import plain_backfill
from benchmarks.jobs import WINDOW, Backfill, backfill, query
from benchmarks.measure import print_table
from riskmodels.risk import expected_shortfall

SMALL_DAYS = 20


def _weeks(done: Backfill, count: int) -> list[pd.DataFrame]:
    """Evenly spread refits, each with its window and the days up to the next."""
    returns = np.log(done.prices).diff()
    dates = query(done.root, "SELECT as_of FROM dependence_fits ORDER BY 1")["as_of"]
    refits = returns.index.get_indexer(dates)
    chosen = np.linspace(1, len(refits) - 2, count, dtype=int)
    return [returns[refits[i] + 1 - WINDOW : refits[i + 1]] for i in chosen]


def _imported(_: int) -> None:
    time.sleep(0.5)  # so that every process takes one


def _timed_week(returns: pd.DataFrame) -> tuple[float, list[plain_backfill.Day]]:
    start = time.perf_counter()
    days = plain_backfill.week(returns)
    return time.perf_counter() - start, days


def _agreement(done: Backfill, peers: dict[pd.Timestamp, plain_backfill.Day]) -> list[list[str]]:
    figures = []
    for date, peer in peers.items():
        ours = query(
            done.root,
            "SELECT asset, weight, f.var, p.es FROM weights JOIN risk_forecasts f"
            " USING (as_of, asset) JOIN portfolio_risk p USING (as_of)"
            " WHERE as_of = ? AND f.level = 0.99 AND p.level = 0.975",
            date,
        ).set_index("asset")
        ours = ours.loc[done.prices.columns]
        mine, theirs = -peer.scenarios @ ours["weight"].to_numpy(), -peer.scenarios @ peer.weights
        figures.append([
            np.median(ours["var"] / peer.asset_var),
            ours["es"].iloc[0] / expected_shortfall(theirs, 0.975),
            expected_shortfall(mine, 0.95) / expected_shortfall(theirs, 0.95),
            np.minimum(ours["weight"], peer.weights).sum(),
        ])  # fmt: skip
    labels = [
        "99% VaR of the median asset, ours over the script's",
        "97.5% ES of the portfolio, ours over the script's",
        "95% CVaR of our weights over its own, both on its second scenarios",
        "Share of the weights in common",
    ]
    summaries = np.quantile(figures, [0, 0.5, 1], axis=0).T
    return [[a, *(f"{x:.3f}" for x in b)] for a, b in zip(labels, summaries, strict=True)]


def main(small: bool = False) -> None:
    done, cores = backfill(SMALL_DAYS if small else None), loky.cpu_count()
    n_days = len(query(done.root, "SELECT date FROM performance"))
    weeks = _weeks(done, 1 if small else 3 * cores)
    with loky.ProcessPoolExecutor(min(cores, len(weeks))) as pool:
        list(pool.map(_imported, range(len(weeks))))
        seconds, results = zip(*pool.map(_timed_week, weeks), strict=True)
    peers = {
        date: day
        for week, days in zip(weeks, results, strict=True)
        for date, day in zip(week.index[WINDOW - 1 :], days, strict=True)
    }
    ours, theirs = done.cost, sum(seconds) / len(peers) * n_days / cores
    used = f"{ours.processor_seconds / ours.seconds:.2f}"
    print_table(
        f"Backfill of {n_days:,} days on {cores} cores (target: 30x, 180 s, 2 GB)",
        ["By", "Seconds", "Cores in use", "Peak GB", "Ratio"],
        [
            ["tailrace run", f"{ours.seconds:.0f}", used, f"{ours.peak_gb:.2f}", ""],
            ["arch, scipy, skfolio", f"{theirs:.0f}", "", "", f"{theirs / ours.seconds:.1f}x"],
        ],
    )
    print(
        f"The script ran a slice of {len(peers)} days, a week at a time on each core. Its time is"
        " scaled up to all days\nand divided by the cores, with no imports, storage or waiting."
    )
    header = ["On those days (each side has its own draws)", "Least", "Median", "Most"]
    print_table("Agreement", header, _agreement(done, peers))
