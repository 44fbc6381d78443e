"""A holding that has a value, and no prices to take returns from."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskmodels.instruments._base import Instrument
from riskmodels.numerics.arrays import Array


@dataclass(frozen=True)
class Unpriced(Instrument):
    """One unit of money in something that moves as `proxy` does, or without one is like cash."""

    proxy: Hashable | None = None

    @property
    def drivers(self) -> list[Hashable]:
        return [] if self.proxy is None else [self.proxy]

    def value(self, prices: Mapping[Hashable, float]) -> float:
        return 1.0

    def revalue(self, prices: Mapping[Hashable, float], returns: Array, years: float) -> Array:
        return 1 + returns.sum(axis=1)

    def sensitivities(self, prices: Mapping[Hashable, float]) -> tuple[Array, Array]:
        return np.ones(n := len(self.drivers)), np.zeros((n, n))

    def _terms(self, prices: Mapping[Hashable, float]) -> dict[str, Any]:
        return {"type": "proxied" if self.drivers else "cash-like", "underlying": self.proxy}
