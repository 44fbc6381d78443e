"""A fast map from one distribution's variates to another's at equal probability."""

from functools import lru_cache

import numpy as np

from riskmodels.distributions._base import Distribution, Symmetric
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.jit import kernel

_HALF_NODES = 128
_KNEE = 3.0  # nodes are even in x / (_KNEE + |x|): dense in the centre, sparse in the tails
_TAIL_SCORE = 4.5
_BLOCK = 512  # variates at a time, whose places stay in the nearest cache


class Transport:
    """`target.quantile(source.cdf(x))` as a cubic Hermite spline, good to about 1e-5.

    Variates with a normal score beyond 4.5 are mapped exactly.
    """

    def __init__(self, source: Distribution, target: Distribution) -> None:
        self._source, self._target = source, target
        self._spacing, scores, log_masses = _nodes(source)
        if isinstance(source, Symmetric) and isinstance(target, Symmetric):
            left = target.from_normal(scores[: _HALF_NODES + 1])
            values = np.concatenate([left, -left[-2::-1]])
        else:
            values = target.from_normal(scores)
        slopes, rises = np.exp(log_masses - target.logpdf(values)), values[1:] - values[:-1]
        # This cap keeps the spline monotone under a spiky density, and leaves a smooth one alone.
        np.minimum(slopes[:-1], 3 * rises, out=slopes[:-1])
        np.minimum(slopes[1:], 3 * rises, out=slopes[1:])
        cubic = slopes[:-1] + slopes[1:] - 2 * rises
        powers = values[:-1], slopes[:-1], rises - slopes[:-1] - cubic, cubic
        self._pieces = np.array(powers).T.ravel()

    def __call__(self, x: Array) -> Array:
        mapped = np.array(x, dtype=float)
        self.overwrite(mapped.ravel(order="K"))
        return mapped

    def overwrite(self, x: Array) -> None:
        """Map one contiguous row of variates in place."""
        outside = np.empty(len(x), np.intp)
        if count := _interpolate(x, self._spacing, self._pieces, outside):
            outside = outside[:count]
            x[outside] = self._target.from_normal(self._source.to_normal(x[outside]))


@lru_cache(maxsize=8)
def _nodes(source: Distribution) -> tuple[float, Array, Array]:
    """Their spacing, their normal scores, and the log of the probability per step at each."""
    limit = float(np.abs(source.from_normal([-_TAIL_SCORE, _TAIL_SCORE])).min())
    spacing = limit / (_KNEE + limit) / _HALF_NODES
    grid = np.arange(-_HALF_NODES, _HALF_NODES + 1) * spacing
    nodes, widths = _KNEE * grid / (1 - np.abs(grid)), spacing * _KNEE / (1 - np.abs(grid)) ** 2
    return spacing, source.to_normal(nodes), source.logpdf(nodes) + np.log(widths)


@kernel
def _interpolate(x: Array, spacing: float, pieces: Array, outside: Indices) -> int:
    """Map the points inside the table. List the others in `outside`, and count them."""
    fractions, starts, n_outside = np.empty(_BLOCK), np.empty(_BLOCK, np.uint32), 0
    for first in range(0, len(x), _BLOCK):
        block = x[first : first + _BLOCK]
        for i in range(len(block)):
            place = block[i] / ((_KNEE + abs(block[i])) * spacing) + _HALF_NODES
            place = place if (place >= 0.0) & (place < 2 * _HALF_NODES) else 2.0 * _HALF_NODES
            node = np.int32(place)
            fractions[i], starts[i] = place - node, 4 * node
        for i in range(len(block)):
            u, at = fractions[i], starts[i]
            if at < len(pieces):
                bend = pieces[at + 2] + u * pieces[at + 3]
                block[i] = pieces[at] + u * (pieces[at + 1] + u * bend)
            else:
                outside[n_outside] = first + i
                n_outside += 1
    return n_outside
