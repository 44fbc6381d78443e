"""The generalised lambda distribution, which is defined by its quantile function."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from riskmodels.distributions._law import ReturnLaw, require, tail_of
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel

LambdaForm = Literal["fmkl", "rs"]

_MAX_LOGIT = 745.0  # where probabilities underflow
# A trapezoid rule over logit(u) = 2 sinh(step), for moments.
_STEPS = np.arange(-200, 201) * 0.07
_LOG_U = special.log_expit(2 * np.sinh(_STEPS))
_LOG_WEIGHTS = _LOG_U + _LOG_U[::-1] + np.log(0.14 * np.cosh(_STEPS))


class Tails(NamedTuple):
    """Both forms in one: Q(u) = left B(u, left_power) - right B(1 - u, right_power).

    B(u, p) is (u^p - 1) / p. The fields may be arrays.
    """

    left: float | Array
    right: float | Array
    left_power: float | Array
    right_power: float | Array

    def quantile(self, u: ArrayLike) -> Array:
        """Q(u)."""
        low, high = (
            special.boxcox(u, self.left_power),
            special.boxcox1p(np.negative(u), self.right_power),
        )
        # An RS law with a power of zero lacks that term, even where it is infinite.
        low, high = np.where(self.left == 0, 0, low), np.where(self.right == 0, 0, high)
        return self.left * low - self.right * high

    def mean(self) -> Array:
        """For powers above -1."""
        return np.divide(self.right, 1 + self.right_power) - self.left / (1 + self.left_power)

    def central_moment(self, order: int) -> Array:
        """For powers above -1 / `order`."""
        left, right, left_power, right_power, mean = (
            np.expand_dims(a, -1) for a in (*self, self.mean())
        )
        log_root = _LOG_WEIGHTS / order

        def weighted(log_u: Array, power: Array) -> Array:
            growth = power * log_u
            return (
                log_u * special.exprel(-np.abs(growth)) * np.exp(np.maximum(growth, 0) + log_root)
            )

        gaps = left * weighted(_LOG_U, left_power) - right * weighted(_LOG_U[::-1], right_power)
        return ((gaps - mean * np.exp(log_root)) ** order).sum(axis=-1)

    def logits(self, x: ArrayLike) -> Array:
        """The log-odds of the cdf, which keep both tails precise. Scalar fields only."""
        x = np.asarray(x, dtype=float)
        low, high = self.quantile([0.0, 1.0])
        left, right, left_power, right_power = map(float, self)
        return _logits(x.flatten(), left, right, left_power, right_power, low, high).reshape(
            x.shape
        )

    def logpdf(self, x: ArrayLike) -> Array:
        """Minus the log of Q'(u). Scalar fields only."""
        logits = self.logits(x)
        inside = np.clip(logits, -_MAX_LOGIT, _MAX_LOGIT)
        low = (self.left_power - 1) * special.log_expit(inside) if self.left else -np.inf
        high = (self.right_power - 1) * special.log_expit(-inside) if self.right else -np.inf
        top = np.maximum(low, high)
        value = -top - np.log(self.left * np.exp(low - top) + self.right * np.exp(high - top))
        return np.where(np.isinf(logits), -np.inf, value)[()]


