"""The best Sharpe ratio beside skfolio, and the smoothed solver beside the exact programme."""

import numpy as np
import pandas as pd
from skfolio.optimization import MeanRisk, ObjectiveFunction

from benchmarks.measure import print_table, sample_windows, timed
from riskmodels.forecasts import Forecast, TwoStage
from riskmodels.portfolios import Constraints, MaxRatio, MinRisk, Objective
from riskmodels.risk import mean_absolute_deviation, partial_moment

CAPPED = Constraints(max_weight=0.2)
# A limit that never binds, but that only the general programme can state.
EXACT = Constraints(max_weight=0.2, max_gross=2)


def _ours(objective: Objective, constraints: Constraints = CAPPED):
    def solve(returns: pd.DataFrame) -> np.ndarray:
        forecast = Forecast.from_scenarios(returns)
        return objective.solve(forecast, constraints).weights.to_numpy()

    return solve


def _skfolio(**settings):
    return lambda returns: MeanRisk(max_weights=0.2, **settings).fit(returns).weights_


def _row(work, sets, ours, peer, theirs, score) -> list[str]:
    (fast, weights), (slow, rivals) = timed(ours, sets), timed(theirs, sets, repeats=1)
    gaps = [score(s @ w) / score(s @ r) - 1 for s, w, r in zip(sets, weights, rivals, strict=True)]
    times = [f"{1e3 * fast:.2f} ms", f"{peer} {1e3 * slow:.1f} ms", f"{slow / fast:.0f}x"]
    return [work, *times, f"{min(gaps):+.0e} to {max(gaps):+.0e}"]


def main() -> None:
    windows = sample_windows(3)
    days = [np.expm1(window) for window in windows]
    draws = [TwoStage().fit(window).forecast().scenarios for window in windows]
    mad, sharpe = MinRisk(risk="mad"), ObjectiveFunction.MAXIMIZE_RATIO
    lpm = MinRisk(risk="lpm", order=4)
    rows = [
        (
            "Maximum Sharpe, 1,000 x 20", days, _ours(MaxRatio()),
            "skfolio", _skfolio(objective_function=sharpe), lambda x: x.std() / x.mean(),
        ),
        (
            "Minimum MAD, 10,000 x 20", draws, _ours(mad),
            "exact", _ours(mad, EXACT), mean_absolute_deviation,
        ),
        (
            "Minimum LPM4, 10,000 x 20", draws[:1], _ours(lpm),
            "exact", _ours(lpm, EXACT), lambda x: partial_moment(-x, 4, "mean"),
        ),
    ]  # fmt: skip
    header = ["Work", "Tailrace", "Peer", "Ratio", "Our risk over the peer's, less 1"]
    print_table("Portfolios, on one core", header, [_row(*row) for row in rows])
