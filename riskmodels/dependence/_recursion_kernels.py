"""The likelihood terms of the matrix recursion, and their slopes.

The lanes are consecutive days, whose Cholesky factors and inverses are independent. Symmetric
matrices are packed as the rows of their lower triangles.
"""

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, add, if_negative, load, log, splat, sqrt, store
from riskmodels.numerics.scan import faded, lagged


def work_rows(n: int) -> int:
    """Four triangles (Q and its three slopes), then three vectors."""
    return 2 * n * (n + 1) + 3 * n


@kernel
def run_recursion(
    past: Array,
    points: Array,
    packed: Array,
    partners: Array,
    scaled: bool,
    work: Array,
    out: Array,
) -> None:
    """Columns are days. `past` has the variates of the day before and then a row of ones, with
    zeros on the first day. `packed` holds A, B, G and the two targets. `work` starts at zero.

    `out` has rows for ln det and the distance; if it has more, for the solved points and then the
    slopes: by asset if `partners` holds the weights' derivatives, and in all if it has no columns.
    """
    n, n_days = points.shape
    size, with_slopes = packed.shape[1], len(out) > 2
    vectors, asymmetric = work[4 * size :], packed[4, 0] != 0.0
    for first in range(0, n_days, WIDTH):
        started, row = load(past, n, first), 0
        for i in range(n):
            store(vectors, i, 0, load(points, i, first))
            shock = load(past, i, first)
            for j in range(i + 1):
                # Q is the target plus A by_a + G by_g, where those are its slopes in A and G.
                at, other = np.uint64(row + j), load(past, j, first)
                a, b, target = packed[0, at], packed[1, at], packed[3, at]
                by_a = load(work, size + row + j, 0)
                earlier, by_a = a * by_a, faded(shock * other - started * target, b, by_a)
                store(work, size + row + j, 0, by_a)
                excess = a * by_a
                if asymmetric:
                    losses = if_negative(shock, shock, 0.0) * if_negative(other, other, 0.0)
                    by_g = load(work, 3 * size + row + j, 0)
                    earlier += packed[2, at] * by_g
                    by_g = faded(losses - started * packed[4, at], b, by_g)
                    store(work, 3 * size + row + j, 0, by_g)
                    excess += packed[2, at] * by_g
                store(work, row + j, 0, target + excess)
                if with_slopes:
                    by_b = faded(lagged(earlier, excess, 1), b, load(work, 2 * size + row + j, 0))
                    store(work, 2 * size + row + j, 0, by_b)
            row += i + 1
        _factorise(n, scaled, work, vectors, out, first)
        if with_slopes:
            _invert(n, work, vectors)
            _contract(n, scaled, partners[: 2 + asymmetric], work, vectors, out, first)


@kernel
def _factorise(n: int, scaled: bool, work: Array, vectors: Array, out: Array, first: int) -> None:
    """Turn Q into L, with inverse pivots on its diagonal. `vectors` holds x, then L^-1 x and the
    diagonal of Q; if `scaled`, x is first multiplied by the root of that diagonal."""
    log_determinant, distance, row = splat(0.0), splat(0.0), 0
    for j in range(n):
        diagonal, solved = load(work, row + j, 0), load(vectors, j, 0)
        if scaled:
            solved *= sqrt(diagonal)
            store(vectors, j, 0, solved)
        remaining = diagonal
        for k in range(j):
            entry = load(work, row + k, 0)
            remaining -= entry * entry
            solved -= entry * load(vectors, n + k, 0)
        pivot, below = 1.0 / sqrt(remaining), row + j + 1
        for i in range(j + 1, n, 2):  # two rows at a time share their loads
            further = below + i + 1 if i + 1 < n else below
            one, other = load(work, below + j, 0), load(work, further + j, 0)
            for k in range(j):
                entry = load(work, row + k, 0)
                one -= entry * load(work, below + k, 0)
                other -= entry * load(work, further + k, 0)
            store(work, below + j, 0, one * pivot)
            store(work, further + j, 0, other * pivot)
            below = further + i + 2
        solved *= pivot
        store(work, row + j, 0, pivot)
        store(vectors, n + j, 0, solved)
        store(vectors, 2 * n + j, 0, diagonal)
        log_determinant += log(remaining / diagonal if scaled else remaining)
        distance += solved * solved
        row += j + 1
    store(out, 0, first, log_determinant)
    store(out, 1, first, distance)


@kernel
def _invert(n: int, work: Array, vectors: Array) -> None:
    """Turn L into Q^-1, and L^-1 x into Q^-1 x."""
    row = 0
    for i in range(n):
        pivot = load(work, row + i, 0)
        for j in range(0, i, 2):  # two columns at a time
            at = j * (j + 3) // 2
            one, other = -1.0 * load(work, row + j, 0) * load(work, at, 0), splat(0.0)
            for k in range(j + 1, i):
                entry, at = load(work, row + k, 0), at + k
                one -= entry * load(work, at, 0)
                other -= entry * load(work, at + 1, 0)
            store(work, row + j, 0, one * pivot)
            if j + 1 < i:
                store(work, row + j + 1, 0, other * pivot)
        row += i + 1
    row = 0
    for i in range(n):
        solved, at = splat(0.0), row + i
        for k in range(i, n):
            solved += load(work, at, 0) * load(vectors, n + k, 0)
            at += k + 1
        store(vectors, n + i, 0, solved)
        for j in range(0, i + 1, 2):
            one, other, beside, at = splat(0.0), splat(0.0), min(j + 1, i), row
            for k in range(i, n):
                entry = load(work, at + i, 0)
                one += entry * load(work, at + j, 0)
                other += entry * load(work, at + beside, 0)
                at += k + 1
            store(work, row + j, 0, one)
            store(work, row + beside, 0, other)
        row += i + 1


@kernel
def _contract(
    n: int, scaled: bool, partners: Array, work: Array, vectors: Array, out: Array, first: int
) -> None:
    """Sum, along each row of Q, its slopes times the effect of each entry on the two terms."""
    size, by_asset = n * (n + 1) // 2, partners.shape[1] > 0
    n_sums, row = n if by_asset else 1, 0
    for i in range(n):
        solved = load(vectors, n + i, 0)
        store(out, 2 + i, first, solved)
        own_log, own_distance = load(work, row + i, 0), -1.0 * solved * solved
        if scaled:
            precision = 1.0 / load(vectors, 2 * n + i, 0)
            own_log -= precision
            own_distance += solved * load(vectors, i, 0) * precision
        for k in range(len(partners)):
            slopes, logs = (k + 1) * size + row, 2 + n + k * n_sums
            distances, on_log, along = logs + 3 * n_sums, splat(0.0), splat(0.0)
            for j in range(i):
                slope, inverse = load(work, slopes + j, 0), load(work, row + j, 0)
                other = load(vectors, n + j, 0)
                if by_asset:
                    add(out, logs + j, first, partners[k, i] * slope * inverse)
                    add(out, distances + j, first, -partners[k, i] * slope * solved * other)
                    slope *= partners[k, j]
                on_log += slope * inverse
                along += slope * other
            slope = load(work, slopes + i, 0) * (partners[k, i] if by_asset else 1.0)
            place, copies = (i, 1.0) if by_asset else (0, 2.0)
            add(out, logs + place, first, slope * own_log + copies * on_log)
            add(out, distances + place, first, slope * own_distance - copies * solved * along)
        row += i + 1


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
