"""The likelihood terms of the matrix recursion, and their slopes.

The recursion is cheap and runs day by day. The Cholesky factors and inverses, which are not, are
taken for `WIDTH` days at once. Symmetric matrices are packed as the rows of their lower triangles.
"""

import numpy as np

from riskmodels.numerics._arrays import Array
from riskmodels.numerics._jit import kernel
from riskmodels.numerics._lanes import WIDTH, load, log, splat, sqrt, store


def work_rows(n: int) -> int:
    """Four triangles (Q and its three slopes), then nine vectors."""
    return 2 * n * (n + 1) + 9 * n


@kernel
def run_recursion(
    variates: Array,
    points: Array,
    packed: Array,
    partners: Array,
    scaled: bool,
    work: Array,
    out: Array,
) -> None:
    """`packed` holds A, B, G and the two targets. `out` has a column per day, and rows for ln det
    and the distance; if it has more, for the solved points and then the slopes."""
    n_days, n = variates.shape
    size, with_slopes = packed.shape[1], len(out) > 2
    vectors, asymmetric = work[4 * size :], packed[4, 0] != 0.0
    # Q is the target plus A by_a + G by_g, where those are its slopes in A and G.
    by_a, by_b, by_g = np.zeros(size), np.zeros(size), np.zeros(size)
    for first in range(0, n_days, WIDTH):
        for day in range(min(WIDTH, n_days - first)):
            y, row = variates[first + day], np.uint64(0)
            for i in range(n):
                vectors[i, day] = points[first + day, i]
                shock, loss = y[i], min(y[i], 0.0)
                for j in range(np.uint64(i + 1)):
                    at = row + j
                    b, excess = packed[1, at], packed[0, at] * by_a[at] + packed[2, at] * by_g[at]
                    work[at, day] = packed[3, at] + excess
                    if with_slopes:
                        work[at + np.uint64(size), day] = by_a[at]
                        work[at + np.uint64(2 * size), day] = by_b[at]
                        if asymmetric:
                            work[at + np.uint64(3 * size), day] = by_g[at]
                        by_b[at] = excess + b * by_b[at]
                    by_a[at] = shock * y[j] - packed[3, at] + b * by_a[at]
                    if asymmetric:
                        by_g[at] = loss * min(y[j], 0.0) - packed[4, at] + b * by_g[at]
                row += np.uint64(i + 1)
        _factorise(n, scaled, work, vectors, out, first)
        if with_slopes:
            _invert(n, work, vectors)
            _contract(n, scaled, partners[: 2 + asymmetric], work, vectors, out, first)


@kernel
def _factorise(n: int, scaled: bool, work: Array, vectors: Array, out: Array, first: int) -> None:
    """Turn Q into L, with inverse pivots on its diagonal. `vectors` holds x, then L^-1 x and the
    diagonal of Q; if `scaled`, x is first multiplied by the root of that diagonal."""
    log_determinant, distance, row = splat(0.0), splat(0.0), 0
    for i in range(n):
        diagonal, solved = load(work, row + i, 0), load(vectors, i, 0)
        if scaled:
            solved *= sqrt(diagonal)
            store(vectors, i, 0, solved)
        remaining, above = diagonal, 0
        for j in range(i):
            entry = load(work, row + j, 0)
            for k in range(j):
                entry -= load(work, row + k, 0) * load(work, above + k, 0)
            entry *= load(work, above + j, 0)
            store(work, row + j, 0, entry)
            remaining -= entry * entry
            solved -= entry * load(vectors, n + j, 0)
            above += j + 1
        pivot = 1.0 / sqrt(remaining)
        solved *= pivot
        store(work, row + i, 0, pivot)
        store(vectors, n + i, 0, solved)
        store(vectors, 2 * n + i, 0, diagonal)
        log_determinant += log(remaining / diagonal if scaled else remaining)
        distance += solved * solved
        row += i + 1
    store(out, 0, first, log_determinant)
    store(out, 1, first, distance)


