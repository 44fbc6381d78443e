"""Telling a price that has stopped from one that happens not to move."""

import math

import numpy as np

from riskmodels.numerics.arrays import Array, Flags

STALE_RUN = 10
"""So many unchanged prices in a row are always a halt."""
HALT_MEMORY = 250
"""The days before a refit within which flat prices may count as one."""
_CHANCE = 1e-3
_DAYS_TO_JUDGE = 250
_SHORTEST_PAST_HALT = 5


def flat_halts(values: Array, since: int) -> Flags:
    """The runs of zero returns that reach row `since`, and are too long for the asset's habit.

    A short one counts only while it lasts, since most turn out to be chance.
    """
    halts = np.zeros(values.shape, bool)
    recent = values[max(since - 1, 0) :]
    still = ~(np.abs(recent) > 0)
    for column in np.flatnonzero(((recent[1:] == 0) & still[:-1]).any(axis=0)):
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        zero = values[rows, column] == 0
        edges = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2)
        wanted = (np.diff(edges)[:, 0] > 1) & (rows[edges[:, 1] - 1] >= since) & (edges[:, 0] > 0)
        for first, stop in edges[wanted]:
            before = zero[max(first - _DAYS_TO_JUDGE, 0) : first]
            share = (before.sum() + 1) / (len(before) + 2)
            least = min(math.log(_CHANCE) / math.log(share), STALE_RUN)
            if stop - first >= max(least, _SHORTEST_PAST_HALT * (stop < len(rows))):
                halts[rows[first:stop], column] = True
    return halts
