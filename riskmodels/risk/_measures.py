"""Risk measures of a sample of losses or of a forecast's loss distribution."""

from collections.abc import Callable
from typing import Any, Literal, get_args

import numpy as np

from riskmodels.forecasts import LossDistribution, Losses
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array, as_vector, check_level, check_risk_level

Measure = Literal["volatility", "var", "es", "cvar"]
LOWEST_TAIL_LEVEL = 0.75  # nearer the median, a VaR is too close to zero to serve as a scale
MEASURES: tuple[Measure, ...] = ("volatility", "var", "es")
Boundary = Literal["split", "exclude", "include"]

_GRID = 4000  # slices of a distribution that has no scenarios


def as_distribution(losses: Any, probabilities: Any = None) -> LossDistribution:
    """`losses` as it is if it is a distribution already, or else as weighted scenarios."""
    if not isinstance(losses, LossDistribution):
        return Losses(losses, probabilities)
    if probabilities is not None:
        raise InputError("These losses carry their own probabilities; give no others.")
    return losses


def as_scenarios(losses: Any, probabilities: Any = None) -> Losses:
    """Scenarios as they are; any other distribution cut into thin slices."""
    distribution = as_distribution(losses, probabilities)
    if isinstance(distribution, Losses):
        return distribution
    # Slices narrow towards both ends, where high moments and steep spectra have their weight.
    edges = 0.5 - 0.5 * np.cos(np.pi * np.arange(_GRID + 1) / _GRID)
    middles = [distribution.quantile(u) for u in (edges[:-2] + edges[1:-1]) / 2]
    return Losses([*middles, distribution.expected_shortfall(edges[-2])], np.diff(edges))


def usual_level(measure: Measure, level: float | None) -> float:
    """`level`, or by default 0.99 for a VaR and 0.975 for an ES."""
    if level is None:
        return 0.99 if measure == "var" else 0.975
    check_risk_level(level)
    return level


def measured(distribution: LossDistribution, measure: Measure, level: float) -> float:
    """The figure of that name."""
    check_choice("measure", measure, get_args(Measure))
    if measure == "volatility":
        return distribution.volatility
    tail = distribution.value_at_risk if measure == "var" else distribution.expected_shortfall
    return tail(level)


def _check_sample_level(level: float) -> None:
    """As in qrmtools, a sample may be measured in its body. Only a usual tail is refused."""
    check_level(level)
    if level < 0.25:
        check_risk_level(level)


def value_at_risk(
    losses: Any,
    level: float = 0.99,
    *,
    probabilities: Any = None,
    quantile: Literal["lower", "upper", "linear"] = "lower",
) -> float:
    """The smallest loss that is exceeded with a probability of at most 1 - `level`.

    At 99% that is the 11th worst of 1,000 losses. The "upper" quantile is Danielsson's 10th, and
    "linear" interpolates between equally likely losses, as R and NumPy do by default.
    """
    distribution = as_distribution(losses, probabilities)
    _check_sample_level(level)
    check_choice("quantile", quantile, ("lower", "upper", "linear"))
    if quantile == "linear" and isinstance(distribution, Losses):
        if np.ptp(distribution.probabilities) > 0:
            raise InputError('The "linear" quantile needs equally likely losses.')
        return float(np.quantile(distribution.values, level))
    return distribution.quantile(level + (1e-10 if quantile == "upper" else 0.0))


def expected_shortfall(
    losses: Any, level: float = 0.975, *, probabilities: Any = None, boundary: Boundary = "split"
) -> float:
    """The mean of the worst 1 - `level` of losses, splitting the scenario at the boundary.

    Only that is coherent. "exclude" averages the losses above the VaR, as qrmtools does, or gives
    the VaR if there are none; "include" averages those at or above it.
    """
    _check_sample_level(level)
    return range_value_at_risk(losses, level, 1.0, probabilities=probabilities, boundary=boundary)


