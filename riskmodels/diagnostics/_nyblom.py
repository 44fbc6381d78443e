"""Nyblom's test that parameters are constant."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.diagnostics._base import as_complete_table, standardise
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import check_time_order

# Hansen's (1990) simulated 10%, 5% and 1% points for 1 to 20 parameters, which other software
# prints. The p-values come from the limiting law itself.
TABULATED = np.array([
    (0.353, 0.470, 0.748), (0.610, 0.749, 1.07), (0.846, 1.01, 1.35), (1.07, 1.24, 1.60),
    (1.28, 1.47, 1.88), (1.49, 1.68, 2.12), (1.69, 1.90, 2.35), (1.89, 2.11, 2.59),
    (2.10, 2.32, 2.82), (2.29, 2.54, 3.05), (2.49, 2.75, 3.27), (2.69, 2.96, 3.51),
    (2.89, 3.15, 3.69), (3.08, 3.34, 3.90), (3.26, 3.54, 4.07), (3.46, 3.75, 4.30),
    (3.64, 3.95, 4.51), (3.83, 4.14, 4.73), (4.03, 4.33, 4.92), (4.22, 4.52, 5.13),
])  # fmt: skip


def nyblom_test(scores: Any) -> pd.DataFrame:
    """Did the parameters stay the same through the sample? A row for each, and `joint`.

    `scores` is (days, parameters): the gradient of each day's log-likelihood at the optimum. The
    columns are `statistic`, `p_value` and the tabulated `critical_10`, `critical_5` and
    `critical_1`.
    """
    frame = as_complete_table(scores, "The scores", 20)
    check_time_order(frame.index, "the scores")
    # The scores of a parameter on a bound do not sum to zero, which would pass for drift.
    unit = standardise(frame.to_numpy()) / np.sqrt(len(frame))
    (n, n_parameters), information = unit.shape, unit.T @ unit
    if np.linalg.eigvalsh(information)[0] < 1e-12:
        raise InputError("The scores are collinear: some parameter is not identified.")
    sums = unit.cumsum(axis=0)
    drift = sums.T @ sums / n
    statistics = [*np.diag(drift), np.trace(np.linalg.solve(information, drift))]
    rows = [
        (statistic, bridge_survival(statistic, k), *(TABULATED[k - 1] if k <= 20 else [np.nan] * 3))
        for statistic, k in zip(statistics, [1] * n_parameters + [n_parameters], strict=True)
    ]
    columns = ["statistic", "p_value", "critical_10", "critical_5", "critical_1"]
    return pd.DataFrame(rows, index=[*frame.columns, "joint"], columns=columns)


def bridge_survival(x: float, dimension: int) -> float:
    """P(the integral of a Brownian bridge's squared length > x), to about 1e-8.

    Abate and Whitt's Euler inversion of its Laplace transform (w / sinh w)^(dimension / 2).
    """
    damping, n_terms, n_averaged = 18.4, 60, 15
    steps = np.arange(n_terms + n_averaged + 1)
    s = (damping + 2j * np.pi * steps) / (2 * x)
    w = np.sqrt(2 * s)
    log_transform = dimension / 2 * (np.log(2 * w) - w - np.log1p(-np.exp(-2 * w)))
    terms = (-1.0) ** steps * (-np.expm1(log_transform) / s).real
    partial = np.exp(damping / 2) / x * (np.cumsum(terms) - terms[0] / 2)
    binomial = special.comb(n_averaged, np.arange(n_averaged + 1)) / 2**n_averaged
    return float(np.clip(partial[n_terms:] @ binomial, 0, 1))
