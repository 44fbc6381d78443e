"""Where a tail begins: mean excess, shape by threshold, and an automatic choice."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.extremes._gpd_fit import fit_gpd
from riskmodels.extremes._inference import MIN_POINTS
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import as_sample, as_vector, check_confidence, named

_MIN_AUTOMATIC = 50
_CANDIDATE_SHARES = np.geomspace(0.2, 0.005, 12)
# The 10% point of the Anderson-Darling statistic when both GPD parameters are estimated, at
# these shapes, simulated for 200 excesses.
_SHAPES = (-0.5, -0.2, 0.0, 0.2, 0.5, 0.9)
_CRITICAL = (0.96, 0.84, 0.79, 0.74, 0.68, 0.64)


def mean_excess(
    losses: Any, thresholds: Any = None, *, omit: int = 3, confidence: float = 0.95
) -> pd.DataFrame:
    """By threshold, the `mean_excess` of the `n_excesses` losses strictly above it, with a normal
    band from `lower` to `upper`. Above a good threshold it follows a straight line.

    The default thresholds are the losses themselves, less the `omit` largest distinct values.
    """
    check_confidence(confidence)
    ordered = np.sort(as_sample(losses, "The losses", 2))
    if thresholds is None:
        distinct = np.unique(ordered)
        if not 1 <= omit < len(distinct):
            raise InputError(f"omit must be from 1 to {len(distinct) - 1}, not {omit}.")
        thresholds = ordered[ordered < distinct[-omit]]
    thresholds = as_vector(np.atleast_1d(thresholds), "thresholds")
    if thresholds.max() >= ordered[-1]:
        raise InputError(f"No loss exceeds the threshold {thresholds.max():g}.")
    counts = len(ordered) - np.searchsorted(ordered, thresholds, side="right")
    drops = ordered[-1] - ordered[::-1]
    mean_drop = np.cumsum(drops)[counts - 1] / counts
    spread = np.maximum(np.cumsum(drops**2)[counts - 1] / counts - mean_drop**2, 0)
    error = np.sqrt(spread / np.where(counts > 1, counts - 1, np.nan))
    mean, margin = ordered[-1] - mean_drop - thresholds, special.ndtri(0.5 + confidence / 2) * error
    return pd.DataFrame(
        {"mean_excess": mean, "lower": mean - margin, "upper": mean + margin, "n_excesses": counts},
        index=pd.Index(thresholds, name="threshold"),
    )


def shape_by_threshold(
    losses: Any, thresholds: Any = None, *, confidence: float = 0.95
) -> pd.DataFrame:
    """By threshold, the most likely GPD's `shape`, its `standard_error` and band, `scale`,
    `modified_scale` (scale less shape times threshold), `n_excesses` and `status`.

    Above a good threshold the shape and the modified scale are level. The default thresholds run
    from the upper quartile to where 20 losses remain.
    """
    check_confidence(confidence)
    sample = as_sample(losses, "The losses", MIN_POINTS)
    if thresholds is None:
        n = len(as_sample(losses, "The losses", 80))
        thresholds = np.unique(np.quantile(sample, 1 - np.geomspace(0.25, 20 / n, 30)))
    thresholds = as_vector(np.atleast_1d(thresholds), "thresholds")
    if (fewest := np.sum(sample > thresholds.max())) < MIN_POINTS:
        raise InputError(
            f"Only {fewest} losses exceed {thresholds.max():g}, but a tail needs {MIN_POINTS}."
        )
    rows = []
    for threshold in thresholds:
        fit = fit_gpd(sample[sample > threshold] - threshold)
        rows.append(
            shape_band(fit.shape, fit.standard_errors()["shape"], confidence)
            | {"scale": fit.scale, "modified_scale": fit.scale - fit.shape * threshold}
            | {"n_excesses": fit.n_observations, "status": fit.status}
        )
    return pd.DataFrame(rows, index=pd.Index(thresholds, name="threshold"))


def shape_band(shape: float, error: float, confidence: float) -> dict[str, Any]:
    """A shape with its Wald interval."""
    margin = special.ndtri(0.5 + confidence / 2) * error
    return {
        "shape": shape,
        "standard_error": error,
        "lower": shape - margin,
        "upper": shape + margin,
    }


def choose_threshold(losses: Any) -> float:
    """The lowest threshold above which a GPD fits, by an Anderson-Darling test at 10%.

    Candidates leave from 20% down to 0.5% of the losses above them, and at least 50. If the test
    rejects all, the least rejected one is returned.
    """
    sample = as_sample(losses, "The losses", 5 * _MIN_AUTOMATIC)
    misfits = {}
    for threshold in np.unique(np.quantile(sample, 1 - _CANDIDATE_SHARES)):
        excesses = sample[sample > threshold] - threshold
        if len(excesses) >= _MIN_AUTOMATIC and np.ptp(excesses) > 0:
            misfits[float(threshold)] = misfit = gpd_misfit(excesses)
            if misfit <= 1:
                break
    if not misfits:
        raise InputError(
            f"{named(losses, 'The losses')} have too many ties to leave {_MIN_AUTOMATIC} above any"
            " threshold. Give a threshold."
        )
    return min(misfits, key=misfits.__getitem__)


def gpd_misfit(excesses: Any) -> float:
    """The Anderson-Darling statistic of the most likely GPD, over its 10% point."""
    fit = fit_gpd(excesses)
    ordered, n = np.sort(fit.excesses), fit.n_observations
    logs = fit.distribution.logcdf(ordered) + fit.distribution.log_survival(ordered[::-1])
    return float(
        (-n - np.arange(1, 2 * n, 2) @ logs / n) / np.interp(fit.shape, _SHAPES, _CRITICAL)
    )