def range_value_at_risk(
    losses: Any,
    lower: float,
    upper: float,
    *,
    probabilities: Any = None,
    boundary: Boundary = "split",
) -> float:
    """The mean VaR between two levels. `boundary` is as in `expected_shortfall`."""
    distribution = as_distribution(losses, probabilities)
    check_level(lower)
    check_choice("boundary", boundary, ("split", "exclude", "include"))
    if not lower < upper <= 1:
        raise InputError(f"The upper level must lie above {lower} and at most at 1, not {upper}.")
    if boundary != "split" and isinstance(distribution, Losses):
        values, floor = distribution.values, distribution.quantile(lower)
        inside = values > floor if boundary == "exclude" else values >= floor
        if upper < 1:
            inside &= values <= distribution.quantile(upper)
        mass = distribution.probabilities * inside
        return float(mass @ values / mass.sum()) if mass.any() else floor
    if upper == 1:
        return distribution._tail_mean(lower)
    whole, top = ((1 - a) * distribution._tail_mean(a) for a in (lower, upper))
    return (whole - top) / (upper - lower)


def volatility(losses: Any, *, probabilities: Any = None) -> float:
    """The standard deviation over the whole horizon, with no n - 1 correction."""
    return as_distribution(losses, probabilities).volatility


def mean_absolute_deviation(losses: Any, *, probabilities: Any = None) -> float:
    """The mean distance of the loss from its mean."""
    scenarios = as_scenarios(losses, probabilities)
    return float(scenarios.probabilities @ np.abs(scenarios.values - scenarios.mean()))


def partial_moment(
    losses: Any,
    order: float = 2,
    threshold: float | Literal["mean"] = 0.0,
    *,
    probabilities: Any = None,
    side: Literal["loss", "gain"] = "loss",
) -> float:
    """E[max(loss - threshold, 0)^order]^(1 / order), in the units of the losses.

    That is the lower partial moment of the returns about minus `threshold`; "gain" gives the upper
    one. Order 0 is the probability of passing the threshold.
    """
    scenarios = as_scenarios(losses, probabilities)
    check_choice("side", side, ("loss", "gain"))
    if not 0 <= order < np.inf:
        raise InputError(f"order must be zero or more, not {order}.")
    if threshold != "mean":
        as_vector([threshold], 'A threshold other than "mean"')
    gaps = scenarios.values - (scenarios.mean() if threshold == "mean" else float(threshold))
    excess = np.maximum(gaps if side == "loss" else -gaps, 0)
    if order == 0 or not excess.any():
        return float(scenarios.probabilities @ (excess > 0))
    largest = excess.max()
    return float(largest * (scenarios.probabilities @ (excess / largest) ** order) ** (1 / order))


def expectile(losses: Any, level: float = 0.99, *, probabilities: Any = None) -> float:
    """The e at which `level` E[(loss - e)+] = (1 - `level`) E[(e - loss)+]; coherent from 0.5."""
    check_level(level)
    values, mass = as_scenarios(losses, probabilities)._ascending
    # With the split after each scenario in turn, the balance is linear in e. It is concave or
    # convex in all, so its root is the most extreme of those candidates.
    below, below_sum = np.cumsum(mass), np.cumsum(mass * values)
    tilt = 1 - 2 * level
    candidates = (level * below_sum[-1] + tilt * below_sum) / (level + tilt * below)
    return float(candidates.max() if level >= 0.5 else candidates.min())


def spectral_risk(
    losses: Any, spectrum: float | Callable[[Array], Array] = 25.0, *, probabilities: Any = None
) -> float:
    """A mean of the VaRs at all levels, weighted towards the worst.

    A number k weights level u by exp(k u): the higher, the more risk averse. A function gives the
    total weight of the levels up to u, convex and rising from 0 at 0 to 1 at 1.
    """
    values, mass = as_scenarios(losses, probabilities)._ascending
    edges = np.concatenate([[0.0], np.minimum(np.cumsum(mass)[:-1], 1.0), [1.0]])
    if callable(spectrum):
        totals = np.asarray(spectrum(edges), dtype=float)
    elif 0 < spectrum < np.inf:
        totals = 1 - np.expm1(spectrum * (edges - 1)) / np.expm1(-spectrum)
    else:
        raise InputError(f"The risk aversion must be positive, not {spectrum}.")
    if not (np.allclose(totals[[0, -1]], [0, 1]) and np.diff(totals).min() >= -1e-12):
        raise InputError("The spectrum must be cumulative, rising from 0 at level 0 to 1 at 1.")
    return float(np.diff(totals) @ values)
