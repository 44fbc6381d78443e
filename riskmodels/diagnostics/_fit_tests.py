"""Whether a sample follows a law, and whether one fit beats another."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from scipy import special

from riskmodels.diagnostics._base import Diagnostic, chi_square, standardise
from riskmodels.numerics import InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, as_sample


def jarque_bera_test(values: Any) -> Diagnostic:
    """Are skewness and kurtosis those of the normal?"""
    z = standardise(as_sample(values, "The values", 8))
    statistic = len(z) / 6 * (np.mean(z**3) ** 2 + (np.mean(z**4) - 3) ** 2 / 4)
    return chi_square(statistic, 2, len(z))


def kolmogorov_smirnov_test(values: Any, distribution: Any = None) -> Diagnostic:
    """Do the values follow `distribution`, which is anything with a `cdf`?

    The p-value is too large if that law was fitted to them. Without one the test is for any
    normal law, with Lilliefors' p-value, which stops at 0.001.
    """
    sample = as_sample(values, "The values", 8)
    if distribution is None:
        from statsmodels.stats.diagnostic import lilliefors

        statistic, p_value = lilliefors(sample)[:2]
    else:
        from scipy.stats import ks_1samp

        statistic, p_value = ks_1samp(sample, distribution.cdf)[:2]
    return Diagnostic(float(statistic), float(p_value), None, len(sample))


def anderson_darling_test(values: Any, distribution: Any) -> Diagnostic:
    """As `kolmogorov_smirnov_test` with a law, but with more weight on the tails."""
    below = distribution.cdf(np.sort(as_sample(values, "The values", 8)))
    return anderson_darling(below, 1 - below)


def anderson_darling(below: Array, above: Array) -> Diagnostic:
    """From the cdf and the survival function at the ascending sample."""
    n = len(below)
    with np.errstate(divide="ignore"):
        statistic = -n - np.arange(1, 2 * n, 2) @ (np.log(below) + np.log(above[::-1])) / n
    return Diagnostic(float(statistic), _anderson_darling_p_value(statistic, n), None, n)


def _anderson_darling_p_value(statistic: float, n: int) -> float:
    """Marsaglia and Marsaglia's (2004) fitted polynomials: the limit, then a term in 1 / n."""
    if statistic > 30:
        return 0.0
    if statistic < 2:
        series = (2.00012, 0.247105, -0.0649821, 0.0347962, -0.011672, 0.00168691)
        limit = np.exp(-1.2337141 / statistic) / np.sqrt(statistic) * polyval(statistic, series)
    else:
        series = (1.0776, -2.30695, 0.43424, -0.082433, 0.008056, -0.0003146)
        limit = np.exp(-np.exp(polyval(statistic, series)))
    knee = 0.01265 + 0.1757 / n
    if limit > 0.8:
        term = polyval(limit, (-130.2137, 745.2337, -1705.091, 1950.646, -1116.36, 255.7844))
    elif limit < knee:
        t = limit / knee
        term = np.sqrt(t) * (1 - t) * (49 * t - 102) * (0.0037 / n**2 + 0.00078 / n + 0.00006)
    else:
        series = (-0.00022633, 6.54034, -14.6538, 14.458, -8.259, 1.91864)
        term = polyval((limit - knee) / (0.8 - knee), series) * (0.04213 + 0.01365 / n)
    return float(np.clip(1 - limit - term / n, 0, 1))


def likelihood_ratio_test(
    restricted: Any, unrestricted: Any, *, df: int | None = None
) -> Diagnostic:
    """Does the larger of two nested models fit the same data no better?

    Give two fits or two log-likelihoods. `df` counts the restrictions, and defaults to the
    difference in the fits' `n_parameters`. The p-value is too large where a restriction lies on a
    bound, and rough where it leaves a parameter unidentified.
    """
    fits = (restricted, unrestricted)
    sizes = {fit.n_observations for fit in fits if hasattr(fit, "n_observations")}
    if len(sizes) > 1:
        raise InputError(f"The fits must share their data, but have {sorted(sizes)} observations.")
    if df is None:
        if not all(hasattr(fit, "n_parameters") for fit in fits):
            raise InputError("Give df, the number of restrictions.")
        df = unrestricted.n_parameters - restricted.n_parameters
    check_count("df, the number of restrictions,", df)
    small, large = (float(getattr(fit, "loglik", fit)) for fit in fits)
    if not np.isfinite(large - small) or large < small - 1e-3:
        raise InputError(
            f"The unrestricted log-likelihood, {large:.6g}, must be finite and at least the"
            f" restricted one, {small:.6g}. Check the order, the nesting and the convergence."
        )
    return chi_square(2 * (large - small), df, sizes.pop() if sizes else None)


def plotting_positions(n: int) -> Array:
    """The probabilities at which P-P and Q-Q plots place an ascending sample, as in R."""
    offset = 0.5 if n > 10 else 0.375
    return (np.arange(1, n + 1) - offset) / (n + 1 - 2 * offset)


def probability_points(values: Any, distribution: Any = None) -> pd.DataFrame:
    """The ascending sample `value` against the law's `quantile` (a Q-Q plot), and its
    `probability` against the law's `cdf` (a P-P plot).

    The default law is the normal with the sample's mean and standard deviation.
    """
    ordered = np.sort(as_sample(values, "The values", 2))
    positions = plotting_positions(len(ordered))
    if distribution is None:
        mean, spread = ordered.mean(), ordered.std(ddof=1)
        quantiles = mean + spread * special.ndtri(positions)
        below = special.ndtr((ordered - mean) / spread)
    else:
        quantiles, below = distribution.quantile(positions), distribution.cdf(ordered)
    return pd.DataFrame(
        {"value": ordered, "quantile": quantiles, "probability": positions, "cdf": below}
    )
