"""Maximum likelihood for a batch of series, and the judgement of each result."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from riskmodels.marginals._fit import MarginalFit
from riskmodels.marginals._process import Path, Process
from riskmodels.numerics import Status, _lanes
from riskmodels.numerics._arrays import Array, Indices
from riskmodels.numerics._optimiser import Objective, Optimum, maximise, on_bounds
from riskmodels.numerics._results import join_details

_LANES_PER_BATCH = 72  # enough to hide Python's overhead, and few enough to stay in cache
_NOTABLE_ZERO_SHARE = 0.1
# Beyond this, a likelihood gains more from a spike at zero than from describing the moves.
MAX_ZERO_SHARE = 0.5
_MAX_VOLATILITY_RATIO = 3.0
_MIN_TOMORROW_RATIO = 0.02


class Sample(NamedTuple):
    """One checked series."""

    name: Hashable
    values: Array
    labels: pd.Index | None


def fit_samples(
    process: Process, persistence_cap: float | None, samples: Sequence[Sample]
) -> dict[Hashable, MarginalFit]:
    """Fit each sample. Those of one length climb together, and none affects another."""
    by_length: dict[int, list[Sample]] = {}
    for sample in samples:
        by_length.setdefault(len(sample.values), []).append(sample)
    size = max(_LANES_PER_BATCH // len(process.variance.starts()), 1)
    fits = {}
    for group in by_length.values():
        for first in range(0, len(group), size):
            for fit in _fit_batch(process, persistence_cap, group[first : first + size]):
                fits[fit.name] = fit
    return {sample.name: fits[sample.name] for sample in samples}


def filter_sample(process: Process, sample: Sample, params: Array) -> MarginalFit:
    """Run one sample with given `params`, shape (parameters, 1)."""
    path = process.filter(params, sample.values[:, None].copy())
    with np.errstate(all="ignore"):
        loglik = float(process.daily_loglik(params, path).sum())
    return _judge(process, sample, params[:, 0], path, loglik)


def _fit_batch(
    process: Process, persistence_cap: float | None, samples: Sequence[Sample]
) -> list[MarginalFit]:
    if not process.parameters:
        return [filter_sample(process, sample, np.empty((0, 1))) for sample in samples]
    by_series = np.array([sample.values for sample in samples])
    scales, n_days = by_series.std(axis=1), by_series.shape[1]
    best = _climb(process, persistence_cap, by_series / scales[:, None])
    params = process.rescaled(best.points, scales)
    paths = process.filter(params, np.ascontiguousarray(by_series.T))
    persistence = process.persistence(params)
    fits = []
    for i, sample in enumerate(samples):
        notes = [f"{name} on a bound" for name in on_bounds(process.parameters, best.points[:, i])]
        if persistence_cap is not None and persistence[i] > persistence_cap - 1e-7:
            notes.append("persistence at its cap")
        elif process.variance.parameters and persistence[i] >= 1:
            notes.append("persistence of 1 or more: there is no long-run variance")
        path = Path(*(each[:, i : i + 1].copy() for each in paths))
        loglik = float(best.loglik[i] - n_days * math.log(scales[i]))
        fits.append(_judge(process, sample, params[:, i], path, loglik, best.converged[i], notes))
    return fits


def _climb(process: Process, persistence_cap: float | None, by_series: Array) -> Optimum:
    """The best optimum from the variance's starts, for each row of unit-variance returns."""
    n_series, n_days = by_series.shape
    variance_starts = np.array(process.variance.starts(), dtype=float).T
    n_starts = variance_starts.shape[1]
    series_of_lane = np.arange(n_series).repeat(n_starts)
    starts = np.array([[each.start] for each in process.parameters]).repeat(len(series_of_lane), 1)
    mean, variance, _ = process.split(starts)
    variance[:] = np.tile(variance_starts, n_series)
    if process.mean.constant:
        mean[0] = by_series.mean(axis=1)[series_of_lane]
    by_day = np.ascontiguousarray(by_series.T)
    most_lanes = -(-len(series_of_lane) // _lanes.WIDTH) * _lanes.WIDTH
    workspace = _lanes.empty(5, (n_days + 1) * most_lanes)

    def objective_for(lanes: Indices) -> Objective:
        returns = workspace[4, : n_days * len(lanes)].reshape(n_days, len(lanes))
        by_day.take(series_of_lane[lanes], axis=1, out=returns, mode="clip")
        return process.objective(returns, workspace[:4])

    optimum = maximise(objective_for, starts, process.region(persistence_cap))
    # A converged lane wins over one that stalled a hair above it.
    merit = (optimum.loglik + 1e-4 * optimum.converged).reshape(n_series, n_starts)
    best = merit.argmax(axis=1) + n_starts * np.arange(n_series)
    return Optimum(optimum.points.take(best, axis=1), optimum.loglik[best], optimum.converged[best])


def _judge(
    process: Process,
    sample: Sample,
    params: Array,
    path: Path,
    loglik: float,
    converged: bool = True,
    notes: Sequence[str] = (),
) -> MarginalFit:
    named = dict(zip((each.name for each in process.parameters), params.tolist(), strict=True))
    n_days = len(sample.values)
    zero_share = 1 - np.count_nonzero(sample.values) / n_days
    residuals, variances = path.residuals[:, 0], path.variances[:, 0]
    realised = residuals @ residuals / n_days
    ratio = math.sqrt(abs(variances.sum()) / len(variances) / realised)
    if not (math.isfinite(loglik) and math.isfinite(ratio) and variances.min() > 0):
        fault = "the likelihood is not finite"
    elif zero_share > MAX_ZERO_SHARE:
        fault = "the price is stale"
    elif not 1 / _MAX_VOLATILITY_RATIO < ratio < _MAX_VOLATILITY_RATIO:
        fault = f"the fitted volatility is {ratio:.2g} times the realised one"
    elif variances[-1] < _MIN_TOMORROW_RATIO**2 * realised:
        fault = "tomorrow's volatility has collapsed"
    elif any(
        each.reciprocal and named[each.name] <= each.lower + 1e-6 for each in process.parameters
    ):
        fault = "the tails are too heavy for a variance"
    else:
        fault = ""
    detail = join_details(
        fault,
        "" if converged else "the optimiser stopped short",
        *notes,
        f"{zero_share:.0%} of returns are zero" if zero_share > _NOTABLE_ZERO_SHARE else "",
    )
    status: Status = "ok" if converged and not fault else "inexact"
    return MarginalFit(
        sample.name, named, loglik, status, detail, fault, n_days, process, path, sample.labels
    )
