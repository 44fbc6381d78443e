"""A fast map from one distribution's variates to another's at equal probability."""

import numpy as np

from riskmodels.distributions._base import Distribution
from riskmodels.numerics._arrays import Array
from riskmodels.numerics._jit import kernel

_HALF_NODES = 128
_KNEE = 3.0  # nodes are even in x / (_KNEE + |x|): dense in the centre, sparse in the tails
_TAIL_SCORE = 4.5


class Transport:
    """`target.quantile(source.cdf(x))` as a cubic Hermite spline, good to about 1e-5.

    Variates with a normal score beyond 4.5 are mapped exactly.
    """

    def __init__(self, source: Distribution, target: Distribution) -> None:
        self._source, self._target = source, target
        limit = float(np.abs(source.from_normal([-_TAIL_SCORE, _TAIL_SCORE])).min())
        self._spacing = limit / (_KNEE + limit) / _HALF_NODES
        grid = np.arange(-_HALF_NODES, _HALF_NODES + 1) * self._spacing
        nodes = _KNEE * grid / (1 - np.abs(grid))
        self._values = self._exact(nodes)
        slopes = np.exp(source.logpdf(nodes) - target.logpdf(self._values))
        slopes *= self._spacing * _KNEE / (1 - np.abs(grid)) ** 2
        # This cap keeps the spline monotone under a spiky density, and leaves a smooth one alone.
        rises = np.pad(np.diff(self._values), 1, mode="edge")
        self._slopes = np.minimum(slopes, 3 * np.minimum(rises[:-1], rises[1:]))

    def __call__(self, x: Array) -> Array:
        flat = np.ascontiguousarray(x).reshape(-1)
        mapped = np.empty(flat.shape)
        if _interpolate(flat, self._spacing, self._values, self._slopes, mapped):
            outside = np.isnan(mapped)
            mapped[outside] = self._exact(flat[outside])
        return mapped.reshape(x.shape)

    def _exact(self, x: Array) -> Array:
        return self._target.from_normal(self._source.to_normal(x))


@kernel
def _interpolate(x: Array, spacing: float, values: Array, slopes: Array, mapped: Array) -> int:
    """Fill `mapped`, with NaN outside the table, and count the points outside."""
    for i in range(len(x)):
        mapped[i] = x[i] / ((_KNEE + abs(x[i])) * spacing) + _HALF_NODES
    n_outside = 0
    for i in range(len(x)):
        if 0.0 <= mapped[i] < 2 * _HALF_NODES:
            node = np.uint64(mapped[i])
            after = node + np.uint64(1)
            u, rise = mapped[i] - node, values[after] - values[node]
            bend = (1 - u) * (slopes[node] - rise) - u * (slopes[after] - rise)
            mapped[i] = values[node] + u * (rise + (1 - u) * bend)
        else:
            mapped[i] = np.nan
            n_outside += 1
    return n_outside
