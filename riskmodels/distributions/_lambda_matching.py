"""Generalised lambda laws that share four statistics with a sample.

The first two statistics are a location and a scale. The others depend on the powers alone, so they
are solved first.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from riskmodels.distributions._lambda import LambdaForm, Tails
from riskmodels.numerics.arrays import Array

Quantile = Callable[[float], Array]

_POWERS = 0.15 * np.sinh(np.linspace(-3.3, 5.8, 40))
# The two coordinates of a shape, in each form: see `tails_at`.
AXES: dict[LambdaForm, tuple[Array, Array]] = {
    "fmkl": (_POWERS, _POWERS),
    "rs": (2 * _POWERS, np.sin(np.linspace(0, np.pi / 2, 33)) ** 2),
}
LOGISTIC: dict[LambdaForm, tuple[float, float]] = {"fmkl": (1e-3, 1e-3), "rs": (2e-3, 0.5)}
_MAX_STARTS = 8
MATCHED = 1e-7


def tails_at(form: LambdaForm, first: float | Array, second: float | Array) -> Tails:
    """A law of arbitrary scale. FMKL's coordinates are its powers.

    Those of RS are the powers' sum and the left one's share, which join regions 3 and 4 smoothly.
    """
    if form == "fmkl":
        return Tails(1.0, 1.0, first, second)
    return Tails(second, 1 - second, first * second, first * (1 - second))


def bounds(form: LambdaForm) -> Array:
    """The lower ends of the two coordinates, and the upper ends."""
    return np.array([[axis[0] for axis in AXES[form]], [axis[-1] for axis in AXES[form]]])


class Matcher(NamedTuple):
    """Four statistics of a sample, and the same four of a law."""

    of_sample: Callable[[Array], Array]
    of_law: Callable[[Tails], Array]


def _sample_moments(sample: Array) -> Array:
    z = (sample - sample.mean()) / sample.std()
    return np.array([sample.mean(), sample.std(), np.mean(z**3), np.log(np.mean(z**4))])


def _moments(tails: Tails) -> Array:
    second, third, fourth = (tails.central_moment(order) for order in (2, 3, 4))
    results = np.array([tails.mean(), second**0.5, third / second**1.5, np.log(fourth / second**2)])
    return np.where(np.minimum(tails.left_power, tails.right_power) > -0.25, results, np.nan)


def _sample_l_moments(sample: Array) -> Array:
    from scipy.stats import lmoment

    return lmoment(sample, [1, 2, 3, 4])


def _l_moments(tails: Tails) -> Array:
    def of_one_tail(power: float | Array) -> Array:
        second = 1 / ((power + 1) * (power + 2))
        third = second * (power - 1) / (power + 3)
        return np.array([second, third, third * (power - 2) / (power + 4)])

    left, right = (
        tails.left * of_one_tail(tails.left_power),
        tails.right * of_one_tail(tails.right_power),
    )
    scale = left[0] + right[0]
    results = np.array([tails.mean(), scale, (left - right)[1] / scale, (left + right)[2] / scale])
    return np.where(np.minimum(tails.left_power, tails.right_power) > -1, results, np.nan)


def _robust_moments(quantile: Quantile) -> Array:
    """The median, the quartiles' range, Bowley's skewness and Moors's kurtosis."""
    one, two, three, four, five, six, seven = (quantile(k / 8) for k in range(1, 8))
    spread = six - two
    return np.array(
        [four, spread, (six + two - 2 * four) / spread, (seven - five + three - one) / spread]
    )


def _percentiles(quantile: Quantile) -> Array:
    """Karian and Dudewicz's: the median, the deciles' range, and two ratios of tail weights."""
    least, low, middle, high, most = map(quantile, (0.1, 0.25, 0.5, 0.75, 0.9))
    spread = most - least
    return np.array([middle, spread, (middle - least) / (most - middle), (high - low) / spread])


def _by_quantiles(statistics: Callable[[Quantile], Array]) -> Matcher:
    return Matcher(
        lambda sample: statistics(lambda u: np.asarray(np.quantile(sample, u))),
        lambda tails: statistics(tails.quantile),
    )


MATCHERS = {
    "moments": Matcher(_sample_moments, _moments),
    "l-moments": Matcher(_sample_l_moments, _l_moments),
    "robust-moments": _by_quantiles(_robust_moments),
    "percentiles": _by_quantiles(_percentiles),
}


@cache
def _grid(form: LambdaForm, method: str) -> tuple[Array, Array]:
    points = np.array(np.meshgrid(*AXES[form], indexing="ij"))
    return points, MATCHERS[method].of_law(tails_at(form, *points))[2:]


def match_shape(form: LambdaForm, method: str, target: Array) -> tuple[Array, float]:
    """The coordinates whose two shape statistics are nearest to `target`, and their distance.

    The equations have several roots. This is the one with the smallest powers: the others have a
    short support, and often corners.
    """
    from scipy.ndimage import minimum_filter
    from scipy.optimize import least_squares

    def gaps(point: Array) -> Array:
        return np.nan_to_num(MATCHERS[method].of_law(tails_at(form, *point))[2:] - target, nan=1e3)

    def size(point: Array) -> float:
        return sum(abs(float(power)) for power in tails_at(form, *point)[2:])

    points, statistics = _grid(form, method)
    distances = np.nan_to_num(np.hypot(*(statistics - target[:, None, None])), nan=np.inf)
    dips = (distances == minimum_filter(distances, 3)) & np.isfinite(distances)
    starts = points[:, dips].T[np.argsort(distances[dips])[:_MAX_STARTS]]
    best = np.array(LOGISTIC[form])
    least = np.inf
    for start in [best, *sorted(starts, key=size)]:
        if least < MATCHED and size(start) > size(best):
            break
        found = least_squares(
            gaps, start, bounds=tuple(bounds(form)), xtol=1e-13, gtol=1e-13, max_nfev=60
        )
        distance = float(np.hypot(*found.fun))
        if (max(distance, MATCHED), size(found.x)) < (max(least, MATCHED), size(best)):
            best, least = found.x, distance
    return best, least
