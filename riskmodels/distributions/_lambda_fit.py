"""Fits of the generalised lambda distribution."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, Literal, get_args

import numpy as np
from scipy import special

from riskmodels.distributions._fit import DistributionFit, as_returns, judge
from riskmodels.distributions._lambda import GeneralisedLambda, LambdaForm, Tails
from riskmodels.distributions._lambda_matching import (
    MATCHED,
    MATCHERS,
    bounds,
    match_shape,
    tails_at,
)
from riskmodels.distributions._law import require
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array

LambdaMethod = Literal[
    "ml",
    "spacing",
    "moments",
    "l-moments",
    "robust-moments",
    "percentiles",
    "histogram",
    "starship",
]
Statistic = Literal["anderson-darling", "cramer-von-mises", "kolmogorov-smirnov"]
# A law, and the location to add to it -> a number to minimise.
Loss = Callable[[Tails, float], float]

_NAMES = ("lambda1", "lambda2", "lambda3", "lambda4")
_START_POWERS = (-0.7, -0.35, -0.15, -0.03, 0.07, 0.2, 0.6)
_START_SHARES = (0.1, 0.3, 0.42, 0.5, 0.58, 0.7, 0.9)
_MAX_BINS = 2000
# From this power up, the end of the support is estimated faster than the usual theory allows.
_IRREGULAR_POWER = 0.5


def fit_generalised_lambda(
    returns: Any,
    method: LambdaMethod = "ml",
    *,
    form: LambdaForm = "fmkl",
    statistic: Statistic = "anderson-darling",
    bins: int | None = None,
) -> DistributionFit[GeneralisedLambda]:
    """Fit independent `returns` of any scale. An "rs" fit stays in regions 3 and 4.

    "starship" minimises the goodness-of-fit `statistic`. "histogram" uses `bins` equal bins, by
    default as many as Freedman and Diaconis advise. Only "ml" and "spacing" have standard errors.
    """
    check_choice("method", method, get_args(LambdaMethod))
    check_choice("form", form, get_args(LambdaForm))
    check_choice("statistic", statistic, get_args(Statistic))
    require(bins is None or 5 <= bins <= _MAX_BINS, f"bins must be from 5 to {_MAX_BINS}", bins)
    sample = np.sort(as_returns(returns))
    low, median, high = np.quantile(sample, [0.25, 0.5, 0.75])
    if low == high:
        raise InputError(f"Half of the returns or more are {low:g}, so this law cannot fit them.")
    standard = (sample - median) / (high - low)

    with np.errstate(all="ignore"):  # the searches try laws without moments, or too short a support
        if method in MATCHERS:
            location, scale, shape, fault = _match(standard, form, method)
        else:
            losses: dict[str, Callable[[Array], Loss]] = {
                "ml": _likelihood_loss,
                "spacing": _spacing_loss,
                "histogram": partial(_histogram_loss, bins=bins),
                "starship": partial(_distance_loss, statistic=statistic),
            }
            location, scale, shape, fault = _search(losses[method](standard), form)
    law = _build(form, median + (high - low) * location, (high - low) * scale, shape)

    n_outside = np.count_nonzero((sample < law.support[0]) | (sample > law.support[1]))
    faults = [
        fault,
        f"{n_outside} of the returns lie outside the fitted support" if n_outside else "",
        "the tails are too heavy for a mean" if np.isnan(law.mean) else "",
    ]
    notes = [
        "a power is on a bound" if np.isclose(shape, bounds(form), atol=1e-6).any() else "",
        "the fitted variance is infinite" if np.isinf(law.variance) else "",
    ]
    status, detail = judge(sample, faults, notes)
    params, loglik = {name: getattr(law, name) for name in _NAMES}, float(law.logpdf(sample).sum())
    information = partial(_information, law, sample, method)
    return DistributionFit(law, params, loglik, len(sample), 4, status, detail, information)


def _build(form: LambdaForm, location: float, scale: float, shape: Array) -> GeneralisedLambda:
    first, second = shape.tolist()
    if form == "rs":
        first = first or 1e-12  # RS reaches the logistic only in the limit
    lambda3, lambda4 = map(float, tails_at(form, first, second)[2:])
    lambda2 = (first if form == "rs" else 1) / scale
    return GeneralisedLambda(float(location), float(lambda2), lambda3, lambda4, form)


def _match(sample: Array, form: LambdaForm, method: str) -> tuple[float, float, Array, str]:
    target = MATCHERS[method].of_sample(sample)
    if not np.isfinite(target).all():
        raise InputError(f'Too many of the returns are equal for the method "{method}".')
    shape, distance = match_shape(form, method, target[2:])
    location, scale = MATCHERS[method].of_law(tails_at(form, *shape))[:2]
    fault = "" if distance < MATCHED else f"no law of this form has the sample's {method}"
    return target[0] - location * target[1] / scale, target[1] / scale, shape, fault


def _search(loss: Loss, form: LambdaForm) -> tuple[float, float, Array, str]:
    """Minimise over the median, the log of the quartiles' range and the shape, from a grid."""
    from scipy.optimize import minimize

    def place(point: Array) -> tuple[float, float]:
        low, middle, high = tails_at(form, *point[2:]).quantile([0.25, 0.5, 0.75])
        scale = np.exp(point[1]) / (high - low)
        return point[0] - scale * middle, scale

    def objective(point: Array) -> float:
        (location, scale), unit = place(point), tails_at(form, *point[2:])
        value = loss(unit._replace(left=scale * unit.left, right=scale * unit.right), location)
        return value if np.isfinite(value) else 1e100

    shapes = product(_START_POWERS, _START_POWERS)
    if form == "rs":
        shapes = product([2 * power for power in _START_POWERS], _START_SHARES)
    point = min((np.array([0, 0, *shape]) for shape in shapes), key=objective)
    limits = [(None, None), (None, None), *bounds(form).T]
    value = objective(point)
    # A simplex can collapse early, so start afresh until that gains nothing.
    for size in (0.08, 0.01, 0.01, 0.01, 0.01, 0.01):
        simplex = point + size * np.eye(5, 4, -1) * np.where(point > 0.5, -1, 1)
        options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-6, "maxfev": 1500}
        found = minimize(objective, point, method="Nelder-Mead", bounds=limits, options=options)
        point, value, gain = found.x, found.fun, value - found.fun
        if gain < 1e-4 and value < 1e100:
            return *place(point), point[2:], ""
    return *place(point), point[2:], "the optimiser stopped short"


