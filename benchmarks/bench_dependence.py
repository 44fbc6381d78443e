"""GJR-t margins, a DCC t-copula and 10,000 scenarios, from 50 assets to 500."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from arch import arch_model

from benchmarks.measure import print_table, sample_windows, timed
from riskmodels.dependence import Copula, Dcc
from riskmodels.forecasts import TwoStage
from riskmodels.marginals import Garch

MODEL = TwoStage(
    marginal=Garch(variance="gjr", distribution="t"), dependence=Copula(family="t", dynamics="dcc")
)
TRUE = {"a": 0.01, "b": 0.97, "shape": 8.0}


def simulated(n_assets: int, n_days: int = 1000) -> np.ndarray:
    """Log returns of a market and ten sectors, with GJR variances and DCC-t innovations."""
    rng, (a, b, shape) = np.random.default_rng(0), TRUE.values()
    market, sector = rng.uniform(0.4, 0.7, n_assets), np.arange(n_assets) % 10
    target = np.outer(market, market) + 0.15 * (sector == sector[:, None])
    np.fill_diagonal(target, 1.0)
    root, shocks = np.linalg.cholesky(target), np.zeros((n_days, n_assets))
    returns, variance, diagonal = np.empty(shocks.shape), np.ones(n_assets), np.ones(n_assets)
    for day in range(n_days):
        weights = a * b ** np.arange(day - 1.0, -1.0, -1.0)
        common = (1 - a - b) * (1 - b**day) / (1 - b) + b**day
        normal = np.sqrt(common) * root @ rng.normal(size=n_assets)
        normal += np.sqrt(weights) * rng.normal(size=day) @ shocks[:day]
        z = shocks[day] = normal * np.sqrt((shape - 2) / rng.chisquare(shape) / diagonal)
        returns[day] = 0.015 * z * np.sqrt(variance)
        diagonal = 1 - a - b + a * z**2 + b * diagonal
        variance = 0.03 + (0.89 + (0.03 + 0.1 * (z < 0)) * z**2) * variance
    return returns


def measure(n_assets: int) -> list[str]:
    """One row, in a process of its own so that its peak memory is its own."""
    returns = simulated(n_assets)
    MODEL.fit(returns[-250:, :51]).forecast().mean  # noqa: B018  (loads the compiled kernels)
    start = time.perf_counter()
    fit = MODEL.fit(returns)
    fitted = time.perf_counter()
    assert fit.forecast().scenarios.shape == (10_000, n_assets)
    drawn = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1024)
    seconds = (f"{each:.2f}" for each in (fitted - start, drawn - fitted, drawn - start))
    params = ", ".join(f"{value:.3f}" for value in fit.dependence.params.values())
    return [str(n_assets), *seconds, f"{peak / 1e9:.2f}", params, fit.status]


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(measure, (50, 100, 200, 500)))
    header = ["Assets", "Fit (s)", "Draw (s)", "Total (s)", "Peak (GB)", "a, b, shape", "Status"]
    print_table(f"1,000 simulated days with {TRUE}; the target at 500 is 20 s, 2 GB", header, rows)

    windows = sample_windows(4)
    peer = timed(lambda r: arch_model(100 * r["JPM"], o=1, dist="t").fit(disp="off"), windows)[0]
    models = {
        "GARCH margins, DCC-t": TwoStage(marginal=Garch(), dependence=Dcc(distribution="t")),
        "GJR-t margins, DCC t-copula": MODEL,
    }
    rows = []
    for name, model in models.items():
        seconds = timed(model.fit, windows)[0]
        rows.append([name, f"{1000 * seconds:.0f}", f"{seconds / peer:.1f}"])
    print_table("20 stocks, 1,000 days", ["Model", "Fit (ms)", "In GJR-t fits by arch"], rows)
