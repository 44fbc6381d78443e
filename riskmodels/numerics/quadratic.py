"""Dense convex quadratic programmes, by Goldfarb and Idnani's dual active-set method."""

import math

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel

_FEASIBLE = 1e-12


@kernel
def inverse_factor(matrix: Array, factor: Array) -> bool:
    """Fill `factor` with the inverse of the Cholesky factor. False unless positive definite."""
    n = len(matrix)
    for i in range(n):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = total / factor[j, j]
                factor[j, i] = 0.0
            elif total > 1e-14 * matrix[i, i] and math.isfinite(total):
                factor[i, i] = math.sqrt(total)
            else:
                return False
    for i in range(n):
        pivot = 1.0 / factor[i, i]
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= factor[i, k] * factor[k, j]
            factor[i, j] = total * pivot
        factor[i, i] = pivot
    return True


@kernel
def _rotate(matrix: Array, row: int, a: float, b: float) -> float:
    """Turn rows `row` and `row + 1` by the angle that takes (a, b) to (length, 0)."""
    length = math.sqrt(a * a + b * b)
    if length > 0.0:
        cosine, sine = a / length, b / length
        for j in range(matrix.shape[1]):
            upper, lower = matrix[row, j], matrix[row + 1, j]
            matrix[row, j] = cosine * upper + sine * lower
            matrix[row + 1, j] = cosine * lower - sine * upper
    return length


@kernel
def solve_quadratic(
    hessian: Array,
    gradient: Array,
    lower: Array,
    upper: Array,
    rows: Array,
    limits: Array,
    x: Array,
    multipliers: Array,
) -> bool:
    """Minimise x'Hx / 2 + g'x within bounds and subject to `rows @ x <= limits`.

    Fills `x`, and `multipliers` with one value per row. Write an equality as two rows. False if
    the Hessian is not positive definite or nothing is feasible.
    """
    n, n_rows = len(x), len(limits)
    basis = np.empty((n, n))
    if not inverse_factor(hessian, basis):
        return False
    triangle = np.zeros((n, n))
    work = np.zeros((4, n + 1))
    normal, rotated, dual_step, duals = work[0], work[1], work[2], work[3]
    active = np.empty(n + 1, np.int64)
    for j in range(n):
        x[j] = 0.0
    for i in range(n):
        total = 0.0
        for j in range(i + 1):
            total += basis[i, j] * gradient[j]
        for j in range(i + 1):
            x[j] -= total * basis[i, j]

    n_active = 0
    for _ in range(50 * (n + n_rows)):
        # Constraints are numbered: rows, then lower bounds, then upper bounds.
        violation, entering = _FEASIBLE, -1
        for c in range(n_rows + 2 * n):
            if c < n_rows:
                excess = -limits[c]
                for j in range(n):
                    excess += rows[c, j] * x[j]
            elif c < n_rows + n:
                excess = lower[c - n_rows] - x[c - n_rows]
            else:
                excess = x[c - n_rows - n] - upper[c - n_rows - n]
            if excess > violation:
                violation, entering = excess, c
        if entering < 0:
            for c in range(n_rows):
                multipliers[c] = 0.0
            for i in range(n_active):
                if active[i] < n_rows:
                    multipliers[active[i]] = duals[i]
            return True
        for j in range(n):
            normal[j] = rows[entering, j] if entering < n_rows else 0.0
        if entering >= n_rows:
            normal[(entering - n_rows) % n] = -1.0 if entering < n_rows + n else 1.0

        entering_dual = 0.0
        while True:
            whole, free = 0.0, 0.0
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += basis[i, j] * normal[j]
                rotated[i] = total
                whole += total * total
                if i >= n_active:
                    free += total * total
            full_step = violation / free if free > 1e-20 * whole else math.inf
            step, leaving = full_step, -1
            for i in range(n_active - 1, -1, -1):
                total = rotated[i]
                for j in range(i + 1, n_active):
                    total -= triangle[i, j] * dual_step[j]
                dual_step[i] = total / triangle[i, i]
                if dual_step[i] > 0.0 and duals[i] / dual_step[i] < step:
                    step, leaving = duals[i] / dual_step[i], i
            if not math.isfinite(step):
                return False
            if math.isfinite(full_step):
                violation -= step * free
                for i in range(n_active, n):
                    for j in range(n):
                        x[j] -= step * rotated[i] * basis[i, j]
            for i in range(n_active):
                duals[i] -= step * dual_step[i]
            entering_dual += step
            if leaving < 0:
                break
            n_active -= 1
            for j in range(leaving, n_active):
                active[j], duals[j] = active[j + 1], duals[j + 1]
                for i in range(n_active + 1):
                    triangle[i, j] = triangle[i, j + 1]
            for i in range(leaving, n_active):
                a, b = triangle[i, i], triangle[i + 1, i]
                _rotate(triangle, i, a, b)
                _rotate(basis, i, a, b)

        for i in range(n - 2, n_active - 1, -1):
            rotated[i] = _rotate(basis, i, rotated[i], rotated[i + 1])
        for i in range(n):
            triangle[i, n_active] = rotated[i] if i <= n_active else 0.0
        active[n_active], duals[n_active] = entering, entering_dual
        n_active += 1
    return False
