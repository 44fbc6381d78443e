"""Fits beside arch and solves beside skfolio, through the public API, on one core."""

import numpy as np
import pandas as pd
from arch import arch_model
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

from benchmarks.measure import print_table, sample_windows, timed
from riskmodels.forecasts import Forecast, TwoStage
from riskmodels.marginals import Garch
from riskmodels.portfolios import Constraints, MinRisk
from riskmodels.risk import expected_shortfall


def _row(work: str, peer: str, ours: float, theirs: float, optimum: str) -> list[str]:
    return [
        work,
        f"{1e3 * ours:.2f} ms",
        f"{peer} {1e3 * theirs:.1f} ms",
        f"{theirs / ours:.0f}x",
        optimum,
    ]


def _gjr_t() -> list[str]:
    # arch wants percent, and lets the persistence reach 1.
    windows = [100 * window for window in sample_windows()]
    spec = Garch(variance="gjr", distribution="t", max_persistence=1)

    def with_arch(window: pd.DataFrame) -> dict[str, pd.Series]:
        return {a: arch_model(window[a], o=1, dist="t").fit(disp="off").params for a in window}

    ours, fits = timed(spec.fit_each, windows)
    theirs, rivals = timed(with_arch, windows)
    gains = []
    for window, fit, rival in zip(windows, fits, rivals, strict=True):
        for asset in window:
            values = rival[asset][["mu", "omega", "alpha[1]", "beta[1]", "gamma[1]", "nu"]]
            params = dict(zip(spec.parameter_names, values, strict=True))
            gains.append(fit[asset].loglik - spec.filter(window[asset], params).loglik)
    optimum = f"log-likelihood {min(gains):+.1e} to {max(gains):+.1f} over {len(gains)} fits"
    return _row("GJR-t, per series of 20 x 1,000", "arch", ours / 20, theirs / 20, optimum)


def _min_cvar() -> list[str]:
    sets = [TwoStage().fit(window).forecast().scenarios for window in sample_windows()]

    def solve(scenarios: pd.DataFrame) -> pd.Series:
        forecast = Forecast.from_scenarios(scenarios)
        return MinRisk(risk="cvar", level=0.95).solve(forecast, Constraints(max_weight=0.2)).weights

    def with_skfolio(scenarios: pd.DataFrame) -> np.ndarray:
        return MeanRisk(risk_measure=RiskMeasure.CVAR, max_weights=0.2).fit(scenarios).weights_

    (ours, weights), (theirs, rivals) = timed(solve, sets), timed(with_skfolio, sets)
    excess = [
        expected_shortfall(-(s @ w), 0.95) / expected_shortfall(-(s @ r), 0.95) - 1
        for s, w, r in zip(sets, weights, rivals, strict=True)
    ]
    optimum = f"relative CVaR {min(excess):+.0e} to {max(excess):+.0e}"
    return _row("Minimum CVaR, 10,000 x 20", "skfolio", ours, theirs, optimum)


def main() -> None:
    header = ["Work", "Tailrace", "Peer", "Ratio", "Our optimum less the peer's"]
    print_table("Beside peers, on one core", header, [_gjr_t(), _min_cvar()])
