"""Fits of the generalised Pareto law to excesses."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from riskmodels.extremes._gpd import Gpd, Pareto
from riskmodels.extremes._inference import (
    MIN_POINTS,
    REGULAR_SHAPE,
    cautions,
    check_likelihood_fit,
    observed_covariance,
    profile_interval,
)
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array, as_sample, named
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.results import join_details

GpdMethod = Literal["ml", "moments", "pwm"]

# Values of ln(1 + largest excess * shape / scale), which spans shapes from -1 to beyond 5.
_GRID = np.sinh(np.linspace(-3.8, 5.0, 40))
_MAX_SHAPE = 10.0
# The sample moments behind these estimators settle only below these shapes.
_TRUSTED_BELOW = {"moments": 0.25, "pwm": 0.5}


@dataclass(frozen=True, eq=False)
class GpdFit(Displayed):
    """A generalised Pareto law fitted to excesses, in their units."""

    shape: float
    """Positive is heavy: the reciprocal of the tail index."""
    scale: float
    loglik: float
    method: GpdMethod
    status: Status
    detail: str
    on_bound: bool
    """Whether the shape was moved to one of the `shape_bounds`."""
    excesses: Array = field(repr=False)

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name."""
        return {"shape": self.shape, "scale": self.scale}

    @property
    def n_observations(self) -> int:
        """The number of excesses."""
        return len(self.excesses)

    @property
    def distribution(self) -> Gpd:
        """The law of an excess."""
        return Gpd(self.shape, self.scale)

    @property
    def residuals(self) -> Array:
        """The excesses, mapped to what should be independent unit exponentials."""
        return -self.distribution.log_survival(self.excesses)

    @cached_property
    def covariance(self) -> Array:
        """Of (shape, scale), from the observed information."""
        check_likelihood_fit(self.method)
        if self.on_bound or self.shape <= REGULAR_SHAPE:
            return np.full((2, 2), np.nan)
        point, units = np.array([self.shape, self.scale]), np.array([1, self.scale])
        return observed_covariance(lambda at: gpd_loglik(self.excesses, *at), point, units)

    def standard_errors(self) -> dict[str, float]:
        """Asymptotic standard errors; NaN for a shape on a bound, or from -0.5 down."""
        return dict(zip(self.params, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    def _check_free_optimum(self) -> None:
        check_likelihood_fit(self.method)
        if self.on_bound:
            raise InputError("The shape is on a bound. For an interval, fit without shape_bounds.")

    def shape_interval(self, *, confidence: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of the shape."""
        self._check_free_optimum()

        def profile(shape: float) -> float:
            return gpd_loglik(self.excesses, shape, _scale_given(self.excesses, shape))

        return profile_interval(profile, self.shape, 0.1, self.loglik, confidence, (-1, np.inf))

    _also_shown = ("n_observations",)


def fit_gpd(
    excesses: Any, method: GpdMethod = "ml", *, shape_bounds: tuple[float, float] | None = None
) -> GpdFit:
    """Fit the amounts by which at least 10 losses exceed a threshold, at any scale.

    `method` is maximum likelihood, moments or probability-weighted moments. A shape outside
    `shape_bounds` moves to the bound, and the scale is estimated again.
    """
    check_choice("method", method, get_args(GpdMethod))
    sample = as_sample(excesses, "The excesses", MIN_POINTS)
    if sample.min() < 0:
        raise InputError(
            f"{named(excesses, 'The excesses')} must not be negative, but reach {sample.min():g}."
            " Give losses above a threshold less that threshold, or use peaks_over_threshold."
        )
    lowest, highest = shape_bounds or (-np.inf, np.inf)
    if not (lowest <= highest and highest > -1 and lowest < (_MAX_SHAPE if method == "ml" else 1)):
        raise InputError(f"shape_bounds {shape_bounds} leave no shape that {method} can fit.")
    unit = float(sample.max())
    estimator = {"ml": _most_likely, "moments": _by_moments, "pwm": _by_weighted_moments}[method]
    free_shape, scale = estimator(sample / unit)
    if not (scale > 0 and np.isfinite(free_shape)):
        raise InputError(
            f"{named(excesses, 'The excesses')} fit no GPD: {np.mean(sample == 0):.0%} are zero."
            " Keep only losses strictly above the threshold."
        )
    shape, scale, notes = float(np.clip(free_shape, lowest, highest)), scale * unit, []
    if shape != free_shape:
        scale = _scale_given(sample, shape) if method == "ml" else sample.mean() * (1 - shape)
        notes.append(f"shape {free_shape:.3g} was moved to its bound of {shape:g}")
    if free_shape >= _TRUSTED_BELOW.get(method, np.inf):
        notes.append(f"{method} understates a shape above {_TRUSTED_BELOW[method]}: use ml")
    loglik = gpd_loglik(sample, shape, scale)
    detail = join_details(*notes, *cautions(shape, len(sample), loglik))
    status: Status = "inexact" if detail else "ok"
    return GpdFit(
        shape, float(scale), loglik, method, status, detail, bool(shape != free_shape), sample
    )


def fit_pareto(losses: Any) -> Pareto:
    """The most likely Lomax law. Refused if the tail is too light to be one."""
    fit = fit_gpd(losses)
    if fit.shape <= 0:
        raise InputError(
            f"{named(losses, 'The losses')} have no Pareto tail: their GPD shape is"
            f" {fit.shape:.3g}. Use fit_gpd."
        )
    return Pareto(1 / fit.shape, fit.scale / fit.shape)


def gpd_loglik(excesses: Array, shape: float, scale: float) -> float:
    """Minus infinity off the support, and for a scale that is none."""
    return float(Gpd(shape, scale).logpdf(excesses).sum()) if 0 < scale < np.inf else -np.inf


def _by_moments(excesses: Array) -> tuple[float, float]:
    shape = (1 - excesses.mean() ** 2 / excesses.var(ddof=1)) / 2
    return shape, excesses.mean() * (1 - shape)


def _by_weighted_moments(excesses: Array) -> tuple[float, float]:
    mean = excesses.mean()
    weighted = np.mean(np.sort(excesses) * np.linspace(1, 0, len(excesses)))
    return 2 - mean / (mean - 2 * weighted), 2 * mean * weighted / (mean - 2 * weighted)


def _most_likely(excesses: Array) -> tuple[float, float]:
    """For excesses whose largest is 1. Given shape / scale both follow (Grimshaw), which leaves
    a search in one dimension. The likelihood is unbounded below shape -1, so it stops there."""
    from scipy.optimize import brentq

    n = len(excesses)
    mean = excesses.sum() / n
    slope_at_zero = (excesses @ excesses / (2 * n) - mean**2) / mean

    def slope(position: float) -> float:
        ratio = np.expm1(position)
        if abs(ratio) < 1e-9:
            return slope_at_zero
        terms = ratio * excesses
        shape, pull = np.log1p(terms).sum() / n, (terms / (1 + terms)).sum() / n
        return (shape - pull * (1 + shape)) / (ratio * shape)

    rising = np.array([slope(position) > 0 for position in _GRID])
    peaks = []
    for left in np.flatnonzero(rising[:-1] & ~rising[1:]):
        ratio = np.expm1(brentq(slope, _GRID[left], _GRID[left + 1], xtol=1e-13))
        shape = np.log1p(ratio * excesses).sum() / n
        if shape > -1:
            peaks.append((shape, shape / ratio if ratio else mean))
    if peaks:
        return min(peaks, key=lambda peak: peak[0] + np.log(peak[1]))
    return (np.nan, np.nan) if rising[-1] else (-1.0, 1.0)


def _scale_given(excesses: Array, shape: float) -> float:
    """The most likely scale at a fixed shape."""
    from scipy.optimize import brentq

    if shape == 0:
        return float(excesses.mean())
    unit = float(excesses.max())
    scaled, edge = excesses / unit, max(-shape, 0.0)

    def score(log_gap: float) -> float:
        return (1 + shape) * np.mean(scaled / (np.exp(log_gap) + (edge + shape * scaled))) - 1

    log_gap = brentq(score, -200, 5, xtol=1e-13) if score(-200) > 0 else -200
    return unit * max(edge * (1 + 1e-15), edge + np.exp(log_gap))
