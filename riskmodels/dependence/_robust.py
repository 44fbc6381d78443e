"""Estimators of location and covariance that resist outliers.

Each takes (days, assets) of full rank and about unit scale. Distances are squared Mahalanobis ones.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from riskmodels.numerics.arrays import Array, Indices

_SUBSETS = 500
_MAX_STEPS = 200


class Raw(NamedTuple):
    """An estimate as its method defines it."""

    location: Array
    covariance: Array
    consistency: float = 1.0
    """What the covariance must be multiplied by to be right for normal data."""
    converged: bool = True


def _chi_square(probability: float, n: int) -> float:
    return float(special.chdtri(n, 1 - probability))


def _after_truncation(kept: float, n: int) -> float:
    """The consistency factor of the covariance of the `kept` share of least distant days."""
    return kept / float(special.chdtr(n + 2, _chi_square(kept, n)))


def _distances(values: Array, location: Array, covariance: Array) -> Array:
    white = (values - location) @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    return np.einsum("ij,ij->i", white, white)


def _weighted(values: Array, weights: Array) -> tuple[Array, Array]:
    location = weights @ values / weights.sum()
    centred = values - location
    return location, (centred.T * weights) @ centred / weights.sum()


def _median_factor(distances: Array, n: int) -> float:
    return float(np.median(distances)) / _chi_square(0.5, n)


def trimmed(values: Array, trim: float) -> Raw:
    """Each column's mean without the `trim` share at either end, and the covariance without the
    `trim` share of most distant days."""
    n_days, n = values.shape
    cut = int(trim * n_days)
    estimate, kept = _weighted(values, np.ones(n_days)), np.zeros(n_days)
    for _ in range(_MAX_STEPS):  # each step lowers the determinant, so it ends
        distances, before = _distances(values, *estimate), kept
        kept = 1.0 * (distances <= np.sort(distances)[n_days - cut - 1])
        if np.array_equal(kept, before):
            break
        estimate = _weighted(values, kept)
    location = np.sort(values, axis=0)[cut : n_days - cut].mean(axis=0)
    return Raw(location, estimate[1], _after_truncation(1 - cut / n_days, n) if cut else 1.0)


def winsorised(values: Array, trim: float) -> Raw:
    """The sample moments after the `trim` share at either end of each column is pulled in."""
    cut = int(trim * len(values))
    ordered = np.sort(values, axis=0)
    clipped = np.clip(values, ordered[cut], ordered[-cut - 1])
    limit = float(special.ndtri(cut / len(values))) ** 2
    factor = 1 / _capped_mean(limit, 1) if cut else 1.0
    return Raw(clipped.mean(axis=0), np.atleast_2d(np.cov(clipped.T)), factor)


def _capped_mean(limit: float, n: int) -> float:
    """E[min(d, limit)] / n for a chi-square d."""
    return float(special.chdtr(n + 2, limit) + limit * special.chdtrc(n, limit) / n)


def huber(values: Array) -> Raw:
    """Huber's M-estimator, which caps distances at their 90% point under normality."""
    n_days, n = values.shape
    limit = _chi_square(0.9, n)
    location, covariance = _weighted(values, np.ones(n_days))
    for _ in range(_MAX_STEPS):
        weights = limit / np.maximum(_distances(values, location, covariance), limit)
        location, before = np.average(values, axis=0, weights=np.sqrt(weights)), covariance
        centred = values - location
        covariance = (centred.T * weights) @ centred / (n_days * _capped_mean(limit, n))
        if np.abs(covariance - before).max() < 1e-9:
            return Raw(location, covariance)
    return Raw(location, covariance, converged=False)


def bisquare(values: Array, efficient: bool) -> Raw:
    """The S-estimator with a breakdown point of a half, or the 95%-efficient MM step from it."""
    from statsmodels.robust.covariance import CovDetMM, CovDetS

    model, n = CovDetS(values), values.shape[1]
    try:
        result = model.fit(maxiter=_MAX_STEPS)
    except np.linalg.LinAlgError:  # its own starts are singular with one asset, or with some ties
        first = orthogonalised(values)
        size = np.linalg.det(first.covariance) ** (1 / n)
        result = model.mod.fit(first.location, first.covariance / size, size**0.5, _MAX_STEPS)
    if efficient:
        start = result.mean, result.shape, result.scale
        result = CovDetMM(values).mod.fit(*start, _MAX_STEPS, update_scale=False)
    return Raw(result.mean, result.cov, converged=bool(result.converged))


