"""The least CVaR within bounds, through the dual of Rockafellar and Uryasev's programme.

The dual has a row per asset and a column per scenario, and only scenarios in the tail matter. So
it starts from those that look bad, and adds any others that the solution pushes into its tail.
"""

import highspy
import numpy as np

from riskmodels.numerics._arrays import Array, Indices
from riskmodels.portfolios._constraints import Limits
from riskmodels.portfolios._objective import SolverError

_FIRST_TAILS = 1.6  # the probability of the first scenarios, in tails
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


def min_cvar(
    scenarios: Array, probabilities: Array, level: float, limits: Limits, guess: Array
) -> Array:
    """The weights, for simple-return `scenarios` (scenarios, assets). `guess` only saves time."""
    n = scenarios.shape[1]
    solver = highspy.Highs()
    for name, value in _OPTIONS.items():
        solver.setOptionValue(name, value)
    totals, none = np.append(np.zeros(n), 1.0), np.zeros(0, np.int32)
    solver.addRows(n + 1, totals, totals, 0, none, none, np.zeros(0))
    _add_limits(solver, limits)

    losses = -(scenarios @ guess)
    scale = 1 / max(float(losses.std()), 1e-12)
    order = np.argsort(-losses)
    n_first = np.searchsorted(np.cumsum(probabilities[order]), _FIRST_TAILS * (1 - level)) + 1
    entering: Indices = np.sort(order[: max(n_first, 2 * n)])
    outside = np.ones(len(scenarios), bool)
    while entering.size:
        outside[entering] = False
        columns = np.column_stack([scale * scenarios[entering], np.ones(len(entering))])
        caps = probabilities[entering] / (1 - level)
        _add_columns(solver, columns, 0 * caps, 0 * caps, caps)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            reason = solver.modelStatusToString(solver.getModelStatus())
            raise SolverError(f"The minimum-CVaR solver stopped: {reason}.")
        duals = -np.array(solver.getSolution().row_dual)
        weights, threshold = duals[:n], duals[n]
        entering = np.flatnonzero(outside & (-scale * (scenarios @ weights) > threshold + 1e-10))
    return weights


def _add_limits(solver: highspy.Highs, limits: Limits) -> None:
    """A column for the budget, and one for each finite bound."""
    n = len(limits.assets)
    unit = np.eye(n, n + 1)
    columns = np.vstack([unit.sum(axis=0), unit, -unit])
    costs = np.concatenate([[-limits.budget], -limits.lower, limits.upper])
    lower, finite = np.append(-np.inf, np.zeros(2 * n)), np.isfinite(costs)
    _add_columns(
        solver, columns[finite], costs[finite], lower[finite], np.full(finite.sum(), np.inf)
    )


def _add_columns(
    solver: highspy.Highs, columns: Array, costs: Array, lower: Array, upper: Array
) -> None:
    count, height = columns.shape
    starts = np.arange(count, dtype=np.int32) * np.int32(height)
    rows = np.tile(np.arange(height, dtype=np.int32), count)
    solver.addCols(count, costs, lower, upper, columns.size, starts, rows, columns.ravel())