@kernel
def _logits(
    x: Array,
    left: float,
    right: float,
    left_power: float,
    right_power: float,
    low: float,
    high: float,
) -> Array:
    """Newton's method within a bracket. Each point starts from the last, so sorting helps."""
    results, logit = np.empty(len(x)), 0.0
    for i in range(len(x)):
        if not low < x[i] < high:
            results[i] = -math.inf if x[i] <= low else math.inf if x[i] >= high else math.nan
            continue
        below, above, last = -_MAX_LOGIT, _MAX_LOGIT, math.inf
        for _ in range(200):
            shared = math.log1p(math.exp(-abs(logit)))
            log_u, log_v = min(logit, 0.0) - shared, min(-logit, 0.0) - shared
            up = math.expm1(left_power * log_u) / left_power if left_power else log_u
            down = math.expm1(right_power * log_v) / right_power if right_power else log_v
            gap = x[i] - (left * up - right * down)
            below, above = (logit, above) if gap > 0 else (below, logit)
            slope = left * math.exp(left_power * log_u + log_v)
            step = gap / (slope + right * math.exp(right_power * log_v + log_u))
            if abs(step) < 1e-8 or above - below < 1e-12:
                logit += step if abs(step) < 1e-8 else 0.0
                break
            if not (below < logit + step < above and abs(step) < min(0.7 * last, 2 + abs(logit))):
                reach = 2.0 + abs(logit)
                step = min(max(0.5 * (below + above) - logit, -reach), reach)
            logit, last = logit + step, abs(step)
        results[i] = logit
    return results


def rs_region(lambda3: ArrayLike, lambda4: ArrayLike) -> NDArray[np.int64]:
    """The region, 1 to 6, in which the RS form with these powers is a distribution; 0 if none.

    `lambda2` must be positive in region 3, and negative in the others.
    """
    left, right = np.asarray(lambda3, dtype=float), np.asarray(lambda4, dtype=float)
    low, high = np.minimum(left, right), np.maximum(left, right)
    with np.errstate(all="ignore"):
        dip = special.xlogy(1 - low, 1 - low) + special.xlogy(high - 1, high - 1)
        sliver = (high > 1) & (dip - special.xlogy(high - low, high - low) < np.log(-low / high))
    mirrored = left > right
    regions = [(low <= -1) & (high >= 1), (low >= 0) & (high > 0), (high <= 0) & (low < 0), sliver]
    return np.select(regions, [1 + mirrored, 3, 4, 5 + mirrored], 0)[()]


