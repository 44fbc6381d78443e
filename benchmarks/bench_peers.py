"""Fits beside arch and solves beside skfolio, through the public API, on one core."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, RiskBudgeting

from benchmarks import vector_code
from benchmarks.bench_fits import MODELS, arch_params, at_arch_params
from benchmarks.measure import peak_memory, print_table, sample_windows, timed
from riskmodels.dependence import Copula, Dcc
from riskmodels.dependence._base import Innovations
from riskmodels.forecasts import Forecast, TwoStage
from riskmodels.marginals import Garch
from riskmodels.portfolios import Constraints, MinRisk, Objective, RiskParity
from riskmodels.risk import conditional_drawdown_at_risk, expected_shortfall

_N_WINDOWS, _REPEATS = 6, 2
_RMGARCH_IN_ARCH_FITS = 124  # rmgarch 1.4's DCC-t with its margins, as a number of GJR-t fits
_CAPPED = Constraints(max_weight=0.2)
_timed = partial(timed, repeats=_REPEATS)


class _Result(NamedTuple):
    work: str
    ours: float
    peer: str
    theirs: float
    target: int | None
    optimum: str
    memory: str

    def cells(self) -> list[str]:
        times = [f"{1e3 * self.ours:.2f} ms", f"{self.peer} {1e3 * self.theirs:,.1f} ms"]
        ratios = [f"{self.theirs / self.ours:.0f}x", f"{self.target}x" if self.target else ""]
        return [self.work, *times, *ratios, self.optimum, self.memory]


def _margins(name: str, target: int, windows: list[pd.DataFrame]) -> list[_Result]:
    """Per series, in a batch and then alone."""
    spec, settings = MODELS[name]
    ours, fits = _timed(spec.fit_each, windows)
    theirs, rivals = _timed(lambda w: {a: arch_params(w[a], settings) for a in w}, windows)
    gains = [
        fit[asset].loglik - at_arch_params(spec, window[asset], rival[asset]).loglik
        for window, fit, rival in zip(windows, fits, rivals, strict=True)
        for asset in window
        if fit[asset].status == "ok"
    ]
    n = windows[0].shape[1]
    optimum = f"{np.nanmin(gains):+.0e} at worst; {len(gains)} of {n * len(windows)} ok"
    memory = peak_memory(spec.fit_each, windows[-1])
    batch = _Result(f"{name}, per series", ours / n, "arch", theirs / n, target, optimum, memory)
    if name != "GJR-t":
        return [batch]
    series = [window[asset] for window in windows for asset in window]
    alone, singles = _timed(spec.fit, series)
    same = [each.params for each in singles] == [f.params for fit in fits for f in fit.values()]
    optimum, memory = "the batch's" if same else "NOT the batch's", peak_memory(spec.fit, series[0])
    return [batch, _Result(f"{name}, alone", alone, "arch", theirs / n, 20, optimum, memory)]


def _joint(dependence: Dcc | Copula, windows: list[pd.DataFrame], arch_fit: float) -> _Result:
    """No peer in Python fits these, so SciPy checks the optimum from a start of its own."""
    model = TwoStage(marginal=Garch(variance="gjr", distribution="t"), dependence=dependence)
    ours, fits = _timed(model.fit, windows)
    gains = []
    for fit in fits:
        margins = fit.marginals.values()
        values = np.column_stack([each.innovations for each in margins])
        innovations = Innovations(values, tuple(fit.assets), tuple(m.distribution for m in margins))

        def loss(logs: np.ndarray, innovations: Innovations = innovations) -> float:
            a, rest, excess = np.exp(logs)
            params = {"a": a, "b": 1 - a - rest, "shape": 2 + excess}
            return -dependence._filter(innovations, params).estimate.loglik

        start, bounds = np.log([0.01, 0.03, 8]), np.log([(1e-5, 0.1), (1e-4, 0.89), (1, 198)])
        best = optimize.minimize(loss, start, method="L-BFGS-B", jac="3-point", bounds=bounds)
        gains.append(fit.dependence.estimate.loglik + best.fun)
    work, target = ("DCC-t", 50) if isinstance(dependence, Dcc) else ("DCC t-copula", None)
    optimum, memory = f"{min(gains):+.0e} at worst, on SciPy's", peak_memory(model.fit, windows[-1])
    theirs = _RMGARCH_IN_ARCH_FITS * arch_fit
    return _Result(f"{work} with margins", ours, "rmgarch DCC-t", theirs, target, optimum, memory)


def _portfolio(
    work: str,
    target: int,
    sets: list[pd.DataFrame],
    objective: Objective,
    peer: Callable[[], Any],
    measure: Callable[[pd.DataFrame, np.ndarray], float],
) -> _Result:
    """`measure` is what both sides minimise, and is positive."""

    def solve(returns: pd.DataFrame) -> np.ndarray:
        constraints = None if isinstance(objective, RiskParity) else _CAPPED
        history = returns if getattr(objective, "risk", "") == "cdar" else None
        forecast = Forecast.from_scenarios(returns)
        return objective.solve(forecast, constraints, history=history).weights.to_numpy()

    ours, weights = _timed(solve, sets)
    theirs, rivals = _timed(lambda returns: peer().fit(returns).weights_, sets)
    pairs = zip(sets, weights, rivals, strict=True)
    gains = [1 - measure(each, own) / measure(each, rival) for each, own, rival in pairs]
    optimum, memory = f"{min(gains):+.0e} at worst", peak_memory(solve, sets[-1])
    return _Result(work, ours, "skfolio", theirs, target, optimum, memory)


def _largest_contribution(returns: pd.DataFrame, weights: np.ndarray) -> float:
    contributions = weights * (np.cov(returns.T) @ weights)
    return contributions.max() / contributions.sum()


def _portfolios(windows: list[pd.DataFrame]) -> list[_Result]:
    days = [np.expm1(window) for window in windows]
    draws = [TwoStage().fit(window).forecast().scenarios for window in windows]
    capped = partial(MeanRisk, max_weights=_CAPPED.max_weight)
    return [
        _portfolio(
            "Minimum CVaR, 10,000 x 20", 60, draws, MinRisk(risk="cvar", level=0.95),
            partial(capped, risk_measure=RiskMeasure.CVAR),
            lambda returns, weights: expected_shortfall(-(returns @ weights), 0.95),
        ),
        _portfolio(
            "Minimum CDaR, 10,000 x 20", 10, draws, MinRisk(risk="cdar", level=0.95),
            partial(capped, risk_measure=RiskMeasure.CDAR),
            lambda r, weights: conditional_drawdown_at_risk(r @ weights, compounded=False),
        ),
        _portfolio("Minimum variance", 20, days, MinRisk(), capped, lambda r, w: np.var(r @ w)),
        _portfolio("Risk parity", 20, days, RiskParity(), RiskBudgeting, _largest_contribution),
    ]  # fmt: skip


def main() -> None:
    windows = sample_windows(_N_WINDOWS)
    percents = [100 * window for window in windows]  # which arch wants
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = _margins("GJR-t", 100, percents)
        for name in ("GARCH-normal", "GJR-skew-t", "EGARCH-t", "APARCH-t"):
            results += _margins(name, 20, percents)
        for dependence in (Dcc(distribution="t"), Copula(family="t", dynamics="dcc")):
            results.append(_joint(dependence, windows, results[0].theirs))
        results += _portfolios(windows)
    header = ["Work", "Tailrace", "Peer", "Ratio", "Target", "Optimum", "Memory"]
    title = (
        "Beside peers, on one core: 20 assets and 1,000 days. The optimum is our gain on the peer,"
        " in log-likelihood or as a share of its risk."
    )
    print_table(title, header, [each.cells() for each in results])
    vector_code.report()
