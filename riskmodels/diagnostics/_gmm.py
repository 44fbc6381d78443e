"""Tests of the moment conditions that right innovations meet."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.diagnostics._base import as_series, simulated_p_values
from riskmodels.distributions import Distribution, Normal
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, as_floats

_MOMENTS = ("mean", "variance", "skewness", "kurtosis")
_ROWS = (*_MOMENTS, *(f"{moment}_lags" for moment in _MOMENTS[1:]), "joint")
_DRAWS_AT_ONCE = 1_000_000


def gmm_test(
    innovations: Any,
    distribution: Distribution | None = None,
    lags: int = 4,
    *,
    moments: tuple[Any, Any] | None = None,
    simulations: int = 499,
    seed: int = 0,
) -> pd.DataFrame:
    """Do the innovations have the first four moments of `distribution` (default: the normal), and
    no autocorrelation in their second, third and fourth powers?

    Four rows hold each moment's `error` and t value, three the Wald tests over `lags`, and `joint`
    all together. `p_value` is simulated from the law, because `asymptotic_p_value` rejects true
    models far too often. For a law that changes daily give `moments` instead, as (skewness,
    kurtosis) with a value per day; nothing is then simulated, and `p_value` is NaN.
    """
    check_count("lags", lags)
    check_count("simulations", simulations, 0)
    z = as_series(innovations, "The innovations", 20 * (lags + 1))
    if moments is not None and distribution is not None:
        raise InputError("Give a distribution or its moments, not both.")
    law = distribution or Normal()
    targets = [as_floats(each, "moments") for each in moments or (law.skewness, law.kurtosis)]
    if not all(np.isfinite(each).all() and each.shape in ((), z.shape) for each in targets):
        raise InputError(
            "The test needs a finite skewness and kurtosis, each one number or one per day."
            " For a heavier law, test distribution.to_normal(innovations) against the normal."
        )
    errors, statistics = _statistics(z, lags, *targets)
    df = np.array([np.nan] * 4 + [lags] * 3 + [4 + 3 * lags])
    asymptotic = np.concatenate(
        [2 * special.ndtr(-np.abs(statistics[:4])), special.chdtrc(df[4:], statistics[4:])]
    )
    p_values = np.full(len(_ROWS), np.nan)
    if moments is None and simulations:
        generator, batch = np.random.default_rng(seed), max(_DRAWS_AT_ONCE // len(z), 1)
        simulated = [
            _statistics(sample, lags, *targets)[1]
            for done in range(0, simulations, batch)
            for sample in law.draw((min(batch, simulations - done), len(z)), seed=generator)
        ]
        p_values = simulated_p_values(np.abs(statistics), np.abs(simulated))
    columns = {"error": np.r_[errors, [np.nan] * 4], "statistic": statistics, "df": df}
    return pd.DataFrame(
        columns | {"p_value": p_values, "asymptotic_p_value": asymptotic}, index=list(_ROWS)
    )


def _statistics(z: Array, lags: int, skewness: Array, kurtosis: Array) -> tuple[Array, Array]:
    squares = z * z
    powers = np.array([z, squares - 1, squares * z - skewness, squares * squares - kurtosis])
    products = [row[lags:] * row[lags - j : -j] for row in powers[1:] for j in range(1, lags + 1)]
    conditions = np.vstack([powers[:, lags:], *products])
    totals, outer = conditions.sum(axis=1), conditions @ conditions.T
    norms = np.sqrt(np.diag(outer))
    if not norms.all():
        raise InputError("The innovations take too few distinct values for a moment test.")
    t_values, correlation = totals / norms, outer / np.outer(norms, norms)
    groups = [slice(4 + i * lags, 4 + (i + 1) * lags) for i in range(3)] + [slice(None)]
    walds = [t_values[g] @ np.linalg.lstsq(correlation[g, g], t_values[g])[0] for g in groups]
    return totals[:4] / conditions.shape[1], np.concatenate([t_values[:4], walds])
