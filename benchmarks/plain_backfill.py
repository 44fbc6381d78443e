"""One week of the backfill as a plain script of arch, scipy and skfolio.

It fits the same model, solves the same problem and measures risk on a second set of scenarios.
It stores nothing, and leaves out the ledger, contributions, validation and report.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import optimize, signal, stats
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

SCENARIOS, WINDOW = 10_000, 1000


class Day(NamedTuple):
    weights: np.ndarray
    asset_var: np.ndarray
    """At 99%."""
    scenarios: np.ndarray
    """The second set."""


def _correlations(x: np.ndarray, a: float, b: float, target: np.ndarray) -> np.ndarray:
    """Each day's DCC matrix, and then the next day's."""
    shocks = (1 - a - b) * target + a * x[:, :, None] * x[:, None, :]
    q = signal.lfilter([1], [1, -b], np.concatenate([target[None], shocks]), axis=0)
    scale = np.sqrt(np.einsum("tii->ti", q))
    return q / scale[:, :, None] / scale[:, None, :]


def _variates(u: np.ndarray, shape: float) -> np.ndarray:
    return stats.t.ppf(u, shape) * np.sqrt((shape - 2) / shape)


def _fit_copula(u: np.ndarray) -> tuple[float, float, float]:
    def cost(point: np.ndarray) -> float:
        a, b, shape = point[0] / 10, point[1] * (1 - point[0] / 10), 1 / point[2]
        x, n = _variates(u, shape), u.shape[1]
        roots = np.linalg.cholesky(_correlations(x, a, b, x.T @ x / len(x))[:-1])
        t = x * np.sqrt(shape / (shape - 2))
        squares = (np.linalg.solve(roots, t[:, :, None]) ** 2).sum(axis=(1, 2))
        joint = stats.multivariate_t(np.zeros(n), df=shape).logpdf(np.zeros(n))
        joint = joint - np.log(np.einsum("tii->ti", roots)).sum(axis=1)
        joint -= (shape + n) / 2 * np.log1p(squares / shape)
        return -(joint - stats.t.logpdf(t, shape).sum(axis=1)).mean()

    bounds = [(1e-4, 2), (0, 0.999), (0.01, 0.4)]
    point = optimize.minimize(cost, [0.1, 0.95, 0.08], method="SLSQP", bounds=bounds).x
    return point[0] / 10, point[1] * (1 - point[0] / 10), 1 / point[2]


def _filtered(fit: Any, later: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each return, and the volatility after the window and each later day."""
    p, variance = fit.params, [fit.conditional_volatility[-1] ** 2]
    for shock in np.append(fit.resid[-1], later - p["mu"]):
        response = p["alpha[1]"] + p["gamma[1]"] * (shock < 0)
        variance.append(p["omega"] + response * shock**2 + p["beta[1]"] * variance[-1])
    sigma = np.sqrt(variance[1:])
    z = np.append(fit.std_resid, (later - p["mu"]) / sigma[:-1])
    return fit.model.distribution.cdf(z, p[-2:].to_numpy()).clip(1e-10, 1 - 1e-10), sigma


def week(log_returns: pd.DataFrame) -> list[Day]:
    """The first `WINDOW` rows end on the refit day, and the rest are the week's other days."""
    percent, generator = 100 * log_returns.to_numpy().T, np.random.default_rng(0)
    fits = [arch_model(x[:WINDOW], o=1, dist="skewt").fit(disp="off") for x in percent]
    filtered = [_filtered(fit, x[WINDOW:]) for fit, x in zip(fits, percent, strict=True)]
    u, sigma = (np.column_stack(each) for each in zip(*filtered, strict=True))
    a, b, shape = _fit_copula(u[:WINDOW])
    x = _variates(u, shape)
    correlations = _correlations(x, a, b, x[:WINDOW].T @ x[:WINDOW] / WINDOW)[WINDOW:]

    def draw(day: int) -> np.ndarray:
        law = stats.multivariate_t(shape=correlations[day], df=shape)
        columns = stats.t.cdf(law.rvs(SCENARIOS, generator), shape).T
        z = [f.model.distribution.ppf(p, f.params[-2:]) for f, p in zip(fits, columns, strict=True)]
        means = np.array([fit.params["mu"] for fit in fits])
        return np.expm1((means + sigma[day] * np.column_stack(z)) / 100)

    days = []
    for day in range(len(sigma)):
        weights = MeanRisk(risk_measure=RiskMeasure.CVAR, max_weights=0.2).fit(draw(day)).weights_
        second = draw(day)
        days.append(Day(weights, np.quantile(-second, 0.99, axis=0), second))
    return days
