"""Fits and filters of checked series, and the judgement of each result."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from riskmodels.extremes import fit_semi_parametric
from riskmodels.marginals._climb import Batch, best_fit, n_starts
from riskmodels.marginals._faults import NOTABLE_ZERO_SHARE, find_fault, levels_of, state_fault
from riskmodels.marginals._fit import MarginalFit
from riskmodels.marginals._path import Path
from riskmodels.marginals._samples import Sample
from riskmodels.marginals._space import Space
from riskmodels.numerics import InputError, Status
from riskmodels.numerics.arrays import Array, as_floats
from riskmodels.numerics.optimiser import on_bounds
from riskmodels.numerics.results import join_details

_LANES_PER_BATCH = 80  # enough to hide Python's overhead, and few enough to stay in cache
# A tail has no end, so that a later crash is possible, and it has a variance.
_TAIL_SHAPES = (0.0, 0.45)


def fit_samples(space: Space, samples: Sequence[Sample]) -> dict[Hashable, MarginalFit]:
    """Fit each sample. Those of one length climb together, and none affects another."""
    by_length: dict[int, list[Sample]] = {}
    for sample in samples:
        _check_regressors(space, sample, estimating=True)
        by_length.setdefault(len(sample.values), []).append(sample)
    fits = {}
    for n_days, group in by_length.items():
        size = max(_LANES_PER_BATCH // n_starts(space, n_days), 1)
        for first in range(0, len(group), size):
            for fit in _fit_batch(space, group[first : first + size]):
                fits[fit.name] = fit
    return {sample.name: fits[sample.name] for sample in samples}


def filter_sample(space: Space, sample: Sample, params: Mapping[str, float]) -> MarginalFit:
    """Run one sample with given `params`, which may leave out those that the spec sets."""
    _check_regressors(space, sample, estimating=False)
    published = _with_implied(space, sample, params)
    for mover in space.process.law.movers:
        if not mover.low < published[space.process.names.index(mover.name), 0] < mover.high:
            raise InputError(f"{mover.name} must start between {mover.low} and {mover.high}.")
    return _judge(space, sample, published, *_filtered(space, [sample], published))


def _with_implied(space: Space, sample: Sample, params: Mapping[str, float]) -> Array:
    names, implied = space.process.names, {*space.fixed, *space.tied}
    if not set(names) - implied <= set(params.keys()) <= set(names):
        raise InputError(f"params must be exactly {names}, not {list(params.keys())}.")
    given = as_floats([params.get(name, 0.0) for name in names], "params").reshape(-1, 1)
    if not np.isfinite(given).all():
        raise InputError(f"params must be finite, not {dict(params)}.")
    if implied:
        setting = space.setting([sample])
        setting = setting._replace(anchors=given, levels=setting.levels * setting.scales[0] ** 2)
        whole = space.complete(given[space.rows], setting._replace(scales=1 + 0 * setting.scales))
        for row, name in enumerate(names):
            targeted = space.targeting and name == "omega"  # perhaps on another window
            if name not in params:
                given[row] = whole[row]
            elif not (targeted or math.isclose(given[row, 0], whole[row, 0], abs_tol=1e-12)):
                raise InputError(f"This model has {name} at {whole[row, 0]}, not {params[name]}.")
    return given


def _check_regressors(space: Space, sample: Sample, estimating: bool) -> None:
    if sample.regressors is None:
        return
    space.process.check_regressors(sample.regressors)
    for name, column in zip(space.process.outside.names, sample.regressors[1:].T, strict=True):
        if estimating and np.ptp(column) == 0:
            raise InputError(f"The regressor {name} never changes, so it explains nothing.")


def _filtered(space: Space, samples: Sequence[Sample], published: Array) -> tuple[Array, Path]:
    """The recursions' own parameters, and the path of each sample."""
    own, regressors = space.process.centred(published, -1), None
    if space.process.outside.names:
        regressors = np.dstack([np.asarray(sample.regressors) for sample in samples])
    returns = np.ascontiguousarray(np.array([sample.values for sample in samples]).T)
    return own, space.process.filter(own, returns, regressors)


def _fit_batch(space: Space, samples: Sequence[Sample]) -> list[MarginalFit]:
    process = space.process
    if not space.rows and not space.held:
        return [filter_sample(space, sample, {}) for sample in samples]
    batch = Batch.of(space, samples)
    best, scales = best_fit(space, batch), batch.setting.scales
    published = process.rescaled(best.points, scales)
    published = published if space.is_published else process.centred(published)
    space.insert_fixed(published)
    own, paths = _filtered(space, samples, published)
    persistence, fits = process.persistence(own).tolist(), []
    points, logliks = best.points[space.rows].T.tolist(), best.loglik.tolist()
    for i, sample in enumerate(samples):
        notes = [f"{name} on a bound" for name in on_bounds(space.parameters, points[i])]
        converged = bool(best.converged[i])
        if space.cap is not None and persistence[i] > space.cap - 1e-7:
            notes.append("persistence at its cap")
            converged &= persistence[i] < space.cap + 1e-6
        if process.variance.parameters and persistence[i] >= 1 - 1e-7:
            notes.append("persistence of 1 or more: there is no long-run variance")
        loglik = logliks[i] - len(sample.values) * math.log(scales[0, i])
        vectors = published[:, i : i + 1], own[:, i : i + 1].copy()
        fits.append(_judge(space, sample, *vectors, paths.lane(i), loglik, converged, notes))
    return fits


def _judge(
    space: Space,
    sample: Sample,
    published: Array,
    own: Array,
    path: Path,
    loglik: float | None = None,
    converged: bool = True,
    notes: Sequence[str] = (),
) -> MarginalFit:
    named = dict(zip(space.process.names, published[:, 0].tolist(), strict=True))
    levels, broken = levels_of(path), state_fault(path, len(sample.values), len(sample.values))
    with np.errstate(all="ignore"):
        if loglik is None:
            loglik = float(space.process.daily_loglik(own, path).sum())
        fault = find_fault(space.process, own, path, loglik, levels, broken)
    tails, capped = None, False
    if space.tail_share is not None and not fault:
        try:
            tails = fit_semi_parametric(
                path.innovations[:, 0], tail_share=space.tail_share, shape_bounds=_TAIL_SHAPES
            )
            capped = max(tails.lower.shape, tails.upper.shape) > _TAIL_SHAPES[1] - 1e-6
            if capped:
                notes = [*notes, f"a GPD tail's shape is at its cap of {_TAIL_SHAPES[1]}"]
        except InputError as error:
            fault = f"the tails cannot be fitted: {error}"
    detail = join_details(
        fault,
        "" if converged else "the optimiser stopped short",
        *notes,
        f"{levels.zero_share:.0%} of returns are zero" * (levels.zero_share > NOTABLE_ZERO_SHARE),
    )
    status: Status = "ok" if converged and not (fault or capped) else "inexact"
    return MarginalFit(
        sample.name, named, loglik, status, detail, fault, len(sample.values),
        space, own, path, sample.labels, tails, broken,
    )  # fmt: skip
