"""A filter for a hidden state on a grid, where it moves by a normal step each day."""

import math

import numpy as np

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel

SPACING = 0.125
GRID = SPACING * np.arange(-40, 41)
"""In standard deviations of the state's long-run law."""
LONG_RUN = np.exp(-0.5 * GRID**2) / np.exp(-0.5 * GRID**2).sum()

_NEGLIGIBLE = 1e-20
_REACH = 8.0  # standard deviations of a step


@kernel
def _step(centre: float, width: float, shares: Array) -> tuple[int, int, float]:
    """Write a bell curve into a range of `shares`. Returns that range and the curve's sum."""
    place, spread = (centre - GRID[0]) / SPACING, width / SPACING
    nearest, reach = int(place + 0.5), int(_REACH * spread) + 1
    first, last = max(nearest - reach, 0), min(nearest + reach + 1, len(GRID))
    # Each point is its neighbour times a ratio that itself shrinks steadily: two exps serve all.
    decay = math.exp(-1 / (spread * spread))
    upward = math.exp((place - nearest - 0.5) / (spread * spread))
    shares[nearest] = total = 1.0
    for direction, stop, ratio in ((1, last, upward), (-1, first - 1, decay / upward)):
        share = 1.0
        for j in range(nearest + direction, stop, direction):
            share *= ratio
            ratio *= decay
            shares[j] = share
            total += share
    return first, last, total


@kernel
def advance(before: Array, densities: Array, centres: Array, width: float, after: Array) -> Array:
    """For each row in turn, weigh `before` by the `densities`, and step from each point to about
    its centre, which is within the grid. `after` may be `before` a row on. Returns each row's
    density."""
    totals, shares = np.zeros(len(densities)), np.empty(len(GRID))
    for t in range(len(densities)):
        for i in range(len(GRID)):
            totals[t] += before[t, i] * densities[t, i]
            after[t, i] = 0.0
        for i in range(len(GRID)):
            weight = before[t, i] * densities[t, i] / totals[t]
            if weight > _NEGLIGIBLE:
                first, last, total = _step(centres[t, i], width, shares)
                weight /= total
                for j in range(first, last):
                    after[t, j] += weight * shares[j]
    return totals


@kernel
def look_back(
    weights: Array, densities: Array, centres: Array, width: float, totals: Array, rewards: Array
) -> tuple[Array, Array, float]:
    """The derivatives of the log-likelihood in the log-densities, the centres and the width.

    The likelihood also gains `rewards` times the weights. Each row's must average zero under them.
    """
    d_densities, d_centres, d_width = np.zeros(densities.shape), np.zeros(densities.shape), 0.0
    later, now, shares = np.ones(len(GRID)), np.empty(len(GRID)), np.empty(len(GRID))
    for t in range(len(densities) - 1, -1, -1):
        for i in range(len(GRID)):
            weight, now[i] = weights[t, i] * densities[t, i] / totals[t], rewards[t, i]
            if not weight > _NEGLIGIBLE:
                continue
            first, last, total = _step(centres[t, i], width, shares)
            worth, move, square, worth_move, worth_square = 0.0, 0.0, 0.0, 0.0, 0.0
            for j in range(first, last):
                gap = GRID[j] - centres[t, i]
                worth += shares[j] * later[j]
                move += shares[j] * gap
                square += shares[j] * gap * gap
                worth_move += shares[j] * gap * later[j]
                worth_square += shares[j] * gap * gap * later[j]
            worth /= total
            now[i] += worth * densities[t, i] / totals[t]
            d_densities[t, i] = worth * weight
            d_centres[t, i] = weight * (worth_move - worth * move) / (total * width**2)
            d_width += weight * (worth_square - worth * square) / (total * width**3)
        later, now = now, later
    return d_densities, d_centres, d_width
