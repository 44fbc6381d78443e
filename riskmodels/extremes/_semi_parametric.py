"""A law of returns that follows the sample in the centre and a GPD in each tail."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels.distributions import Distribution
from riskmodels.extremes._gpd import GpdTail
from riskmodels.extremes._gpd_fit import GpdMethod, fit_gpd
from riskmodels.extremes._inference import FEW_POINTS, MIN_POINTS
from riskmodels.extremes._loss_law import gpd_moment, standard_moments
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array, as_sample, named
from riskmodels.numerics.results import join_details

Centre = Literal["kernel", "empirical"]

_CELLS = 512
_KERNEL_REACH = 5  # bandwidths


@dataclass(frozen=True, eq=False)
class SemiParametric(Distribution):
    """A continuous law in the units of its sample; `standardised` gives mean 0 and variance 1.

    Between the thresholds its cdf joins (`knots`, `probabilities`) by straight lines.
    """

    lower: GpdTail
    """The upper tail of minus the variable: of the losses, for returns."""
    upper: GpdTail
    knots: Array = field(repr=False)
    probabilities: Array = field(repr=False)
    status: Status = "ok"
    detail: str = ""

    @staticmethod
    def _likelihood(*arrays: Array) -> tuple[Array, Array]:
        raise InputError("A semi-parametric law is fitted to innovations, after their dynamics.")

    @cached_property
    def _densities(self) -> Array:
        return np.diff(self.probabilities) / np.diff(self.knots)

    def _cell(self, x: Array) -> Any:
        return np.clip(np.searchsorted(self.knots, x) - 1, 0, len(self.knots) - 2)

    def _sides(self, x: Array) -> tuple[Any, Any]:
        return x < self.knots[0], x > self.knots[-1]

    def logpdf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        low, high = self._sides(x)
        values = np.where(np.isnan(x), np.nan, np.log(self._densities)[self._cell(x)])
        values[low], values[high] = self.lower.logpdf(-x[low]), self.upper.logpdf(x[high])
        return values[()]

    def cdf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        low, high = self._sides(x)
        values = np.asarray(np.interp(x, self.knots, self.probabilities))
        values[low], values[high] = self.lower.survival(-x[low]), 1 - self.upper.survival(x[high])
        return values[()]

    def quantile(self, probability: ArrayLike) -> Array:
        p = np.asarray(probability, dtype=float)
        low, high = p < self.probabilities[0], p > self.probabilities[-1]
        x = np.asarray(np.interp(p, self.probabilities, self.knots))
        x[low], x[high] = -self.lower.quantile(p[low], upper=True), self.upper.quantile(p[high])
        return x[()]

    def to_normal(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        low, high = self._sides(x)
        scores = np.asarray(special.ndtri(np.interp(x, self.knots, self.probabilities)))
        scores[low] = special.ndtri_exp(self.lower.log_survival(-x[low]))
        scores[high] = -special.ndtri_exp(self.upper.log_survival(x[high]))
        return scores

    def from_normal(self, scores: ArrayLike) -> Array:
        scores = np.asarray(scores, dtype=float)
        p = special.ndtr(scores)
        low, high = p < self.probabilities[0], p > self.probabilities[-1]
        x = np.asarray(np.interp(p, self.probabilities, self.knots))
        x[low] = -self.lower._formula(special.log_ndtr(scores[low]))
        x[high] = self.upper._formula(special.log_ndtr(-scores[high]))
        return x

    def partial_mean(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        if self.lower.shape >= 1:
            return np.full(x.shape, -np.inf)[()]
        inside = np.clip(x, self.knots[0], self.knots[-1])
        cell, squares = self._cell(inside), self.knots**2
        before = np.concatenate([[0], np.cumsum(self._densities * np.diff(squares))])
        centre = (before[cell] + self._densities[cell] * (inside**2 - squares[cell])) / 2
        lower = _mean_beyond(self.lower, np.maximum(-x, self.lower.threshold))
        return centre - lower + _mean_up_to(self.upper, np.maximum(x, self.upper.threshold))

    def mirrored(self) -> Self:
        return replace(
            self,
            lower=self.upper,
            upper=self.lower,
            knots=-self.knots[::-1],
            probabilities=1 - self.probabilities[::-1],
        )

    @property
    def _tail_index(self) -> float:
        heaviest = max(self.lower.shape, self.upper.shape)
        return 1 / heaviest if heaviest > 0 else np.inf

    @cached_property
    def _moments(self) -> tuple[float, float, float, float]:
        origin = float(self.knots[0] + self.knots[-1]) / 2
        knots, raw = self.knots - origin, []
        for order in (1, 2, 3, 4):
            centre = float(self._densities @ np.diff(knots ** (order + 1))) / (order + 1)
            lower, upper = (
                tail.tail_share * gpd_moment(tail.shape, tail.scale, order, float(knots[-1]))
                for tail in (self.lower, self.upper)
            )
            raw.append(centre + upper + (-1) ** order * lower)
        return standard_moments(raw, origin)

    @property
    def mean(self) -> float:
        """E[Z], which is near the sample's."""
        return self._moments[0]

    @property
    def variance(self) -> float:
        """Infinite if either shape reaches 0.5."""
        return self._moments[1]

    @property
    def skewness(self) -> float:
        """The third standardised moment; NaN where it does not exist."""
        return self._moments[2] if self._tail_index > 3 else np.nan

    @property
    def kurtosis(self) -> float:
        """The fourth standardised moment, which may be infinite."""
        return self._moments[3] if self._tail_index > 4 else np.inf

    def standardised(self) -> Self:
        """This law moved and scaled to mean 0 and variance 1."""
        if self._tail_index <= 2:
            raise InputError(
                f"A tail of shape {1 / self._tail_index:.3g} has no variance to standardise."
                " Fit with shape_bounds below 0.5."
            )
        spread = np.sqrt(self.variance)
        knots = (self.knots - self.mean) / spread
        lower = replace(self.lower, threshold=-knots[0], scale=self.lower.scale / spread)
        upper = replace(self.upper, threshold=knots[-1], scale=self.upper.scale / spread)
        return replace(self, lower=lower, upper=upper, knots=knots)