@dataclass(frozen=True)
class GeneralisedLambda(ReturnLaw):
    """Location `lambda1`, inverse scale `lambda2`, and the powers of the left and right tails.

    With B(u, p) = (u^p - 1) / p, the "fmkl" quantile is lambda1 + (B(u, lambda3) - B(1 - u,
    lambda4)) / lambda2. The "rs" one is lambda1 + (u^lambda3 - (1 - u)^lambda4) / lambda2.
    A negative power -1/k gives that tail moments below order k; a positive one gives it an end.
    """

    lambda1: float
    lambda2: float
    lambda3: float
    lambda4: float
    form: LambdaForm = "fmkl"

    def __post_init__(self) -> None:
        lambdas = self.lambda1, self.lambda2, self.lambda3, self.lambda4
        require(np.isfinite(lambdas), "The lambdas must be finite", lambdas)
        require(self.form in ("fmkl", "rs"), 'form must be "fmkl" or "rs"', repr(self.form))
        positive = True
        if self.form == "rs":
            region = rs_region(self.lambda3, self.lambda4)
            require(
                region > 0, "The RS powers must lie in a valid region (see rs_region)", lambdas[2:]
            )
            positive = bool(region == 3)
        rule = f"lambda2 must be {'positive' if positive else 'negative'} here"
        require(self.lambda2 > 0 if positive else self.lambda2 < 0, rule, self.lambda2)

    @classmethod
    def tukey(cls, power: float) -> Self:
        """Tukey's symmetric law: logistic at a `power` of 0, and uniform on (-1, 1) at 1."""
        return cls(0.0, 1.0, power, power)

    @classmethod
    def from_median_iqr(cls, median: float, iqr: float, chi: float, xi: float) -> Self:
        """The FMKL law with asymmetry `chi` in (-1, 1) and steepness `xi` in (0, 1)."""
        require(iqr > 0, "iqr must be positive", iqr)
        require(abs(chi) < 1 and 0 < xi < 1, "chi must lie in (-1, 1) and xi in (0, 1)", (chi, xi))
        total, gap = (0.5 - xi) / math.sqrt(xi * (1 - xi)), chi / math.sqrt(1 - chi * chi)
        unit = cls(0.0, 1.0, (total + gap) / 2, (total - gap) / 2)
        low, middle, high = unit.quantile([0.25, 0.5, 0.75]).tolist()
        lambda2 = (high - low) / iqr
        return replace(unit, lambda1=median - middle / lambda2, lambda2=lambda2)

    @property
    def median_iqr(self) -> dict[str, float]:
        """The arguments of `from_median_iqr` that give this law, which must be in the FMKL form."""
        require(
            self.form == "fmkl", 'The median and IQR parameters need the form "fmkl"', self.form
        )
        low, middle, high = self.quantile([0.25, 0.5, 0.75]).tolist()
        total, gap = self.lambda3 + self.lambda4, self.lambda3 - self.lambda4
        chi, xi = gap / math.hypot(1, gap), 0.5 - 0.5 * total / math.hypot(1, total)
        return {"median": middle, "iqr": high - low, "chi": chi, "xi": xi}

    @property
    def shape_triangle(self) -> tuple[float, float]:
        """(lambda4 - lambda3, lambda3 + lambda4): asymmetry, and how light the tails are."""
        return self.lambda4 - self.lambda3, self.lambda3 + self.lambda4

    @property
    def support(self) -> tuple[float, float]:
        """The least and greatest possible values, which may be infinite."""
        low, high = self.quantile([0.0, 1.0]).tolist()
        return low, high

    @property
    def _tails(self) -> Tails:
        left, right = (self.lambda3, self.lambda4) if self.form == "rs" else (1, 1)
        return Tails(left / self.lambda2, right / self.lambda2, self.lambda3, self.lambda4)

    def logpdf(self, x: ArrayLike) -> Array:
        return self._tails.logpdf(np.subtract(x, self.lambda1))

    def cdf(self, x: ArrayLike) -> Array:
        return special.expit(self._tails.logits(np.subtract(x, self.lambda1)))

    def quantile(self, probability: ArrayLike) -> Array:
        u = np.asarray(probability, dtype=float)
        return self.lambda1 + self._tails.quantile(np.where((u >= 0) & (u <= 1), u, np.nan))

    def partial_mean(self, x: ArrayLike) -> Array:
        return self._quantile_integral(self.cdf(x))

    def expected_shortfall(self, level: ArrayLike) -> Array:
        return -self._quantile_integral(tail_of(level)) / tail_of(level)

    def _quantile_integral(self, u: Array) -> Array:
        left, right, left_power, right_power = self._tails
        if left_power <= -1:
            return np.where(u > 0, -np.inf, u)[()]
        with np.errstate(invalid="ignore"):
            low = np.where(u == 0, 0, u * (special.boxcox(u, left_power) - 1) / (1 + left_power))
            if right_power < -0.5:
                high = (u + special.boxcox1p(-u, right_power + 1)) / right_power
            else:
                rest = np.where(u == 1, 0, (1 - u) * special.boxcox1p(-u, right_power))
                high = (u + rest) / (1 + right_power)
        return self.lambda1 * u + left * low + right * high

    def _has_moment(self, order: int) -> bool:
        return min(self.lambda3, self.lambda4) * order > -1

    @property
    def mean(self) -> float:
        return self.lambda1 + float(self._tails.mean()) if self._has_moment(1) else np.nan

    @property
    def variance(self) -> float:
        return float(self._tails.central_moment(2)) if self._has_moment(2) else np.inf

    @property
    def skewness(self) -> float:
        exists = self._has_moment(3)
        return float(self._tails.central_moment(3)) / self.variance**1.5 if exists else np.nan

    @property
    def kurtosis(self) -> float:
        exists = self._has_moment(4)
        return float(self._tails.central_moment(4)) / self.variance**2 if exists else np.inf