def least_determinant(values: Array, seed: int) -> Raw:
    """The reweighted minimum covariance determinant."""
    from sklearn.covariance import MinCovDet

    result = MinCovDet(random_state=seed % 2**32).fit(values)
    return _reweighted(values, _distances(values, result.raw_location_, result.raw_covariance_))


def _reweighted(values: Array, distances: Array) -> Raw:
    n = values.shape[1]
    kept = distances <= _median_factor(distances, n) * _chi_square(0.975, n)
    return Raw(*_weighted(values, kept.astype(float)), _after_truncation(0.975, n))


def _subsets(values: Array, size: int, seed: int) -> Indices:
    keys = np.random.default_rng(seed % 2**32).random((_SUBSETS, len(values)))
    return np.argpartition(keys, size, axis=1)[:, :size]


def least_volume(values: Array, seed: int) -> Raw:
    """The smallest ellipsoid over half the days, from random subsets, then reweighted twice."""
    n_days, n = values.shape
    half, least, best = (n_days + n + 1) // 2, math.inf, None
    for subset in _subsets(values, n + 1, seed):
        try:
            for _ in range(2):  # a subset's own shape is poor; that of the half nearest it is not
                location, covariance = _weighted(values[subset], np.ones(len(subset)))
                distances = _distances(values, location, covariance)
                subset = np.argpartition(distances, half - 1)[:half]
        except np.linalg.LinAlgError:
            continue
        volume = np.linalg.slogdet(covariance)[1] + n * math.log(distances[subset].max())
        if volume < least:
            least, best = volume, distances
    if best is None:
        raise np.linalg.LinAlgError("every subset is singular")
    # The ellipsoid is so noisy that one reweighting still carries its error.
    return _reweighted(values, _distances(values, *_reweighted(values, best)[:2]))


def stahel_donoho(values: Array, seed: int) -> Raw:
    """Huber weights on each day's worst outlyingness over the normals of random hyperplanes."""
    n = values.shape[1]
    outlyingness = np.zeros(len(values))
    for subset in _subsets(values, n, seed):
        normal = np.linalg.svd(values[subset] - values[subset].mean(axis=0))[2][-1]
        projected = values @ normal
        deviations = np.abs(projected - np.median(projected))
        if (scale := np.median(deviations) / special.ndtri(0.75)) > 1e-12:
            outlyingness = np.maximum(outlyingness, deviations / scale)
    limit = _chi_square(0.95, n)
    location, covariance = _weighted(values, limit / np.maximum(outlyingness**2, limit))
    return Raw(location, covariance, _median_factor(_distances(values, location, covariance), n))


def _medians(rows: Array) -> Array:
    ordered, size = np.sort(rows, axis=1), rows.shape[1]
    return (ordered[:, (size - 1) // 2, None] + ordered[:, size // 2, None]) / 2


_TAU_CONSISTENCY = _capped_mean((3 * special.ndtri(0.75)) ** 2, 1)


def tau_moments(values: Array) -> tuple[Array, Array]:
    """Each column's one-step tau location and scale, with constants 4.5 and 3."""
    rows = np.ascontiguousarray(values.T)
    deviations = np.abs(rows - _medians(rows))
    spread = np.maximum(_medians(deviations), 1e-100)
    weights = np.maximum(1 - (deviations / (4.5 * spread)) ** 2, 0) ** 2
    location = (weights * rows).sum(axis=1) / weights.sum(axis=1)
    capped = np.minimum((rows - location[:, None]) ** 2, 9 * spread**2)
    return location, np.sqrt(capped.mean(axis=1) / _TAU_CONSISTENCY)


def _pairwise(values: Array, scale_func: Callable[[Array], Array]) -> Array:
    """Gnanadesikan and Kettenring's covariances, many pairs at a time."""
    result = np.eye(values.shape[1])
    first, second = np.nonzero(np.tri(len(result), k=-1))
    for start in range(0, len(first), 500):
        i, j = first[start : start + 500], second[start : start + 500]
        scales = scale_func(np.hstack([values[:, i] + values[:, j], values[:, i] - values[:, j]]))
        result[i, j] = result[j, i] = (scales[: len(i)] ** 2 - scales[len(i) :] ** 2) / 4
    return result


def orthogonalised(values: Array) -> Raw:
    """Maronna and Zamar's OGK: tau scales, two rounds, and the days within the 90% point."""
    from statsmodels.robust.covariance import cov_ogk

    result = cov_ogk(
        values,
        scale_func=lambda x: tau_moments(x)[1],
        loc_func=lambda x: tau_moments(x)[0],
        cov_func=_pairwise,
        rescale=False,
        ddof=0,
    )
    return Raw(result.mean, np.atleast_2d(result.cov), float(result.scale_factor))
