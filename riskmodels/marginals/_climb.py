"""The search for the highest likelihood of a batch of series, from several starts each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskmodels.marginals._information import information
from riskmodels.marginals._law import Law
from riskmodels.marginals._process import WORKSPACE_ROWS
from riskmodels.marginals._samples import Sample
from riskmodels.marginals._space import Setting, Space
from riskmodels.numerics.arrays import Array, Indices
from riskmodels.numerics.jit import kernel
from riskmodels.numerics.lanes import WIDTH, empty
from riskmodels.numerics.optimiser import Objective, Optimum, maximise

# The memory of a moving (skew, shape) at each start. Their peaks can be several units apart.
_MEMORIES = ((0.0, 0.0), (0.5, 0.5), (0.85, 0.85), (0.98, 0.6), (0.6, 0.95), (0.98, 0.98))
_SHORT_BELOW = 800  # days, on which a likelihood is flatter and has more peaks


@dataclass(frozen=True)
class Batch:
    """Series of one length, scaled to unit size, with a lane each."""

    returns: Array
    regressors: Array | None
    means: Array
    setting: Setting

    @classmethod
    def of(cls, space: Space, samples: Sequence[Sample]) -> Self:
        setting, regressors = space.setting(samples), None
        by_series = np.array([sample.values for sample in samples]) / setting.scales[0, :, None]
        if space.process.outside.names:
            regressors = np.dstack([np.asarray(each.regressors) for each in samples])
            regressors = regressors / setting.scales[1:]
        return cls(np.ascontiguousarray(by_series.T), regressors, by_series.mean(axis=1), setting)

    def take(self, series: Indices) -> "Batch":
        regressors = None if self.regressors is None else self.regressors.take(series, axis=2)
        returns = self.returns.take(series, axis=1)
        return Batch(returns, regressors, self.means[series], self.setting.take(series))


def n_starts(space: Space, n_days: int) -> int:
    """The most lanes that one series takes."""
    return len(_MEMORIES) if space.process.law.movers else _starts(space, n_days).shape[1]


def _starts(space: Space, n_days: int) -> Array:
    return space.process.starts(rare=n_days < _SHORT_BELOW)


def best_fit(space: Space, batch: Batch) -> Optimum:
    """Each series' best optimum. Its points hold all the parameters, in the space's form."""
    process = space.process
    if process.law.movers:
        return _best_moving_fit(space, batch)
    starts = _starts(space, len(batch.returns))
    starts = process.centred(starts) if space.is_published else starts
    starts = starts[:, None].repeat(len(batch.means), axis=1)
    if process.mean.constant:
        starts[0] = batch.means[:, None]
    return _with_second_try(space, batch, climb(space, batch, starts))


def _with_second_try(space: Space, batch: Batch, best: Optimum) -> Optimum:
    """A kink in the likelihood at a zero residual stalls every parameter. So where the best
    climb did not converge, finish with the mean held, and then try all of them afresh."""
    stalled = np.flatnonzero(~best.converged & np.isfinite(best.loglik))
    if stalled.size:
        some, points = batch.take(stalled), best.points[:, stalled]
        mean_held = replace(space, held=space.held | space.process.mean_names)
        points = climb(mean_held, some, points[:, :, None]).points
        points, loglik, converged = climb(space, some, points[:, :, None], _patience(space) // 4)
        best.points[:, stalled], best.loglik[stalled] = points, loglik
        best.converged[stalled] = converged
    return best


def _patience(space: Space) -> int:
    """Evaluations for one climb. A smooth one takes about a third of them."""
    return (60 + 8 * len(space.rows)) * (2 if space.process.law.movers else 1)


def _best_moving_fit(space: Space, batch: Batch) -> Optimum:
    """Fit a constant law first. Every start then equals it, so the result cannot be worse."""
    law = space.process.law
    still = replace(space.process, law=Law(law.name))
    constant = replace(
        space,
        process=still,
        fixed={name: value for name, value in space.fixed.items() if name in still.names},
        bounds={mover.name: mover.constants for mover in law.movers} | dict(space.bounds),
        held=frozenset(),
    )
    first = best_fit(constant, batch).points[:, :, None]
    memories = np.array(_MEMORIES).T
    if len(law.movers) == 1:
        memories = np.unique(memories[:1, 1:4], axis=1).repeat(2, axis=0)
    blocks = [first.repeat(memories.shape[1], axis=2)]
    for mover in law.movers:
        state, memory = mover.state(first[still.names.index(mover.name)]), memories[len(blocks) - 1]
        blocks.append(
            np.array([(1 - memory) * state, *[0 * memory * state] * 2, memory + 0 * state])
        )
    starts = np.concatenate(blocks)
    if not any(mover.piecewise for mover in law.movers):
        return climb(space, batch, starts)
    # The likelihood jumps whenever an innovation crosses -1 or 1, which stops a joint climb early.
    # It is smooth while the innovations stay as they are, so begin and end that way.
    law_alone = replace(space, held=space.held | set(space.process.names[: -len(law.parameters)]))
    best = climb(law_alone, batch, starts)
    for stage in (space, law_alone) if len(space.rows) > len(law_alone.rows) else ():
        best = climb(stage, batch, best.points[:, :, None])
    return best


def _is_informed(space: Space) -> bool:
    """Whether Fisher's information is at hand."""
    process = space.process
    plain = not (process.mean.lags or process.outside.shifts or process.outside.names)
    still = process.law.name in ("normal", "t", "skew-t") and not process.law.movers
    return plain and still and process.variance.has_sums and not space.is_published