@kernel
def _invert(n: int, work: Array, vectors: Array) -> None:
    """Turn L into Q^-1, and L^-1 x into Q^-1 x."""
    row = 0
    for i in range(n):
        for j in range(i):
            entry, at = splat(0.0), j * (j + 3) // 2
            for k in range(j, i):
                entry -= load(work, row + k, 0) * load(work, at, 0)
                at += k + 1
            store(work, row + j, 0, entry * load(work, row + i, 0))
        row += i + 1
    row = 0
    for i in range(n):
        solved, at = splat(0.0), row + i
        for k in range(i, n):
            solved += load(work, at, 0) * load(vectors, n + k, 0)
            at += k + 1
        store(vectors, n + i, 0, solved)
        for j in range(i + 1):
            entry, at = splat(0.0), row
            for k in range(i, n):
                entry += load(work, at + i, 0) * load(work, at + j, 0)
                at += k + 1
            store(work, row + j, 0, entry)
        row += i + 1


@kernel
def _contract(
    n: int, scaled: bool, partners: Array, work: Array, vectors: Array, out: Array, first: int
) -> None:
    """Sum, along each row of Q, its slopes times the effect of each entry on the two terms."""
    size, sums, row = n * (n + 1) // 2, vectors[3 * n :], 0
    for i in range(6 * n):
        store(sums, i, 0, splat(0.0))
    for i in range(n):
        solved = load(vectors, n + i, 0)
        store(out, 2 + i, first, solved)
        for j in range(i + 1):
            on_log, on_distance = load(work, row + j, 0), -1.0 * solved * load(vectors, n + j, 0)
            if scaled and i == j:
                on_log -= 1.0 / load(vectors, 2 * n + i, 0)
                on_distance += solved * load(vectors, i, 0) / load(vectors, 2 * n + i, 0)
            for k in range(len(partners)):
                slope = load(work, (k + 1) * size + row + j, 0)
                for term in range(2):
                    effect, at = slope * (on_distance if term else on_log), (3 * term + k) * n
                    store(sums, at + i, 0, load(sums, at + i, 0) + effect * partners[k, j])
                    if i != j:
                        store(sums, at + j, 0, load(sums, at + j, 0) + effect * partners[k, i])
        row += i + 1
    for i in range(6 * n):
        store(out, 2 + n + i, first, load(sums, i, 0))


@kernel
def run_pairs(variates: Array, targets: Array, weights: Array, scaled: bool, out: Array) -> None:
    """The scalar recursion of each asset with the next, around a circle.

    `targets` is (4, assets): the variance, the covariance with the next, and the same for losses.
    `out` (2, days, assets) gets each pair's determinant and distance.
    """
    n_days, n = variates.shape
    a, b, g = weights[0], weights[1], weights[2]
    own, cross, y = np.empty(n + 1), np.empty(n + 1), np.empty(n + 1)
    for i in range(n):  # loops, since assigning to a slice takes seconds to compile
        own[i], cross[i] = targets[0, i], targets[1, i]
    for day in range(n_days):
        for i in range(n):
            y[i] = variates[day, i]
        y[n], own[n] = y[0], own[0]
        for i in range(n):
            one, other, product = own[i], own[i + 1], own[i] * own[i + 1]
            determinant = product - cross[i] * cross[i]
            x, z = y[i], y[i + 1]
            if scaled:
                form = product * (x * x + z * z) - 2 * cross[i] * np.sqrt(product) * x * z
            else:
                form = other * x * x + one * z * z - 2 * cross[i] * x * z
            out[0, day, i] = determinant / product if scaled else determinant
            out[1, day, i] = form / determinant
        for i in range(n):
            x, z, rest = y[i], y[i + 1], 1 - a - b
            loss, next_loss = min(x, 0.0), min(z, 0.0)
            own[i] = rest * targets[0, i] + a * x * x + b * own[i]
            own[i] += g * (loss * loss - targets[2, i])
            cross[i] = rest * targets[1, i] + a * x * z + b * cross[i]
            cross[i] += g * (loss * next_loss - targets[3, i])
