"""Berkowitz's tests of density forecasts, on the normal scores of their transforms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from riskmodels.diagnostics._base import Diagnostic, as_series, as_transforms, chi_square
from riskmodels.distributions import Normal
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, check_risk_level


@dataclass(frozen=True)
class BerkowitzTest(Diagnostic):
    """The likelihood ratio, and the fitted law of the scores. Right forecasts give (0, 1, 0)."""

    mean: float
    volatility: float
    """Above 1, the forecasts were too narrow."""
    autoregression: tuple[float, ...]
    loglik: float
    restricted_loglik: float


def berkowitz_test(transforms: Any, lags: int = 1, *, scores: bool = False) -> BerkowitzTest:
    """Do the normal scores have mean 0, variance 1 and no autocorrelation?

    `transforms` holds each day's forecast cdf at that day's return, in time order, or with
    `scores` their normal quantiles. The autoregression is by least squares, as in rugarch.
    """
    check_count("lags", lags, 0)
    y = _normal_scores(transforms, scores, 10 + 2 * lags, np.inf)
    n, centred = len(y), y - y.mean()
    padded = np.concatenate([np.zeros(lags), centred])
    earlier = np.lib.stride_tricks.sliding_window_view(padded, lags + 1)[:, -2::-1]
    slopes = np.linalg.lstsq(earlier, centred)[0]
    errors = centred - earlier @ slopes
    volatility = np.sqrt(errors @ errors / (n - lags))
    loglik = np.sum(Normal().logpdf(errors[lags:] / volatility) - np.log(volatility))
    restricted = Normal().logpdf(y[lags:]).sum()
    return _result(loglik, restricted, n, y.mean(), volatility, slopes)


def berkowitz_tail_test(
    transforms: Any, level: float = 0.95, *, scores: bool = False
) -> BerkowitzTest:
    """Are the returns below the `level` VaR as frequent and as deep as forecast?

    Scores above the cut-off are censored. With no breach the `mean` and `volatility` are NaN, and
    the statistic judges that count alone.
    """
    from scipy.optimize import minimize

    check_risk_level(level)
    cutoff = float(special.ndtri(1 - level))
    y = _normal_scores(transforms, scores, 10, cutoff)
    depths, n = y[y < cutoff] - cutoff, len(y)
    n_censored = n - len(depths)

    def loss(point: Array) -> tuple[float, Array]:
        """In the mean's distance above the cut-off, in volatilities, and the log precision."""
        distance, precision = point[0], np.exp(point[1])
        errors, log_above = precision * depths - distance, special.log_ndtr(distance)
        value = np.sum(Normal().logpdf(errors) + point[1]) + n_censored * log_above
        pull = n_censored * np.exp(Normal().logpdf(distance) - log_above)
        return -value, -np.array([errors.sum() + pull, len(depths) - precision * errors @ depths])

    null = np.array([-cutoff, 0.0])
    if len(depths) == 0:
        return _result(0.0, -loss(null)[0], n, np.nan, np.nan, np.empty(0))
    start = [special.ndtri((n_censored + 0.5) / (n + 1)), -np.log(np.mean(depths**2)) / 2]
    best = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-8})
    volatility = np.exp(-best.x[1])
    mean = cutoff + best.x[0] * volatility
    return _result(-best.fun, -loss(null)[0], n, mean, volatility, np.empty(0))


def _normal_scores(values: Any, are_scores: bool, minimum: int, cutoff: float) -> Array:
    if are_scores:
        return as_series(values, "The scores", minimum)
    scores = np.minimum(special.ndtri(as_transforms(values, minimum)), cutoff)
    if np.isinf(scores).any():
        raise InputError(
            f"The transform at position {np.argmax(np.isinf(scores))} is exactly 0 or 1, which has"
            " no normal score. From n scenarios use (rank + 0.5) / (n + 1), or pass scores."
        )
    return scores


def _result(
    loglik: float, restricted: float, n: int, mean: float, volatility: float, slopes: Array
) -> BerkowitzTest:
    return BerkowitzTest(
        **vars(chi_square(2 * (loglik - restricted), 2 + len(slopes), n)),
        mean=float(mean),
        volatility=float(volatility),
        autoregression=tuple(slopes.tolist()),
        loglik=float(loglik),
        restricted_loglik=float(restricted),
    )
