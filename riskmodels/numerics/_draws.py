"""Base random numbers that are the same every day, so that noise moves no figure."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from riskmodels.numerics._arrays import Array, Indices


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

    def shared_uniform(self, name: Hashable, step: int) -> Array:
        """As `uniform`, but a path and its mirror get the same value: for a common scale."""
        return _uniform(self, str(name), step, False)

    def days(self, n_days: int, first_day: int, step: int) -> Indices:
        """A row of a window of `n_days` for each path, evenly. `first_day` counts the days before
        the window: as it rolls on, only the paths that held the oldest day take the newest."""
        return ((self.uniform("<day>", step) * n_days).astype(np.intp) - first_day) % n_days

    def normal(self, names: Sequence[Hashable], step: int) -> Array:
        """Independent standard normals, shape (names, paths)."""
        return _normal(self, tuple(map(str, names)), step)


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
def _normal(draws: Draws, names: tuple[str, ...], step: int) -> Array:
    values = special.ndtri([_uniform.__wrapped__(draws, name, step, True) for name in names])
    values.flags.writeable = False
    return values