def _mean_beyond(tail: GpdTail, x: Array) -> Array:
    """E[X; X > x], for a shape below 1."""
    survival = tail.survival(x)
    x = np.where(survival == 0, tail.threshold, x)
    return survival * (x + tail.excess.mean_excess(x - tail.threshold))


def _mean_up_to(tail: GpdTail, x: Array) -> Array:
    """E[X; threshold < X <= x], for any shape."""
    if tail.shape < 1:
        return _mean_beyond(tail, np.asarray(tail.threshold)) - _mean_beyond(tail, x)
    finite = np.where(np.isposinf(x), tail.threshold, x)
    depth = np.log(tail.tail_share) - tail.log_survival(finite)
    area = tail.scale * depth * special.exprel((tail.shape - 1) * depth)
    mean = tail.tail_share * (tail.threshold + area - finite * np.exp(-depth))
    return np.where(np.isposinf(x), np.inf, mean)


def fit_semi_parametric(
    sample: Any,
    *,
    tail_share: float = 0.1,
    centre: Centre = "kernel",
    method: GpdMethod = "ml",
    shape_bounds: tuple[float, float] = (0.0, np.inf),
) -> SemiParametric:
    """Fit a GPD to the `tail_share` of returns or innovations in each tail, and follow the rest.

    The "kernel" centre is Gaussian, with Silverman's bandwidth; the "empirical" one joins the
    order statistics. By default no shape is negative: such a tail ends, and a later, larger move
    would have probability 0.
    """
    check_choice("centre", centre, get_args(Centre))
    if not 0 < tail_share <= 0.4:
        raise InputError(
            f"tail_share is each tail's probability, above 0 and up to 0.4, not {tail_share}."
        )
    ordered = np.sort(as_sample(sample, "The observations", MIN_POINTS))
    n, n_tail = len(ordered), round(tail_share * len(ordered))
    low, high = ordered[n_tail], ordered[-1 - n_tail]
    tails, notes = [], []
    for side, values, threshold in (("lower", -ordered, -low), ("upper", ordered, high)):
        excesses = values[values > threshold] - threshold
        if len(excesses) < MIN_POINTS:
            raise InputError(
                f"{named(sample, 'The observations')} leave {len(excesses)} in the {side} tail,"
                f" but it needs {MIN_POINTS}. Raise tail_share or add data."
            )
        fit = fit_gpd(excesses, method, shape_bounds=shape_bounds)
        tails.append(GpdTail(float(threshold), len(excesses) / n, fit.shape, fit.scale))
        # A light tail raised to its floor is the intended, cautious outcome.
        if fit.detail and fit.shape > shape_bounds[0]:
            notes.append(f"{side} tail: {fit.detail}")
        elif len(excesses) < FEW_POINTS:
            notes.append(f"{side} tail: only {len(excesses)} points")
        if 0.5 <= fit.shape < 1:
            notes.append(f"{side} tail: shape {fit.shape:.3g} gives an infinite variance")
    if high - low <= 1e-9 * (ordered[-1] - ordered[0]):
        raise InputError(
            f"{named(sample, 'The observations')} all equal {low:g} between the tails, so they"
            " have no continuous law. Lower tail_share."
        )
    knots, rise = (_kernel_centre if centre == "kernel" else _empirical_centre)(ordered, low, high)
    lower, upper = tails
    probabilities = lower.tail_share + (1 - lower.tail_share - upper.tail_share) * rise
    status: Status = "inexact" if notes else "ok"
    return SemiParametric(lower, upper, knots, probabilities, status, join_details(*notes))


def _empirical_centre(ordered: Array, low: float, high: float) -> tuple[Array, Array]:
    """Knots, and the share of the centre's mass below each. Ties take their middle rank."""
    knots, counts = np.unique(ordered[(ordered >= low) & (ordered <= high)], return_counts=True)
    ranks = np.cumsum(counts) - (counts + 1) / 2
    ranks[0], ranks[-1] = 0, counts.sum() - 1
    return knots, ranks / ranks[-1]


def _kernel_centre(ordered: Array, low: float, high: float) -> tuple[Array, Array]:
    """As `_empirical_centre`, from a binned kernel density."""
    n, width = len(ordered), (high - low) / _CELLS
    quartile_range = ordered[-1 - n // 4] - ordered[n // 4]
    spread = min(ordered.std(ddof=1), quartile_range / 1.34 or np.inf)
    bandwidth = float(np.clip(0.9 * spread * n**-0.2 / width, 1, _CELLS))  # in cells
    reach = int(np.ceil(_KERNEL_REACH * bandwidth))
    size = _CELLS + 2 * reach
    positions = (ordered - low) / width - 0.5 + reach
    positions = positions[(positions >= 0) & (positions < size - 1)]
    cells = positions.astype(np.intp)
    counts = np.bincount(cells, 1 - (positions - cells), size)
    counts += np.bincount(cells + 1, positions - cells, size)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / bandwidth) ** 2)
    masses = np.convolve(counts, weights, mode="valid")
    masses += 1e-6 * masses.mean()  # keeps the cdf rising across a gap in the sample
    rise = np.concatenate([[0], np.cumsum(masses)])
    return np.linspace(low, high, _CELLS + 1), rise / rise[-1]