def _likelihood_loss(sample: Array) -> Loss:
    return lambda tails, location: -tails.logpdf(sample - location).sum()


def _spacing_loss(sample: Array) -> Loss:
    """Equal returns share the spacing below them, which keeps its logarithm finite."""
    values, counts = np.unique(sample.round(7), return_counts=True)

    def loss(tails: Tails, location: float) -> float:
        logits = np.concatenate([[-np.inf], tails.logits(values - location), [np.inf]])
        below, above = logits[:-1], logits[1:]
        logs = (
            special.log_expit(above) + special.log_expit(-below) + np.log(-np.expm1(below - above))
        )
        return -(counts @ logs[:-1] + logs[-1])

    return loss


def _histogram_loss(sample: Array, bins: int | None) -> Loss:
    """Su's criterion: the squared error of each bin's probability, weighted by its share."""
    advised = np.ptp(sample) * len(sample) ** (1 / 3) / 2  # the quartiles are 1 apart
    counts, edges = np.histogram(sample, bins or int(np.clip(np.ceil(advised), 5, _MAX_BINS)))
    if np.count_nonzero(counts) < 5:
        raise InputError("The returns fill fewer than 5 bins, too few for a fit. Use more bins.")
    shares = counts / len(sample)

    def loss(tails: Tails, location: float) -> float:
        errors = np.diff(special.expit(tails.logits(edges - location))) - shares
        return len(sample) * (shares @ errors**2) / (shares @ shares) ** 2

    return loss


def _distance_loss(sample: Array, statistic: Statistic) -> Loss:
    n = len(sample)
    ranks = (np.arange(n) + 0.5) / n

    def loss(tails: Tails, location: float) -> float:
        logits = tails.logits(sample - location)
        if statistic == "anderson-darling":
            return -n - 2 * ranks @ (special.log_expit(logits) + special.log_expit(-logits[::-1]))
        errors = special.expit(logits) - ranks
        return errors @ errors if statistic == "cramer-von-mises" else n**0.5 * np.abs(errors).max()

    return loss


def _information(law: GeneralisedLambda, sample: Array, method: str) -> Array:
    """The outer product of the scores, by central differences."""
    if method not in ("ml", "spacing"):
        raise InputError(f'Standard errors need the method "ml" or "spacing", not "{method}".')
    sizes = [float(law._tails.left + law._tails.right), abs(law.lambda2), 1.0, 1.0]
    if law.form == "rs":
        sizes[2:] = abs(law.lambda3), abs(law.lambda4)
    if max(law.lambda3, law.lambda4) >= _IRREGULAR_POWER or min(sizes) == 0:
        return np.full((4, 4), np.nan)

    def score(name: str, step: float) -> Array:
        above, below = (replace(law, **{name: getattr(law, name) + h}) for h in (step, -step))
        return (above.logpdf(sample) - below.logpdf(sample)) / (2 * step)

    scores = np.array([score(name, 1e-6 * size) for name, size in zip(_NAMES, sizes, strict=True)])
    return scores @ scores.T
