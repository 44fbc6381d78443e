"""One location and covariance for a whole sample: classical, shrunk or robust."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy import linalg

from riskmodels.dependence import _robust
from riskmodels.dependence._robust import Raw
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arguments import check_choice
from riskmodels.numerics.arrays import Array, as_frame
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.gaps import fill_gaps
from riskmodels.numerics.matrices import conditioned, repaired
from riskmodels.numerics.results import join_details

CovarianceEstimator = Literal[
    "sample",
    "ledoit-wolf",
    "trimmed",
    "winsorised",
    "m",
    "mm",
    "s",
    "mcd",
    "mve",
    "stahel-donoho",
    "ogk",
]

_FEWEST_DAYS = 5
# Robust volatilities over an asset's typical move, which are 1.5 for normal returns. Below the
# first the estimator has locked on to ties, and below the second they are pulling it in.
_COLLAPSED, _SHRUNKEN = 0.25, 0.8
_MANY_TIES = 0.2  # a share of days that takes a quarter off the volatility of "mcd"
_INFLATED = 2.0  # a shrunk volatility over the sample's


@dataclass(frozen=True, eq=False)
class CovarianceEstimate(Displayed):
    """A location and a covariance, in the units of the returns."""

    location: pd.Series
    covariance: pd.DataFrame
    status: Status = "ok"
    detail: str = ""


def estimate_covariance(
    returns: Any,
    estimator: CovarianceEstimator = "sample",
    *,
    trim: float = 0.1,
    consistent: bool = True,
    seed: int = 0,
) -> CovarianceEstimate:
    """Estimate from (days, assets) at any scale. NaN marks a gap, which is filled.

    `trim` is the share that "trimmed" and "winsorised" treat at each end. `consistent` rescales a
    robust covariance to be right for normal data; with fatter tails it is then still below the
    true one. `seed` fixes the random subsets of "mcd", "mve" and "stahel-donoho". A singular
    result is repaired and marked "inexact", as is one that plainly distorts an asset's volatility.
    """
    check_choice("estimator", estimator, get_args(CovarianceEstimator))
    if not 0 <= trim <= 0.4:
        raise InputError(f"trim must be a share from 0 to 0.4, not {trim}.")
    frame = as_frame(returns, "The returns")
    assets, values = frame.columns, np.ascontiguousarray(frame.to_numpy())
    for asset, column in zip(assets, values.T, strict=True):
        seen = column[~np.isnan(column)]
        if len(seen) < _FEWEST_DAYS or np.ptp(seen) <= 1e-10 * abs(seen.max()):
            raise InputError(f"{asset} needs at least {_FEWEST_DAYS} returns, not all the same.")
    values = fill_gaps(values)
    location, fault = values.mean(axis=0), ""
    if estimator == "sample":
        covariance, repair = conditioned(np.atleast_2d(np.cov(values.T)), values - location)
    elif estimator == "ledoit-wolf":
        from sklearn.covariance import ledoit_wolf

        covariance, repair = repaired(ledoit_wolf(values)[0])
        ratios = np.sqrt(np.diag(covariance)) / values.std(axis=0)
        if ratios.max() > _INFLATED:
            asset = assets[int(ratios.argmax())]
            fault = f"shrinkage gives {asset} {ratios.max():.1f} times its own volatility"
    else:
        raw, fault = _resist(values, assets, estimator, trim, seed)
        location = raw.location
        covariance, repair = repaired(raw.covariance * (raw.consistency if consistent else 1.0))
    detail = join_details(repair, fault)
    return CovarianceEstimate(
        pd.Series(location, index=assets),
        pd.DataFrame(covariance, index=assets, columns=assets),
        "inexact" if detail else "ok",
        detail,
    )


def _resist(
    values: Array, assets: pd.Index, estimator: str, trim: float, seed: int
) -> tuple[Raw, str]:
    """Run a robust estimator on the independent columns, and carry it over to their duplicates.
    The text is any reason to doubt the result."""
    n_days, n = values.shape
    if n_days < 2 * n + 2:
        raise InputError(
            f"The {estimator} estimator needs {2 * n + 2} days for {n} assets, and has {n_days}."
            ' Use "ledoit-wolf", or a longer window.'
        )
    centre, scale = values.mean(axis=0), values.std(axis=0)
    standard = (values - centre) / scale
    triangle, order = linalg.qr(standard, mode="r", pivoting=True)
    kept = np.sort(order[np.abs(np.diag(triangle)) > 1e-6 * np.sqrt(n_days)])
    methods: dict[str, Callable[[Array], Raw]] = {
        "trimmed": lambda x: _robust.trimmed(x, trim),
        "winsorised": lambda x: _robust.winsorised(x, trim),
        "m": _robust.huber,
        "mm": lambda x: _robust.bisquare(x, efficient=True),
        "s": lambda x: _robust.bisquare(x, efficient=False),
        "mcd": lambda x: _robust.least_determinant(x, seed),
        "mve": lambda x: _robust.least_volume(x, seed),
        "stahel-donoho": lambda x: _robust.stahel_donoho(x, seed),
        "ogk": _robust.orthogonalised,
    }
    remedy = 'Stale prices do that; use "sample" or "ledoit-wolf".'
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # checked below
            raw = methods[estimator](standard[:, kept])
    except (np.linalg.LinAlgError, ValueError, IndexError, ZeroDivisionError) as error:
        raise InputError(f"The {estimator} estimator failed: {error}. {remedy}") from None
    back = np.diag(scale)
    if len(kept) < n:
        back = np.linalg.lstsq(standard[:, kept], standard)[0] * scale
    covariance = back.T @ raw.covariance @ back
    moves = np.sort(np.abs(values - np.median(values, axis=0)), axis=0)
    ties = (moves == 0).sum(axis=0)
    typical = moves[(n_days + ties) // 2, np.arange(n)]
    squares = np.diag(covariance) * raw.consistency / typical**2
    asset = assets[int(squares.argmin())]
    if not (squares.min() > _COLLAPSED**2 and np.isfinite(covariance).all()):
        raise InputError(f"The {estimator} estimator finds almost no risk in {asset}. {remedy}")
    stalest, share = assets[int(ties.argmax())], ties.max() / n_days
    fault = join_details(
        "" if raw.converged else "the iteration stopped short",
        f"the volatility of {asset} is below its typical move" * bool(squares.min() < _SHRUNKEN**2),
        f"{stalest} has the same return on {share:.0%} of days" * bool(share >= _MANY_TIES),
    )
    return raw._replace(location=centre + raw.location @ back, covariance=covariance), fault
