"""Base random numbers that are the same every day, so that noise moves no figure."""

import hashlib
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from riskmodels.numerics.arrays import Array, Indices

_SCALE = "<scale>"
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread more evenly over (0, 1) than any others


@dataclass(frozen=True)
class Draws:
    """A source of `n_paths` stratified draws for each name and step.

    A draw depends on the seed, the stream, the name and the step alone: adding an asset or a day
    leaves the others as they were. Different streams are independent. The second half of the
    paths mirrors the first. The arrays are shared, and read-only.
    """

    n_paths: int
    seed: int = 0
    stream: int = 0

    def uniform(self, name: Hashable, step: int) -> Array:
        """Shape (paths,), one in each of `n_paths` equal slices of (0, 1)."""
        return _uniform(self, str(name), step, True)

    def _shared_uniform(self, name: Hashable, step: int) -> Array:
        """As `uniform`, but a path and its mirror get the same value."""
        return _uniform(self, str(name), step, False)

    def _scale_uniform(self, step: int) -> Array:
        """The `_shared_uniform` for a scale that multiplies all of a path's `_asset_normal`."""
        return self._shared_uniform(_SCALE, step)

    def _days(self, n_days: int, first_day: int, step: int) -> Indices:
        """A row of a window of `n_days` for each path, evenly. `first_day` counts the days before
        the window: as it rolls on, only the paths that held the oldest day take the newest."""
        return ((self.uniform("<day>", step) * n_days).astype(np.intp) - first_day) % n_days

    def normal(self, names: Sequence[Hashable], step: int) -> Array:
        """Independent standard normals, shape (names, paths)."""
        return _normal(self, tuple(map(str, names)), step, False)

    def _asset_normal(self, names: Sequence[Hashable], step: int) -> Array:
        """As `normal`, but their sum is stratified together with `_scale_uniform`, since those two
        make most of a portfolio's tail. The sum stays as it was when an asset is added, and each
        asset's draws nearly do."""
        return _normal(self, tuple(map(str, names)), step, True)


@lru_cache(maxsize=256)
def _uniform(draws: Draws, name: str, step: int, mirrored: bool) -> Array:
    key = hashlib.sha256(repr((draws.seed, draws.stream, name, step)).encode()).digest()
    generator = np.random.Generator(np.random.PCG64(int.from_bytes(key)))
    half = (draws.n_paths + 1) // 2
    first = (generator.permutation(half) + generator.uniform(1e-9, 1 - 1e-9, half)) / half
    if mirrored:
        first = np.where(generator.random(half) < 0.5, first / 2, 1 - first / 2)
    values = np.concatenate([first, 1 - first if mirrored else first])[: draws.n_paths]
    values.flags.writeable = False
    return values


@lru_cache(maxsize=48)
def _normal(draws: Draws, names: tuple[str, ...], step: int, even_sum: bool) -> Array:
    values = special.ndtri([_uniform.__wrapped__(draws, name, step, True) for name in names])
    if even_sum:  # the mean of normals is independent of the rest, so another may take its place
        values += _common_normal(draws, step) / math.sqrt(len(names)) - values.mean(axis=0)
    values.flags.writeable = False
    return values


def _common_normal(draws: Draws, step: int) -> Array:
    """Stratified normals, dealt out so that their sizes and the scales form a shifted lattice."""
    half = (draws.n_paths + 1) // 2
    own = _uniform.__wrapped__(draws, "<common>", step, True)[:half]
    places = (np.floor(draws._scale_uniform(step)[:half] * half) * _GOLDEN + own[0]) % 1
    first = np.empty(half)
    first[np.argsort(places)] = own[np.argsort(np.abs(own - 0.5))]
    return special.ndtri(np.concatenate([first, 1 - first])[: draws.n_paths])
