"""Hill's estimator of a power tail, and the risk that it implies."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.extremes._inference import MIN_POINTS, cautions
from riskmodels.extremes._loss_law import check_positive
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import (
    Array,
    as_floats,
    as_risk_levels,
    as_sample,
    check_confidence,
    check_horizon,
    named,
)
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.results import join_details

Anchor = Literal["next", "kth"]

_RESAMPLES = 200


@dataclass(frozen=True)
class HillFit(Displayed):
    """The `k` largest of `n_losses`, as a power law above `threshold`."""

    tail_index: float
    """Moments exist below this order. It is the reciprocal of a GPD's shape."""
    threshold: float
    k: int
    n_losses: int
    status: Status
    detail: str

    def standard_errors(self) -> dict[str, float]:
        """For independent losses. Volatility clusters make it too small."""
        return {"tail_index": self.tail_index / self.k**0.5}

    def survival(self, loss: ArrayLike) -> Any:
        """The probability of a greater loss; NaN below the threshold."""
        ratio = as_floats(loss, "loss") / self.threshold
        in_tail = np.where(ratio >= 1, ratio, np.nan)[()]
        return self.k / self.n_losses * in_tail**-self.tail_index

    def value_at_risk(
        self, level: ArrayLike, horizon: int = 1, *, extrapolate: bool = False
    ) -> Any:
        """In the units of the losses, over `horizon` days by `scale_by_tail_index`.

        A level below the tail is refused unless `extrapolate`.
        """
        expected = (1 - as_risk_levels(level)) * self.n_losses
        if not extrapolate and np.any(expected > self.k + 1):
            raise InputError(
                f"level {np.min(level):g} lies outside the modelled tail, which starts at"
                f" {1 - self.k / self.n_losses:.4g}. Raise k or the level."
            )
        one_day = self.threshold * (self.k / expected) ** (1 / self.tail_index)
        return scale_by_tail_index(one_day, horizon, self.tail_index)

    def expected_shortfall(
        self, level: ArrayLike, horizon: int = 1, *, extrapolate: bool = False
    ) -> Any:
        """The mean loss beyond `value_at_risk`; infinite from a tail index of 1 down."""
        multiple = self.tail_index / (self.tail_index - 1) if self.tail_index > 1 else np.inf
        return multiple * self.value_at_risk(level, horizon, extrapolate=extrapolate)

    def _contents(self) -> dict[str, Any]:
        return super()._contents() | {"standard_error": self.standard_errors()["tail_index"]}


def scale_by_tail_index(risk: ArrayLike, horizon: int, tail_index: float) -> Any:
    """A one-day VaR or ES times horizon^(1 / tail_index), for independent days.

    The rule holds only as the level tends to 1. At 99% it understates risk, the more so the longer
    the horizon.
    """
    check_horizon(horizon)
    check_positive(tail_index=tail_index)
    return (as_floats(risk, "risk") * horizon ** (1 / tail_index))[()]


def fit_hill(losses: Any, k: int | None = None, *, anchor: Anchor = "next") -> HillFit:
    """The tail index from the `k` largest losses (minus returns), at least 10.

    They are measured from the "next" largest, as in Danielsson, or from the "kth", as in qrmtools.
    By default a seeded double bootstrap chooses `k`, which is noisy: check it on `hill_by_k`.
    """
    if k is None:
        k = _bootstrapped_k(as_sample(losses, "The losses", 500))
    check_count("k", k, MIN_POINTS)
    row = hill_by_k(losses, [k], anchor=anchor).iloc[0]
    tail_index, threshold = float(row["tail_index"]), float(row["threshold"])
    if np.isnan(tail_index):
        raise InputError(f"{named(losses, 'The losses')} have {k} equal largest values. Raise k.")
    detail = join_details(*cautions(1 / tail_index, k, 0.0))
    return HillFit(
        tail_index, threshold, int(k), len(losses), "inexact" if detail else "ok", detail
    )


def hill_by_k(
    losses: Any, ks: Any = None, *, anchor: Anchor = "next", confidence: float = 0.95
) -> pd.DataFrame:
    """The Hill plot: by k, the `tail_index`, its band from `lower` to `upper`, the `threshold` and
    the `probability` of a loss up to it. The default is every k from 10."""
    check_choice("anchor", anchor, get_args(Anchor))
    check_confidence(confidence)
    sample = as_sample(losses, "The losses", MIN_POINTS)
    positive, offset = np.sort(sample[sample > 0])[::-1], int(anchor == "kth")
    most = len(positive) - 1 + offset
    counts = np.arange(MIN_POINTS, most + 1) if ks is None else np.atleast_1d(ks)
    if counts.size == 0 or counts.dtype.kind not in "iu" or counts.min() < 2 or counts.max() > most:
        raise InputError(
            f"{named(losses, 'The losses')} hold {len(positive)} positive values. k must be a whole"
            " number from 2 that leaves a positive threshold."
        )
    logs = np.log(positive / positive[0])
    shapes = np.cumsum(logs)[counts - 1] / counts - logs[counts - offset]
    index = 1 / np.where(shapes > 0, shapes, np.nan)
    margin = special.ndtri(0.5 + confidence / 2) * index / np.sqrt(counts)
    columns = {
        "tail_index": index,
        "lower": index - margin,
        "upper": index + margin,
        "threshold": positive[counts - offset],
        "probability": 1 - (counts - offset) / len(sample),
    }
    return pd.DataFrame(columns, index=pd.Index(counts, name="k"))


def _bootstrapped_k(sample: Array) -> int:
    """The k of least squared error, by Danielsson, de Haan, Peng and de Vries (2001)."""
    positive, generator = sample[sample > 0], np.random.default_rng(0)
    if (n := len(positive)) < 200:
        raise InputError(f"Choosing k needs 200 positive losses, not {n}. Give k.")
    logs = np.sort(np.log(positive / positive.max()))

    def best_k(size: int) -> int:
        counts, errors = np.arange(1, size), np.zeros(size - 1)
        for _ in range(_RESAMPLES):
            drawn = np.sort(generator.choice(logs, size))[::-1]
            mean, square = (np.cumsum(drawn[:-1] ** power) / counts for power in (1, 2))
            first = mean - drawn[1:]
            errors += (square - mean**2 - first**2) ** 2
        # Resampled ties make the first few errors spuriously small.
        return 5 + int(np.argmin(errors[4:]))

    large = int(n**0.9)
    k_large, k_small = best_k(large), best_k(large**2 // n)
    log_k, log_size = np.log([k_large, large])
    correction = (log_k / (2 * log_size - log_k)) ** (2 - 2 * log_k / log_size)
    return int(np.clip(round(k_large**2 / k_small * correction), 2 * MIN_POINTS, n // 2))
