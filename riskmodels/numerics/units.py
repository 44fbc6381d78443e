"""Telling decimal returns from percent and prices, by their size."""

import numpy as np

from riskmodels.numerics.arrays import Array

# Percent is 100 times the usual move. The worst days of shares and of crypto were about 25 times
# it, and currencies and bonds, which can go further, stayed below the absolute bound.
_MAX_MULTIPLE, _MAX_MOVE = 40.0, 0.3


def typical_move(returns: Array) -> float:
    """The median size of the returns that are neither zero nor missing."""
    sizes = np.abs(returns)
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0


def is_larger_unit(size: float, usual: float) -> bool:
    """Whether no market could go from typical moves of `usual` to those of `size`."""
    return size > max(_MAX_MOVE, _MAX_MULTIPLE * usual)