class _Lanes:
    """The lanes that are still climbing, and the arrays that their likelihood fills."""

    def __init__(self, space: Space, batch: Batch, series: Indices, setting: Setting) -> None:
        self._space, self._batch, self._series, self._all = space, batch, series, setting
        most_lanes = -(-len(series) // WIDTH) * WIDTH
        self._workspace = empty(1 + WORKSPACE_ROWS, (len(batch.returns) + 1) * most_lanes)
        self.setting = setting

    def objective_for(self, lanes: Indices) -> Objective:
        batch, process, series = self._batch, self._space.process, self._series[lanes]
        returns = self._workspace[0, : len(batch.returns) * len(lanes)].reshape(-1, len(lanes))
        _gather(batch.returns, series, returns)
        regressors = None if batch.regressors is None else batch.regressors.take(series, axis=2)
        arrays, self.setting = (returns, regressors, self._workspace[1:]), self._all.take(lanes)
        self._path = process.lay_out(*arrays)[0]
        return self._space.objective(process.objective(*arrays), self.setting)

    def information(self, points: Array) -> Array:
        space, process = self._space, self._space.process
        parts = process.split(space.complete(points, self.setting))
        sums = process.variance.sums(parts.variance, self._path)
        whole = information(sums, len(parts.variance), process.law.family, parts.law)
        if len(whole) == len(points):
            return whole
        rows = np.array(space.rows) + (not process.mean.constant)
        return whole.take(rows, axis=0).take(rows, axis=1)


@kernel
def _gather(table: Array, columns: Indices, out: Array) -> None:
    """NumPy's `take` along the last axis, several times faster."""
    for t in range(len(table)):
        for lane in range(len(columns)):
            out[t, lane] = table[t, np.uint64(columns[lane])]


def climb(space: Space, batch: Batch, starts: Array, patience: int = 0) -> Optimum:
    """The best optimum from `starts`, which are (all parameters, series, starts)."""
    _, n_series, per_series = starts.shape
    series_of_lane, anchors = (
        np.arange(n_series).repeat(per_series),
        starts.reshape(len(starts), -1),
    )
    setting = batch.setting.take(series_of_lane)._replace(anchors=anchors)
    if space.rows:
        lanes = _Lanes(space, batch, series_of_lane, setting)
        found = maximise(
            lanes.objective_for,
            space.feasible(anchors[space.rows]),
            space.region(lambda: lanes.setting),
            max_evaluations=patience or _patience(space),
            information=lanes.information if _is_informed(space) and not patience else None,
            rivals=per_series,
        )
    else:
        found = Optimum(anchors[:0], np.zeros(anchors.shape[1]), np.ones(anchors.shape[1], bool))
    # A converged lane wins over one that stalled a hair above it.
    merit, points = found.loglik + 1e-4 * found.converged, space.complete(found.points, setting)
    if space.process.mean.lags:  # and a usable mean over one with a unit root
        means = space.process.split(points).mean.T
        merit -= [1e6 * bool(space.process.mean.fault(each)) for each in means]
    best = merit.reshape(n_series, per_series).argmax(axis=1) + per_series * np.arange(n_series)
    return Optimum(points.take(best, axis=1), found.loglik[best], found.converged[best])
