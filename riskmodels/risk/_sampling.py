"""VaR and ES estimated from a sample, with how far another sample would move them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from riskmodels.extremes import peaks_over_threshold
from riskmodels.forecasts import Losses
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import Array, as_vector, check_confidence, check_risk_level
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.results import join_details
from riskmodels.risk._parametric import CornishFisherLoss, NormalLoss, StudentLoss

_ESTIMATORS: dict[str, Callable[[Array], Any]] = {
    "historical": Losses,
    "normal": NormalLoss.fit,
    "t": StudentLoss.fit,
    "cornish-fisher": CornishFisherLoss.fit,
    "gpd": peaks_over_threshold,
}
_FEWEST_IN_TAIL = 10


@dataclass(frozen=True)
class RiskEstimate(Displayed):
    """Both figures, with standard errors and intervals. They leave out a wrong choice of method."""

    var: float
    es: float
    var_error: float
    es_error: float
    var_interval: tuple[float, float]
    es_interval: tuple[float, float]
    status: Status
    detail: str


def estimate_risk(
    losses: Any,
    level: float = 0.99,
    method: Literal["historical", "normal", "t", "cornish-fisher", "gpd"] = "historical",
    *,
    confidence: float = 0.95,
    resamples: int = 500,
    seed: int = 0,
) -> RiskEstimate:
    """From independent, equally likely losses: past ones, or a simulation's with "historical".

    Errors come from the bootstrap, whose interval for an ES is too narrow under fat tails. The
    historical VaR's interval is the exact one between two order statistics, and may be open.
    "gpd" fits the largest tenth of the losses.
    """
    check_choice("method", method, _ESTIMATORS)
    check_risk_level(level)
    check_confidence(confidence)
    check_count("resamples", resamples, 20)
    if isinstance(losses, Losses) and np.ptp(losses.probabilities) > 0:
        raise InputError("Sampling errors need equally likely losses.")
    sample, generator = as_vector(losses, "The losses"), np.random.default_rng(seed)

    def figures(law: Any) -> tuple[float, float]:
        return float(law.value_at_risk(level)), float(law.expected_shortfall(level))

    fitted = _ESTIMATORS[method](sample)
    var, es = figures(fitted)
    draws = np.array([
        figures(_ESTIMATORS[method](generator.choice(sample, len(sample))))
        for _ in range(resamples)
    ]).T  # fmt: skip
    ends = [(1 - confidence) / 2, (1 + confidence) / 2]
    errors = [float(each.std(ddof=1)) if np.isfinite(each).all() else np.inf for each in draws]
    intervals = [np.quantile(each, ends, method="nearest") for each in draws]
    doubts = [fitted.detail] if method == "gpd" and fitted.status != "ok" else []
    if method == "historical":
        below = special.bdtr(np.arange(len(sample) + 1), len(sample), level)
        ranked = np.concatenate([[-np.inf], np.sort(sample), [np.inf]])
        intervals[0] = ranked[np.searchsorted(below, ends) + np.array([0, 1])]
        if (in_tail := (1 - level) * len(sample)) < _FEWEST_IN_TAIL - 1e-9:
            doubts.append(f"only {in_tail:.3g} losses lie beyond the VaR")
    if method == "cornish-fisher" and not (fitted.is_monotone and es > var):
        doubts.append("the skewness or kurtosis is too large for the expansion")
    var_interval, es_interval = ((float(low), float(high)) for low, high in intervals)
    status: Status = "inexact" if doubts else "ok"
    return RiskEstimate(
        var, es, errors[0], errors[1], var_interval, es_interval, status, join_details(*doubts)
    )
