"""Every yearly 1,000-day window of the sample stocks, fitted here and by arch."""

import time
import warnings
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from arch import arch_model

from benchmarks.measure import SAMPLE, print_table
from riskmodels.distributions import SkewT
from riskmodels.marginals import Garch, MarginalFit

_ALLOWED_SHORTFALL = 0.01
# arch lets the persistence reach 1, and does not bound APARCH's true one.
MODELS: dict[str, tuple[Garch, dict[str, Any]]] = {
    "GARCH-normal": (Garch(max_persistence=1), {}),
    "GJR-t": (Garch(variance="gjr", distribution="t", max_persistence=1), {"o": 1, "dist": "t"}),
    "GJR-skew-t": (
        Garch(variance="gjr", distribution="skew-t", max_persistence=1),
        {"o": 1, "dist": "skewt"},
    ),
    "EGARCH-t": (
        Garch(variance="egarch", distribution="t", max_persistence=1),
        {"vol": "EGARCH", "o": 1, "dist": "t"},
    ),
    "APARCH-t": (
        Garch(variance="aparch", distribution="t", stationary=False),
        {"vol": "APARCH", "o": 1, "dist": "t"},
    ),
}


def yearly_windows() -> list[pd.DataFrame]:
    """The 1,000 percent log returns up to each year's end."""
    returns = 100 * np.log(pd.read_csv(SAMPLE, index_col=0, parse_dates=True)).diff().iloc[1:]
    windows = [returns.loc[: str(year)][-1000:] for year in returns.index.year.unique()]
    return [window for window in windows if len(window) == 1000]


def arch_params(series: pd.Series, settings: dict[str, Any]) -> pd.Series:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return arch_model(series, **settings).fit(disp="off", show_warning=False).params


def at_arch_params(spec: Garch, series: pd.Series, theirs: pd.Series) -> MarginalFit:
    """Our model at arch's parameters, under our names and conventions."""
    params = {name.replace("[1]", "1"): value for name, value in theirs.items()}
    if "nu" in params:
        params["shape"] = params.pop("nu")
    if "eta" in params:
        law = SkewT.from_hansen(params.pop("lambda"), params.pop("eta"))
        params |= {"skew": law.skew, "shape": law.shape}
    if spec.variance == "egarch":  # arch swaps the names, and centres |z| as if it were normal
        params["alpha1"], params["gamma1"] = params["gamma1"], params["alpha1"]
        size = -2 * spec.filter(series, params).distribution.partial_mean(0.0)
        params["omega"] += params["gamma1"] * (size - np.sqrt(2 / np.pi))
    return spec.filter(series, params)


def _row(name: str, windows: list[pd.DataFrame]) -> list[str]:
    spec, settings = MODELS[name]
    spec.fit_each(windows[0]), arch_params(windows[0].iloc[:, 0], settings)  # compilation
    counts: Counter[str] = Counter()
    our_time, their_time, worst = 0.0, 0.0, 0.0
    for window in windows:
        start = time.process_time()
        fits = spec.fit_each(window)
        middle = time.process_time()
        rivals = {asset: arch_params(window[asset], settings) for asset in window}
        our_time, their_time = our_time + middle - start, their_time + time.process_time() - middle
        for asset, fit in fits.items():
            shortfall = at_arch_params(spec, window[asset], rivals[asset]).loglik - fit.loglik
            counts["Fits"] += 1
            counts["ok"] += fit.status == "ok"
            counts["With a fault"] += bool(fit.fault)
            counts["Not finite"] += not np.isfinite(fit.forecast(10).volatility).all()
            counts["ok but short"] += fit.status == "ok" and shortfall > _ALLOWED_SHORTFALL
            counts["Higher"] += shortfall < -_ALLOWED_SHORTFALL
            worst = max(worst, shortfall if fit.status == "ok" else 0.0)
    each = f"{1e3 * our_time / counts['Fits']:.2f} ms"
    return [name, *map(str, counts.values()), f"{worst:.3f}", each, f"{their_time / our_time:.0f}x"]


def main() -> None:
    windows = yearly_windows()
    header = ["Model", "Fits", "ok", "With a fault", "Not finite", "ok but short", "Higher"]
    header += ["Worst shortfall", "Per fit", "Ratio"]
    title = (
        f"Yearly windows beside arch; short or higher by over {_ALLOWED_SHORTFALL} in likelihood"
    )
    print_table(title, header, [_row(name, windows) for name in MODELS])
