"""Whether one model's daily scores are really lower than another's."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.backtests._statistics.scores import paired
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array, as_frame, check_confidence, check_horizon
from riskmodels.numerics.display import Displayed


@dataclass(frozen=True)
class ComparisonTest(Displayed):
    """The statistic has the sign of the `difference`. The p-value is two-sided."""

    statistic: float
    p_value: float
    difference: float
    """The first less the second."""
    n_observations: int


@dataclass(frozen=True, eq=False)
class ConfidenceSet(Displayed):
    """The models that cannot be told from the best."""

    p_values: pd.Series
    """By model. It belongs to the set at any `confidence` above 1 minus this."""
    confidence: float

    @property
    def included(self) -> list[Any]:
        return self.p_values.index[self.p_values > 1 - self.confidence].tolist()

    _also_shown = ("included",)


def diebold_mariano_test(
    first: Any, second: Any, *, horizon: int = 1, lags: int | None = None
) -> ComparisonTest:
    """Do two series of scores have the same mean? With Harvey, Leybourne and Newbold's correction.

    A negative statistic favours the first. The variance counts `horizon` - 1 autocovariances in
    full. Give `lags` for Newey and West's weights over that many instead, where one model stays
    ahead for weeks at a time.
    """
    check_horizon(horizon)
    one, other = paired(first=first, second=second)
    gaps, span = one - other, horizon - 1 if lags is None else lags
    if gaps.ndim != 1 or not 0 <= span < len(gaps) - 1 or horizon >= len(gaps):
        raise InputError("Give two series of scores, longer than the horizon and the lags.")
    n, mean = len(gaps), float(gaps.mean())
    centred = gaps - mean
    covariances = np.array([centred[k:] @ centred[: n - k] / n for k in range(span + 1)])
    variance = 2 * covariances.sum() - covariances[0]
    if lags is not None or variance <= 0:
        variance = 2 * covariances @ (1 - np.arange(span + 1) / (span + 1)) - covariances[0]
    if variance <= 0:
        return ComparisonTest(
            math.copysign(math.inf, mean) if mean else 0.0, float(not mean), mean, n
        )
    statistic = mean * math.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / variance)
    return ComparisonTest(statistic, float(2 * special.stdtr(n - 1, -abs(statistic))), mean, n)


def model_confidence_set(
    scores: Any,
    *,
    confidence: float = 0.9,
    statistic: Literal["range", "max"] = "range",
    block: int | None = None,
    resamples: int = 10_000,
    seed: int = 0,
) -> ConfidenceSet:
    """Hansen, Lunde and Nason's set, from `scores` (days, models), of which lower is better.

    The worst model is dropped until the rest look alike. The bootstrap draws circular blocks, by
    default as long as the cube root of the days; with overlapping horizons use several times the
    horizon.
    """
    check_confidence(confidence)
    check_choice("statistic", statistic, ("range", "max"))
    check_count("resamples", resamples, 100)
    frame = as_frame(scores, "The scores")
    [values] = paired(scores=frame)
    block = round(len(values) ** (1 / 3)) if block is None else block
    check_count("block", block)
    if block > len(values) / 2:
        raise InputError(f"The scores must span two blocks of {block} days or more.")
    means, errors = values.mean(axis=0), _resampled_errors(values, block, resamples, seed)
    left, p_values, highest = list(range(len(means))), np.ones(len(means)), 0.0
    while len(left) > 1:
        if statistic == "max":
            contrasts, owners = np.eye(len(left)) - 1 / len(left), np.arange(len(left))
        else:
            owners, rivals = np.nonzero(~np.eye(len(left), dtype=bool))
            contrasts = np.eye(len(left))[owners] - np.eye(len(left))[rivals]
        noise = errors[:, left] @ contrasts.T
        # Models that differ only by rounding must not be told apart.
        spread = np.maximum(np.sqrt((noise**2).mean(axis=0)), 1e-9 * np.abs(values).mean() + 1e-300)
        observed = contrasts @ means[left] / spread
        as_large = (noise / spread).max(axis=1) >= observed.max() - 1e-5
        highest = max(highest, float(as_large.mean()))
        p_values[left.pop(owners[observed.argmax()])] = highest
    return ConfidenceSet(pd.Series(p_values, frame.columns), confidence)


def _resampled_errors(values: Array, block: int, resamples: int, seed: int) -> Array:
    """Each resample's mean scores less the sample's, shape (resamples, models)."""
    n, generator = len(values), np.random.default_rng(seed)
    centred = values - values.mean(axis=0)
    running = np.cumsum(np.vstack([np.zeros_like(centred[:1]), centred, centred[:block]]), axis=0)
    totals = np.zeros((resamples, values.shape[1]))
    for first in range(0, n, block):
        starts = generator.integers(n, size=resamples)
        totals += running[starts + min(block, n - first)] - running[starts]
    return totals / n
