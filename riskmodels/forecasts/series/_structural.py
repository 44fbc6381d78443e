"""Structural shocks of a VAR or VECM: SVAR in its A, B and AB forms, and SVEC."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import null_space

from riskmodels.forecasts.series._autoregression import AutoregressionFit, as_square
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.display import Displayed

_STARTS = 20


@dataclass(frozen=True, eq=False)
class StructuralFit(Displayed):
    """a @ residual = b @ shock, for uncorrelated shocks of unit variance."""

    a: Array
    b: Array
    impact: Array
    """Of each shock (column) on each series that day, signed to a positive diagonal."""
    long_run: Array
    """Its lasting effect."""
    likelihood_ratio: float
    """Against no restrictions: chi-square, with a degree of freedom for each one to spare."""
    status: Status


def fit_structural(
    fit: AutoregressionFit, *, a: Any = None, b: Any = None, long_run: Any = None
) -> StructuralFit:
    """By maximum likelihood. In each square matrix, NaN marks a free entry.

    `a` is the identity unless given. `b` is then free, and beside an `a` it is diagonal.
    `long_run` may hold zeros, and only without `a`.
    """
    from scipy.optimize import approx_fprime, minimize

    n = len(fit.covariance)
    if a is not None and long_run is not None:
        raise InputError("Long-run restrictions need `a` to be the identity. Leave it out.")
    usual_b = np.full((n, n), np.nan) if a is None else np.diag(np.full(n, np.nan))
    *given, lasting = (
        usual
        if each is None
        else as_square(each, "Each matrix of restrictions", fit.levels.columns)
        for each, usual in ((a, np.eye(n)), (b, usual_b), (long_run, np.full((n, n), np.nan)))
    )
    if np.nan_to_num(lasting).any():
        raise InputError("long_run may hold only zeros and NaN.")

    # In units of each residual's sd, the entries of a and b are an offset plus a free subspace.
    sd = np.sqrt(np.diag(fit.covariance))
    units = np.concatenate([(sd[:, None] / sd).ravel(), sd.repeat(n)])
    entries = np.concatenate([each.ravel() for each in given]) / units
    set_ones = ~np.isnan(entries)
    zeros = np.kron(fit.long_run * sd / sd[:, None], np.eye(n))[lasting.ravel() == 0]
    rows = np.vstack([np.eye(2 * n * n)[set_ones], np.hstack([0 * zeros, zeros])])
    targets = np.append(entries[set_ones], np.zeros(len(zeros)))
    offset, basis = np.linalg.lstsq(rows, targets, rcond=1e-9)[0], null_space(rows, 1e-9)
    if basis.size == 0:
        raise InputError("These restrictions leave nothing to estimate. Mark free entries NaN.")
    observed = fit.covariance / sd / sd[:, None]

    def implied(free: Array) -> Array:
        impact = np.linalg.solve(*(offset + basis @ free).reshape(2, n, n))
        return impact @ impact.T

    def divergence(free: Array) -> float:
        ratio = np.linalg.lstsq(implied(free), observed)[0]
        return float(np.trace(ratio) - np.linalg.slogdet(ratio)[1] - n)

    centre = basis.T @ np.tile(np.eye(n).ravel(), 2)
    starts = centre + 0.5 * np.random.default_rng(0).normal(size=(_STARTS, len(centre)))
    slopes = approx_fprime(starts[0], lambda free: implied(free).ravel())
    if (
        np.linalg.matrix_rank(slopes, 1e-6) < len(centre)
        or np.linalg.cond(implied(starts[0])) > 1e14
    ):
        raise InputError("These restrictions do not identify the shocks. Fix more entries.")
    best = None
    for start in starts:
        found = minimize(divergence, start, method="BFGS", jac="3-point", options={"gtol": 1e-7})
        best = found if best is None or found.fun < best.fun else best
        if best.fun < 1e-12:
            break
    assert best is not None
    a, b = ((offset + basis @ best.x) * units).reshape(2, n, n)
    may_flip = ~np.nan_to_num(given[1]).any(axis=0)
    b = b * np.where(may_flip & (np.diag(np.linalg.solve(a, b)) < 0), -1, 1)
    impact, days = np.linalg.solve(a, b), len(fit.levels) - len(fit.coefficients)
    status: Status = "ok" if np.abs(best.jac).max() < 1e-4 else "inexact"
    return StructuralFit(a, b, impact, fit.long_run @ impact, max(days * best.fun, 0.0), status)
