"""Which parameters of a process are free, where they may go, and how the others follow."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from riskmodels.distributions import Symmetric
from riskmodels.marginals._lagged import Lagged
from riskmodels.marginals._process import Process
from riskmodels.marginals._samples import Sample
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.optimiser import Objective, Parameter, Region

_STEP = 1e-7


class Setting(NamedTuple):
    """What a search knows of each lane besides its free parameters. Lanes are the last axis."""

    anchors: Array
    """A whole parameter vector, which supplies the held values."""
    scales: Array
    """What the returns, then each regressor, were divided by."""
    levels: Array
    """The scaled returns' own variance, for targeting."""

    def take(self, lanes: Indices) -> "Setting":
        return Setting(self.anchors.take(lanes, 1), self.scales.take(lanes, 1), self.levels[lanes])


@dataclass(frozen=True, eq=False)
class Space:
    """Points are (free parameters, lanes), for returns and regressors of unit size."""

    process: Process
    fixed: Mapping[str, float] = field(default_factory=dict)
    """In the caller's units."""
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    cap: float | None = None
    """On the persistence."""
    targeting: bool = False
    integrated: bool = False
    held: frozenset[str] = frozenset()
    """Taken from the anchors."""
    insist_on_published: bool = False
    tail_share: float | None = None
    """Of the innovations, in each GPD tail."""
    label: str = ""

    @cached_property
    def tied(self) -> list[str]:
        """The parameters that the others imply."""
        last_beta = [name for name in self.process.names if name.startswith("beta")][-1:]
        return ["omega"] * self.targeting + last_beta * self.integrated

    @cached_property
    def parameters(self) -> list[Parameter]:
        taken = {*self.fixed, *self.tied, *self.held}
        return [
            each._replace(lower=limits[0], upper=limits[1])
            for each in self.process.parameters
            if each.name not in taken
            for limits in [self.bounds.get(each.name, (each.lower, each.upper))]
        ]

    @cached_property
    def rows(self) -> list[int]:
        """Of the free parameters among all."""
        return [self.process.names.index(each.name) for each in self.parameters]

    @cached_property
    def n_estimated(self) -> int:
        """A moving parameter's first value does not count, as its intercept replaces it."""
        first_values = {mover.name for mover in self.process.law.movers}
        return len({*self.process.names} - {*self.fixed} - first_values) - self.integrated

    @cached_property
    def is_published(self) -> bool:
        """Whether points are published parameters. That is slower, so only ties demand it."""
        coupled = any(name == "omega" or name.startswith("variance_") for name in self.fixed)
        return self.insist_on_published or coupled or bool(self.tied)

    def setting(self, samples: Sequence[Sample]) -> Setting:
        """A lane per sample, all of one length."""
        by_series = np.array([sample.values for sample in samples])
        scales, levels = by_series.std(axis=1)[None], np.ones(len(samples))
        if not self.process.mean.constant:
            levels += np.square(by_series.mean(axis=1) / scales[0])
        if self.process.outside.names:
            sizes = np.array([np.abs(np.asarray(s.regressors)).mean(axis=0) for s in samples]).T
            scales = np.vstack([scales, np.where(sizes > 0, sizes, 1.0)])
        return Setting(np.zeros((len(self.process.names), len(samples))), scales, levels)

    def complete(self, points: Array, setting: Setting) -> Array:
        """All the parameters."""
        process = self.process
        if len(self.rows) == len(process.names):
            return points
        params = setting.anchors.copy()
        params[self.rows] = points
        if self.fixed:
            rows = self.insert_fixed(params)
            params[rows] = process.rescaled(params, 1 / setting.scales)[rows]
        if self.integrated:
            row = process.names.index(self.tied[-1])
            params[row] = 0.0
            params[row] = np.round(1 - process.persistence(params), 15) + 0.0
        if self.targeting:
            variance = process.split(params).variance
            level = process.variance.to_state(variance, setting.levels)
            variance[0] = level * (1 - process.persistence(params))
        return params

    def insert_fixed(self, params: Array) -> list[int]:
        """Write the fixed values as the caller gave them, and return their rows."""
        rows = [self.process.names.index(name) for name in self.fixed]
        params[rows] = np.array([*self.fixed.values()])[:, None]
        return rows

    def own(self, points: Array, setting: Setting) -> Array:
        """All the parameters, as the recursions take them."""
        params = self.complete(points, setting)
        return self.process.centred(params, -1) if self.is_published else params

    def objective(self, whole: Objective, setting: Setting) -> Objective:
        """An objective of all the recursions' parameters, as one of the free ones."""
        if len(self.rows) == len(self.process.names) and not self.is_published:
            return whole

        def evaluate(points: Array) -> tuple[Array, Array]:
            if not self.is_published:
                loglik, gradient = whole(self.complete(points, setting))
                return loglik, gradient[self.rows]
            params, slopes = _with_slopes(self.own, points, setting)
            loglik, gradient = whole(np.ascontiguousarray(params))
            return loglik, np.array(sum(gradient[:, None] * slopes))

        return evaluate

    @cached_property
    def _cap_is_curved(self) -> bool:
        variance = self.process.variance
        skewed = not issubclass(self.process.law.family, Symmetric) and variance.depends_on_law
        return self.cap is not None and (variance.persistence_row() is None or skewed)

    @cached_property
    def limits(self) -> tuple[list[list[float]], list[float]]:
        """Rows and limits that demand `row @ point <= limit`."""
        variance, names = self.process.variance, self.process.names
        pairs, persistence = variance.linear_limits(), variance.persistence_row()
        if persistence is not None and self.integrated:
            pairs.append((persistence, 1.0))
        elif persistence is not None and self.cap is not None and not self._cap_is_curved:
            pairs.append((persistence, self.cap))
        rows, limits = [], []
        for own_row, limit in pairs:
            weights = dict(zip((each.name for each in variance.parameters), own_row, strict=True))
            row = [weights.get(names[i], 0.0) for i in self.rows]
            limit -= sum(weights.get(name, 0.0) * value for name, value in self.fixed.items())
            least = sum(
                min(w * p.lower, w * p.upper) for w, p in zip(row, self.parameters, strict=True)
            )
            if least > limit + 1e-12 and not self.held & set(weights):
                involved = ", ".join(name for name, weight in weights.items() if weight)
                raise InputError(
                    f"fixed and bounds break the limit on {involved}. Change them, or if it is"
                    " the cap on the persistence, set stationary to false."
                )
            if any(row):
                rows.append(row)
                limits.append(limit)
        return rows, limits

    def region(self, current: Callable[[], Setting]) -> Region:
        """Where to search. `current` gives the setting of the lanes that are still climbing."""

        def excess(points: Array) -> tuple[Array, Array]:
            value, slopes = self._persistence(points, current())
            return value - (self.cap or 0.0), slopes

        curved = self._cap_is_curved and "omega" not in self.held
        return Region(self.parameters, *self.limits, excess if curved else None)

    def _persistence(self, points: Array, setting: Setting) -> tuple[Array, Array]:
        """With its gradient. A law's moments are dear, so only nudges that move them redo them."""
        process, (nudges, distinct, repeated) = self.process, self._nudges
        assert isinstance(process.variance, Lagged)
        parts = process.split(self.complete(points, setting)[:, None] + nudges)
        law = process.law.base(parts.law[:, distinct])
        moments = process.variance.moments(parts.variance[:, distinct], law)
        values = process.variance.persistence_at(parts.variance, moments[:, repeated])
        return values[0], (values[1:] - values[0]) / _STEP

    @cached_property
    def _nudges(self) -> tuple[Array, Indices, Indices]:
        """No step, then one in each free parameter; those with moments of their own; and for each
        step, the place of its moments among those."""
        names = {"delta", *(each.name for each in self.process.law.family.parameters)}
        own = np.array([True, *(each.name in names for each in self.parameters)])
        steps = np.eye(len(self.process.names))[:, self.rows]
        nudges = _STEP * np.hstack([0 * steps[:, :1], steps])[:, :, None]
        return nudges, np.flatnonzero(own), own * (own.cumsum() - 1)

    @cached_property
    def _walls(self) -> tuple[Array, Array, Array, Array]:
        """The bounds, rows and limits, with an axis for the lanes."""
        lower, upper = np.array([(each.lower, each.upper) for each in self.parameters]).T[..., None]
        rows, limits = map(np.array, self.limits)
        return lower, upper, rows.reshape(-1, len(lower), 1), limits[:, None]

    def feasible(self, points: Array) -> Array:
        """`points` moved within the bounds and linear limits, by projecting on each in turn."""
        lower, upper, rows, limits = self._walls
        points = np.minimum(np.maximum(points, lower), upper)
        if ((rows * points).sum(axis=1) < limits - 1e-9).all():
            return points
        for _ in range(200):
            before = points
            for row, limit in zip(*self.limits, strict=True):
                column = np.array(row)[:, None]
                excess = np.maximum(sum(column * points) - limit, 0.0)
                points = np.clip(points - 1.2 * excess * column / np.dot(row, row), lower, upper)
            if np.array_equal(points, before):
                break
        return points


def _with_slopes(
    function: Callable[[Array, Setting], Array], points: Array, setting: Setting
) -> tuple[Array, Array]:
    """A cheap function's values (rows, lanes) and their derivatives (rows, parameters, lanes)."""
    n, n_lanes = points.shape
    nudges = 10 * _STEP * np.hstack([np.zeros((n, 1)), np.eye(n), -np.eye(n)])
    nudged = (points[:, None] + nudges[:, :, None]).reshape(n, -1)
    values = function(nudged, setting.take(np.arange(nudged.shape[1]) % n_lanes))
    values = values.reshape(len(values), -1, n_lanes)
    return values[:, 0], (values[:, 1 : n + 1] - values[:, n + 1 :]) / (20 * _STEP)
