"""Dependence as it happened: filtered historical simulation."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from riskmodels.dependence._base import Dependence, DependenceFit, Innovations
from riskmodels.numerics import Estimate
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.draws import Draws


class Empirical(Dependence):
    """Each day's innovations are one scenario. Longer horizons resample whole days."""

    kind: Literal["empirical"] = "empirical"

    @property
    def _uses_laws(self) -> bool:
        return False

    def _fit(self, innovations: Innovations) -> DependenceFit:
        return _EmpiricalFit(innovations.assets, Estimate(), innovations)

    def _filter(self, innovations: Innovations, params: Mapping[str, float]) -> DependenceFit:
        return self._fit(innovations)


@dataclass(frozen=True, eq=False)
class _EmpiricalFit(DependenceFit):
    _pool: Innovations

    def _correlation(self, day: int) -> Array:
        return np.atleast_2d(np.corrcoef(self._pool.values.T))

    def _update(self, innovations: Array) -> Self:
        pool = self._pool
        dropped = len(innovations) if pool.rolling else 0
        values = np.concatenate([pool.values, innovations])[dropped:]
        return replace(self, _pool=replace(pool, values=values, first_day=pool.first_day + dropped))

    def _simulate(self, draws: Draws, horizon: int) -> Array:
        return resample_days(self._pool.values, self._pool.first_day, draws, horizon)


def resample_days(values: Array, first_day: int, draws: Draws, horizon: int) -> Array:
    """Paths (horizon, assets, paths) of rows of `values`. For one day, each row once."""
    by_asset = np.ascontiguousarray(values.T)
    if horizon == 1:
        return by_asset[None]
    paths = np.empty((horizon, len(by_asset), draws.n_paths))
    for step in range(horizon):
        by_asset.take(draws._days(len(values), first_day, step), 1, paths[step], "clip")
    return paths
