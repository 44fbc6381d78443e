"""Best and worst risk of a sum for any margins, by ordering its parts against each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from riskmodels.forecasts import Forecast, Losses
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arguments import check_choice, check_count
from riskmodels.numerics.arrays import (
    Array,
    Flags,
    Indices,
    as_floats,
    check_level,
    check_risk_level,
)
from riskmodels.numerics.display import Displayed
from riskmodels.numerics.jit import kernel
from riskmodels.risk._bounds import Bounds, Margin, quantiles_at
from riskmodels.risk._measures import Boundary, range_value_at_risk

Target = Literal["worst-var", "best-var", "best-es"]

_DIGIT = 11  # bits that each pass of the radix sort takes
_BLOCK_LOOK_BACK = 50


@dataclass(frozen=True, eq=False)
class Rearrangement(Displayed):
    """The same columns in a new order. The status is "inexact" if the steps ran out."""

    matrix: Array
    steps: int
    status: Status

    @property
    def row_sums(self) -> Array:
        return self.matrix.sum(axis=1)


@dataclass(frozen=True)
class RearrangedBound(Displayed):
    """One bound, on two grids of `points` quantiles; the truth is usually between. The status is
    "inexact" if the steps ran out or the gap stayed too wide."""

    from_below: float
    from_above: float
    points: int
    status: Status


@dataclass(frozen=True)
class DependenceBounds(Displayed):
    """A portfolio's risk if only each asset's own distribution is trusted."""

    var: Bounds
    es: Bounds


@kernel
def _ascending(values: Array) -> Indices:
    """A stable argsort, by radix on the bits of the floats."""
    n, bits, mask = len(values), values.view(np.int64), (1 << _DIGIT) - 1
    keys, spare_keys = np.empty(n, np.int64), np.empty(n, np.int64)
    order, spare = np.empty(n, np.intp), np.empty(n, np.intp)
    for i in range(n):
        keys[i], order[i] = bits[i] ^ ((bits[i] >> 63) | (-1 << 63)), i
    starts = np.empty(mask + 2, np.intp)
    for shift in range(0, 64, _DIGIT):
        starts[:] = 0
        for i in range(n):
            starts[((keys[i] >> shift) & mask) + 1] += 1
        for digit in range(mask):
            starts[digit + 1] += starts[digit]
        for i in range(n):
            digit = (keys[i] >> shift) & mask
            spare_keys[starts[digit]], spare[starts[digit]] = keys[i], order[i]
            starts[digit] += 1
        keys, spare_keys, order, spare = spare_keys, keys, spare, order
    return order


@kernel
def _oppose_column(column: Array, descending: Array, sums: Array) -> None:
    for i in range(len(sums)):
        sums[i] -= column[i]
    for rank, row in enumerate(_ascending(sums)):
        column[row] = descending[rank]
        sums[row] += descending[rank]


@kernel
def _oppose_block(columns: Array, chosen: Flags, sums: Array) -> None:
    n = len(sums)
    block, moved = np.zeros(n), np.empty(n)
    for j in range(len(columns)):
        if chosen[j]:
            for i in range(n):
                block[i] += columns[j, i]
                sums[i] -= columns[j, i]
    sources, targets = _ascending(block), _ascending(sums)
    for j in range(len(columns)):
        if chosen[j]:
            for rank in range(n):
                moved[targets[rank]] = columns[j, sources[n - 1 - rank]]
            for i in range(n):
                columns[j, i] = moved[i]
                sums[i] += moved[i]


def rearrange(
    matrix: Any,
    watch: Literal["least", "greatest", "variance"] = "variance",
    *,
    blocks: bool = False,
    tolerance: float = 1e-10,
    max_steps: int | None = None,
    seed: int | None = 0,
) -> Rearrangement:
    """Make the row sums of `matrix` (rows, columns) as even as can be, by reordering each column.

    The columns are shuffled, unless `seed` is None. Each step then orders the next column, or with
    `blocks` a random set of them, against the sum of the rest. It stops when the watched figure
    of the row sums moves by a relative `tolerance` or less in a round of the columns, or in 50
    blocks. The default `max_steps` is 200 such rounds.
    """
    check_choice("watch", watch, ("least", "greatest", "variance"))
    columns = np.array(as_floats(matrix, "The matrix").T, order="C")
    if columns.ndim != 2 or columns.size == 0 or not np.isfinite(columns).all():
        raise InputError("The matrix must be a finite table of rows and columns.")
    check_count("The number of columns", count := len(columns), 2)
    generator, descending = np.random.default_rng(seed or 0), -np.sort(-columns)
    if seed is not None:
        generator.permuted(columns, axis=1, out=columns)
    figure: Any = {"least": np.min, "greatest": np.max, "variance": np.var}[watch]
    length, sums = _BLOCK_LOOK_BACK if blocks else count, columns.sum(axis=0)
    limit, reached = 200 * length if max_steps is None else max_steps, math.nan
    for step in range(limit):
        if blocks:
            chosen = generator.permutation(count) < generator.integers(1, count // 2 + 1)
            _oppose_block(columns, chosen, sums)
        else:
            _oppose_column(columns[step % count], descending[step % count], sums)
        if (step + 1) % length == 0:
            sums = columns.sum(axis=0)  # afresh, so that rounding cannot build up
            before, reached = reached, float(figure(sums))
            if abs(reached - before) <= tolerance * abs(reached) + 1e-300:
                return Rearrangement(columns.T, step + 1, "ok")
    return Rearrangement(columns.T, limit, "inexact")


def _grid(quantiles: Sequence[Margin], level: float, target: Target, points: int) -> Array:
    """Shape (points + 1, margins). An infinite end is moved inwards."""
    start, stop = {"worst-var": (level, 1), "best-var": (0, level), "best-es": (0, 1)}[target]
    levels = np.linspace(start, stop, points + 1)
    inner = np.array([level / (2 * points), 1 - (1 - level) / (2 * points)])
    grid = np.array([quantiles_at(margin, levels) for margin in quantiles])
    for row, margin in zip(grid, quantiles, strict=True):
        row[[0, -1]] = np.where(np.isinf(row[[0, -1]]), quantiles_at(margin, inner), row[[0, -1]])
        if (np.diff(row) < -1e-9 * np.abs(row[1:])).any():
            raise InputError("A margin must be a quantile function, which never falls.")
    return grid.T


def _extreme(
    matrix: Array, level: float, target: Target, boundary: Boundary = "split", **options: Any
) -> tuple[float, Status]:
    if target == "best-es":
        found = rearrange(matrix, "variance", tolerance=1e-6, **options)
        return range_value_at_risk(found.row_sums, level, 1.0, boundary=boundary), found.status
    worst = target == "worst-var"
    found = rearrange(matrix, "least" if worst else "greatest", tolerance=1e-6, **options)
    return float(found.row_sums.min() if worst else found.row_sums.max()), found.status


def rearrangement_bound(
    quantiles: Sequence[Margin],
    level: float = 0.99,
    target: Target = "worst-var",
    *,
    points: int | None = None,
    blocks: bool = False,
    gap: float = 0.01,
    seed: int = 0,
    boundary: Boundary = "split",
) -> RearrangedBound:
    """The `target` for a sum of losses with these quantile functions.

    With `points` this is the rearrangement algorithm (RA). Without, the grid doubles from 2^8 to
    2^19 points until the two results are within a relative `gap` (ARA, or with `blocks` ABRA).
    `boundary` is that of `expected_shortfall`.
    """
    check_level(level)
    check_choice("target", target, ("worst-var", "best-var", "best-es"))
    check_count("The number of margins", len(quantiles), 2)
    if points is not None:
        check_count("points", points, 2)
    for size in [points] if points else [2**power for power in range(8, 20)]:
        grid = _grid(quantiles, level, target, size)
        (lower, first), (upper, second) = (
            _extreme(part, level, target, boundary, blocks=blocks, seed=seed)
            for part in (grid[:-1], grid[1:])
        )
        if first == second == "ok" and (points or abs(upper - lower) <= gap * abs(upper)):
            return RearrangedBound(lower, upper, size, "ok")
    return RearrangedBound(lower, upper, size, "inexact")


def dependence_bounds(forecast: Forecast, weights: Any, level: float = 0.99) -> DependenceBounds:
    """The least and most risk found over all ways of pairing the assets' scenarios."""
    check_risk_level(level)
    vector = forecast._align(weights)
    held = np.flatnonzero(vector) if vector.any() else np.array([0])
    count = len(forecast.probabilities)
    if np.ptp(forecast.probabilities) > 0:
        count = max(count, 10_000)
    margins = np.empty((count, len(held)))
    for margin, i in zip(margins.T, held, strict=True):
        losses = Losses(-vector[i] * forecast._matrix[:, i], forecast._probabilities)
        values, mass = losses._ascending
        margin[:] = values[np.searchsorted(np.cumsum(mass)[:-1], (np.arange(count) + 0.5) / count)]
    together = Losses(margins.sum(axis=1))
    var, es = together.quantile(level), together._tail_mean(level)
    if len(held) == 1:
        return DependenceBounds(Bounds(var, var), Bounds(es, es))
    rank, steps = together._rank(level), 10 * len(held)
    best_var = _extreme(margins[: rank + 1], level, "best-var", max_steps=steps)[0]
    worst_var = _extreme(margins[rank:], level, "worst-var")[0]
    best_es = _extreme(margins, level, "best-es", max_steps=steps)[0]
    return DependenceBounds(Bounds(best_var, worst_var), Bounds(best_es, es))
