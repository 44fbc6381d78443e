"""Linear goals under linear limits, solved directly by HiGHS."""

import math

import highspy
import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.portfolios._errors import SolverError
from riskmodels.portfolios._limits import Limits

_MOST_ROUNDS = 400
# Counts rather than seconds, so that every machine gives the same answer. `threads` is left alone:
# HiGHS refuses to run if it differs from that of the first solve in the process.
HIGHS_OPTIONS = {
    "parallel": "off",
    "simplex_iteration_limit": 1_000_000,
    "qp_iteration_limit": 100_000,
    "mip_max_nodes": 10_000,
}
_OPTIONS = HIGHS_OPTIONS | {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


def min_drawdown(
    gains: Array, n_worst: float, limits: Limits, guess: Array, price: float = 0.0
) -> Array:
    """The least mean of the `n_worst` drawdowns of summed `gains` (days, assets), plus `price`
    times the turnover.

    That mean is the largest of many linear functions of the weights. The programme starts with
    none, and gains those that bind between its solution and the best weights so far.
    """
    unit = max(float((gains @ guess).std()), 1e-6 * float(gains.std()), 1e-300)
    path = np.cumsum(np.vstack([np.zeros(len(guess)), gains / unit]), axis=0)
    solver, n = _dual(np.append(np.zeros(len(guess)), 1.0), limits, price / unit), len(guess)

    def cost(weights: Array) -> float:
        return price / unit * float(np.abs(weights - limits.held).sum()) if price else 0.0

    best, least, trials = guess, np.inf, [guess]
    for _ in range(_MOST_ROUNDS):
        cuts = np.array([_deepest(path, trial, n_worst) for trial in trials])
        for cut, trial in zip(cuts, trials, strict=True):
            if (value := cut @ trial + cost(trial)) < least:
                best, least = trial, value
        zeros = np.zeros(len(cuts))
        _add_columns(solver, np.column_stack([-cuts, zeros + 1]), zeros, zeros, zeros + np.inf)
        duals = _row_duals(solver)
        if least - duals[n] - cost(duals[:n]) <= 1e-9 * max(least, 1.0):
            return best
        trials = [best + share * (duals[:n] - best) for share in (0.05, 0.3, 1.0)]
    raise SolverError("The drawdown solver did not converge.")


def _deepest(path: Array, weights: Array, n_worst: float) -> Array:
    """Each asset's mean fall from the portfolio's peak, on the portfolio's deepest days."""
    values, count = path @ weights, math.ceil(n_worst - 1e-9)
    highest = np.maximum.accumulate(values)
    days = 1 + np.argpartition((values - highest)[1:], count - 1)[:count]
    peaks = np.searchsorted(highest, highest[days])
    shares = np.append(np.ones(count - 1), n_worst - count + 1) / n_worst
    return shares @ (path[peaks] - path[days])


def max_linear(rewards: Array, limits: Limits, price: float = 0.0) -> Array:
    """The weights with the most `rewards @ weights`, less `price` times the turnover."""
    unit = max(np.abs(rewards).max(), 1e-300)
    return _row_duals(_dual(np.append(-rewards / unit, 0.0), limits, price / unit))[: len(rewards)]


def _row_duals(solver: highspy.Highs) -> Array:
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        reason = solver.modelStatusToString(solver.getModelStatus())
        raise SolverError(f"The linear solver stopped: {reason}.")
    return -np.array(solver.getSolution().row_dual)


def _dual(sums: Array, limits: Limits, price: float) -> highspy.Highs:
    """A row per asset and one more, equal to `sums`, and a column per limit and finite bound."""
    solver, none = highspy.Highs(), np.zeros(0, np.int32)
    for name, value in _OPTIONS.items():
        solver.setOptionValue(name, value)
    solver.addRows(len(sums), sums, sums, 0, none, none, np.zeros(0))
    n, (rows, totals) = len(limits.assets), limits.inequalities()
    columns = np.column_stack(
        [np.vstack([-rows, np.eye(n), -np.eye(n)]), np.zeros(len(rows) + 2 * n)]
    )
    costs = np.concatenate([totals, -limits.lower, limits.upper])
    lower, wanted = np.zeros(len(costs)), np.isfinite(costs)
    if limits.budget[0] == limits.budget[1]:
        wanted[0], lower[1] = False, -np.inf
    _add_columns(
        solver, columns[wanted], costs[wanted], lower[wanted], np.full(wanted.sum(), np.inf)
    )
    if price or limits.max_turnover is not None:
        _add_trading(solver, limits, price)
    return solver


def _add_trading(solver: highspy.Highs, limits: Limits, price: float) -> None:
    """A column per asset for the slope of its turnover, within the price plus that of the cap."""
    n, first, cap = len(limits.held), solver.getNumCol(), limits.max_turnover
    most, each = np.full(n, price if cap is None else np.inf), np.arange(n, dtype=np.int32)
    solver.addCols(n, -limits.held, -most, most, n, each, each, np.ones(n))
    if cap is None:
        return
    solver.addCol(cap, 0.0, np.inf, 0, np.zeros(0, np.int32), np.zeros(0))
    pairs = np.column_stack([first + each, np.full(n, first + n, np.int32)]).ravel()
    for sign in (1.0, -1.0):
        values = np.tile([sign, -1.0], n)
        solver.addRows(n, -most, np.full(n, price), 2 * n, 2 * each, pairs, values)


def _add_columns(
    solver: highspy.Highs, columns: Array, costs: Array, lower: Array, upper: Array
) -> None:
    count, height = columns.shape
    starts = np.arange(count, dtype=np.int32) * np.int32(height)
    rows = np.tile(np.arange(height, dtype=np.int32), count)
    solver.addCols(count, costs, lower, upper, columns.size, starts, rows, columns.ravel())
