"""Ranks, and Kendall's tau from them."""

import numpy as np
from numpy.typing import NDArray

from riskmodels.numerics.arrays import Array
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.matrices import to_correlation

Ranks = NDArray[np.uint32]


def rank_ranges(values: Array) -> tuple[Ranks, Ranks]:
    """For (days, assets), how many days lie below each value, and how many at or below it.
    Both have shape (assets, days)."""
    pairs = list(zip(np.sort(values.T, axis=1), values.T, strict=True))
    below = [ordered.searchsorted(column, "left") for ordered, column in pairs]
    up_to = [ordered.searchsorted(column, "right") for ordered, column in pairs]
    return np.array(below, dtype=np.uint32), np.array(up_to, dtype=np.uint32)


def kendall_tau(values: Array) -> Array:
    """Kendall's tau-b between the columns of a finite (days, assets) array."""
    order = np.argsort(np.ascontiguousarray(values.T), axis=1)
    places = np.argsort(order, axis=1).astype(np.uint32)
    return to_correlation(_agreements(order.astype(np.uint32), places, *rank_ranges(values)))


@kernel
def _count_below(bits: NDArray[np.uint64], before: Ranks, rank: np.uint32) -> int:
    """The set bits under `rank`. The compiler turns the loop into one instruction."""
    word, one = rank >> np.uint32(6), np.uint64(1)
    rest, count = bits[word] & ((one << np.uint64(rank & 63)) - one), 0
    while rest:
        rest &= rest - one
        count += 1
    return count + int(before[word])


@kernel
def _agreements(order: Ranks, places: Ranks, below: Ranks, up_to: Ranks) -> Array:
    """Concordant less discordant pairs of days. One asset's days are visited in ascending order,
    and a bit set holds the other's ranks so far."""
    n_assets, n_days = order.shape
    agreements = np.empty((n_assets, n_assets))
    bits = np.empty(n_days // 64 + 1, dtype=np.uint64)
    before = np.empty(len(bits), dtype=np.uint32)
    for a in range(n_assets):
        days, n_smaller = order[a], below[a][order[a]]
        for b in range(a + 1):
            bits[:], before[:] = 0, 0
            total, n_seen = 0, 0
            for day, n_wanted in zip(days, n_smaller):  # noqa: B905 (numba has no strict)
                while n_seen < n_wanted:  # days that tie in the first asset wait for each other
                    place = places[b, days[n_seen]]
                    word = place >> 6
                    bits[word] |= np.uint64(1) << np.uint64(place & 63)
                    for later in range(len(before)):
                        before[later] += later > word
                    n_seen += 1
                total += _count_below(bits, before, below[b, day])
                total += _count_below(bits, before, up_to[b, day]) - n_seen
            agreements[a, b] = agreements[b, a] = total
    return agreements
