"""What the default portfolio is worth, and which model forecasts best. See docs/recommended.md.

`python -m benchmarks.study [portfolio] [models] [--quick]`; with neither name, both.
"""

import os
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.measure import SAMPLE
from benchmarks.study import default
from benchmarks.study.tails import LEVELS, WINDOW, fits, from_filter, from_scenarios
from riskmodels.backtests import christoffersen_test, fz0_loss
from riskmodels.dependence import Dcc, Empirical
from riskmodels.forecasts import (
    Ensemble,
    FilteredHistorical,
    GoGarch,
    Historical,
    Model,
    Recommended,
    TwoStage,
)
from riskmodels.marginals import Garch
from riskmodels.portfolios import MinRisk

N_PORTFOLIOS = 200
_C = FilteredHistorical()
_D = _C, FilteredHistorical(expanding=True), FilteredHistorical(apply_to="assets")
FILTERED = {
    "Recommended": Recommended(),
    "D": Ensemble(members=_D),
    "C": Ensemble(members=[_C]),
    "EWMA filter": Ensemble(members=[FilteredHistorical(filter="ewma")]),
}
_SIMULATED = {"window": WINDOW, "scenarios": 4000}
OTHERS: dict[str, Model] = {
    "Historical": Historical(window=WINDOW),
    "GJR-t, empirical": TwoStage(
        marginal=Garch(variance="gjr", distribution="t"), dependence=Empirical(), window=WINDOW
    ),
    "GARCH, normal DCC": TwoStage(marginal=Garch(), dependence=Dcc(), **_SIMULATED),
    "GO-GARCH, t factors": GoGarch(factor=Garch(distribution="t"), **_SIMULATED),
    "GJR skew-t, DCC t-copula": TwoStage(**_SIMULATED),
    "GJR skew-t, filtered DCC": TwoStage(dependence=Dcc(residuals="filtered"), **_SIMULATED),
}


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def panels() -> Iterator[tuple[str, pd.DataFrame]]:
    """Prices: the sample, and with TAILRACE_REFERENCE the other panels."""
    yield "Sample", _read(SAMPLE)
    if folder := os.environ.get("TAILRACE_REFERENCE"):
        data = Path(folder) / "data"
        yield "MSCI 14", _read(data / "ghalanos/msci14.csv.gz")
        yield "Stock indices", _read(data / "pfaff/stockindex_adj_daily.csv").dropna()
        parts = [
            _read(data / f"danielsson/{n}.csv") for n in ("eur_usd", "gbp_usd", "gold", "brent")
        ]
        yields = _read(data / "danielsson/usd_zero_curve.csv.gz").iloc[:, [1, 9, 29]]
        bonds = np.exp(-yields / 100 * [2, 10, 30])
        yield (
            "Currencies, commodities, bonds",
            pd.concat([*parts, bonds], axis=1, join="inner").dropna(),
        )


def random_weights(n_assets: int) -> dict[str, np.ndarray]:
    """Long-only (portfolios, assets), uniform over all assets or over three at random."""
    rng = np.random.default_rng(2012)
    broad, narrow = (
        rng.dirichlet(np.ones(n_assets), N_PORTFOLIOS),
        np.zeros((N_PORTFOLIOS, n_assets)),
    )
    for row in narrow:
        row[rng.choice(n_assets, 3, replace=False)] = rng.dirichlet(np.ones(3))
    return {"all": broad, "three": narrow}


def _judge(tails: np.ndarray, losses: np.ndarray) -> list[str]:
    breaches = losses > tails[:, -1, 0]
    rejected = np.mean(
        [christoffersen_test(each, LEVELS[-1]).p_value < 0.05 for each in breaches.T]
    )
    scores = [
        fz0_loss(losses, *tails[:, i].swapaxes(0, 1), level).mean()
        for i, level in enumerate(LEVELS)
    ]
    return [f"{breaches.mean():.2%}", f"{rejected:.1%}", *(f"{score:.4f}" for score in scores)]


def one_day(name: str, returns: pd.DataFrame, quick: bool) -> None:
    sets = random_weights(returns.shape[1])
    weights = np.vstack(list(sets.values()))
    losses = -np.expm1(returns.to_numpy()[WINDOW:]) @ weights.T
    member = cache(lambda spec: from_filter(spec, returns, weights))
    tails = {
        label: np.average([member(spec) for spec in model._members()], 0, model._shares())
        for label, model in FILTERED.items()
    }
    if not quick and name in ("Sample", "MSCI 14"):
        tails |= {m: from_scenarios(model, returns, sets["all"]) for m, model in OTHERS.items()}
    early = returns.index[WINDOW:] < "2012"
    broad, narrow, every = slice(N_PORTFOLIOS), slice(N_PORTFOLIOS, None), slice(None)
    cuts = {name: (every, broad), f"{name}, three assets": (every, narrow)}
    if name == "Sample":
        cuts |= {"Sample before 2012": (early, broad), "Sample from 2012": (~early, broad)}
    for label, (days, columns) in cuts.items():
        for model, figures in tails.items():
            if (chosen := figures[days][..., columns]).size:
                _print(label, model, *_judge(chosen, losses[days][:, columns]))


def harder_tests(name: str, returns: pd.DataFrame) -> None:
    """Breach rates of the recommended model over ten days, and for its own optimised weights."""
    model, simple = Recommended(window=WINDOW), np.expm1(returns.to_numpy())
    portfolios, long_run, optimised = random_weights(returns.shape[1])["all"][:20], [], []
    for day, fit in fits(model, returns):
        forecast = fit.forecast()
        if day % 10 == 0 and day + 10 <= len(returns):
            ahead, outcome = fit.forecast(10), (1 + simple[day : day + 10]).prod(axis=0) - 1
            for each in portfolios:
                loss = ahead.portfolio(each)
                long_run.append([-outcome @ each > loss.value_at_risk(level) for level in LEVELS])
        if day % 5 == 0:
            best = MinRisk(risk="cvar").solve(forecast).weights.to_numpy()
        loss = forecast.portfolio(best)
        optimised.append([-simple[day] @ best > loss.value_at_risk(level) for level in LEVELS])
    p_value = christoffersen_test(np.array(optimised)[:, -1], LEVELS[-1]).p_value
    rates = np.concatenate([np.mean(long_run, axis=0), np.mean(optimised, axis=0)])
    _print(name, *(f"{rate:.2%}" for rate in rates), f"{p_value:.3f}")


def _print(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def compare_portfolios() -> None:
    _print(*default.HEADER)
    for name, prices in default.panels():
        for row in default.rows(name, prices):
            _print(*row)


def compare_models(quick: bool) -> None:
    returns = {name: np.log(prices).diff().iloc[1:] for name, prices in panels()}
    _print("Panel", "Model", "Breaches", "Rejected", "FZ0 at 97.5%", "FZ0 at 99%")
    for name, panel in returns.items():
        one_day(name, panel, quick)
    _print("Panel", "10 days, 97.5%", "99%", "Minimum CVaR, 97.5%", "99%", "Its p-value")
    for name, panel in returns.items():
        harder_tests(name, panel)


def main() -> None:
    if "portfolio" in sys.argv or "models" not in sys.argv:
        compare_portfolios()
    if "models" in sys.argv or "portfolio" not in sys.argv:
        compare_models("--quick" in sys.argv)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
