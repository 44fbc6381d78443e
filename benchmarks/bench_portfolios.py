"""Direct solvers beside skfolio or the exact programme, and with costs beside without."""

import numpy as np
import pandas as pd
from skfolio.optimization import MeanRisk, ObjectiveFunction

from benchmarks.measure import print_table, sample_windows, timed
from riskmodels.forecasts import Forecast, TwoStage
from riskmodels.portfolios import Constraints, Costs, MaxRatio, MinRisk, Objective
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


def _with_trading(objective: Objective, sets: list[pd.DataFrame]) -> list[str]:
    """From equal weights, which leaves every asset something to trade."""

    def seconds(constraints: Constraints, costs: Costs | None) -> float:
        def solve(returns: pd.DataFrame) -> None:
            held = pd.Series(1 / returns.shape[1], returns.columns)
            forecast = Forecast.from_scenarios(returns)
            objective.solve(forecast, constraints, holdings=held, history=returns, costs=costs)

        return timed(solve, sets)[0]

    slowed, costs = Constraints(max_weight=0.2, max_turnover=0.2), Costs(cost_bps=1)
    plain = seconds(CAPPED, None)
    others = [seconds(*each) for each in ((CAPPED, costs), (slowed, None), (slowed, costs))]
    return [f"{1e3 * plain:.2f} ms", *(f"{each / plain:.1f}x" for each in others)]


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
    solvers = {
        "Minimum variance": (MinRisk(), days),
        "Maximum Sharpe": (MaxRatio(), days),
        "Minimum CDaR": (MinRisk(risk="cdar"), days),
        "Minimum CVaR, 10,000 scenarios": (MinRisk(risk="cvar"), draws),
        "Minimum MAD, 10,000 scenarios": (mad, draws),
    }
    print_table(
        "Trading inside the direct solvers; the target is 3x",
        ["Work", "Without", "With costs", "With max_turnover", "With both"],
        [[work, *_with_trading(*each)] for work, each in solvers.items()],
    )
