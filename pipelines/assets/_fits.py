"""The two stages of estimation, on refit days."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from typing import Any

from pipelines.assets._chunks import Chunk, chunks
from pipelines.assets._estimates import LastGood, Part, as_tables
from pipelines.assets._run import Run
from pipelines.assets._stage import Batch, DailyStage
from pipelines.config import Config
from riskmodels.numerics import Estimate, InputError

Params = Mapping[Hashable, Mapping[str, float]]
Fit = Callable[[Chunk, int, Params], Mapping[Hashable, Estimate]]


def _fit_marginals(chunk: Chunk, day: int, last_good: Params) -> Mapping[Hashable, Estimate]:
    try:
        return chunk.model._estimate_marginals(
            chunk.history(day), last_good, regressors=chunk.regressors
        )
    except InputError as error:
        raise InputError(f"on {chunk.returns.index[day]:%Y-%m-%d}: {error}") from None


def _fit_dependence(chunk: Chunk, day: int, last_good: Params) -> Mapping[Hashable, Estimate]:
    known = chunk.history(day), chunk.marginals[day], last_good.get(None)
    return {None: chunk.model._estimate_dependence(*known, regressors=chunk.regressors)}


def _fit_chunk(fit: Fit, chunk: Chunk) -> dict[int, Mapping[Hashable, Estimate]]:
    return {day: fit(chunk, day, {}) for day in chunk.own_refits}


def _compute(
    part: Part, fit: Fit, run: Run, model: str, spans: Mapping[str, range]
) -> Iterator[Batch]:
    """Workers fit each window alone. The rare failure is redone here, where the past is known."""
    days = spans[model]
    last_good = LastGood(run, model, part, days[0])
    tasks = chunks(run, model, days, ("marginal",) if part == "dependence" else ())
    for chunk, estimates in run.workers.map(partial(_fit_chunk, fit), tasks, len(days)):
        for day in estimates:
            if last_good.could_help(estimates[day]):
                estimates[day] = fit(chunk, day, last_good.params)
            last_good.remember(estimates[day])
        yield Batch(model, chunk.days, as_tables(run, model, part, estimates))


def _settings(config: Config, model: str) -> Any:
    universe = config.universes[config.models[model].universe]
    return {"model": config.models[model], "start": universe.start, "calendar": universe.calendar}


_NOT_FINITE = "NOT coalesce(isfinite(value), false)"

MARGINAL_FITS = DailyStage(
    name="marginal_fits",
    scope="model",
    upstream="returns",
    description="Each asset's own dynamics on refit days, and whether it may be bought."
    " The numbers are in `marginal_parameters`.",
    code_version="1",
    compute=partial(_compute, "marginal", _fit_marginals),
    faults={"marginal_parameters": _NOT_FINITE},
    settings=_settings,
)

DEPENDENCE_FITS = DailyStage(
    name="dependence_fits",
    scope="model",
    upstream="marginal_fits",
    description="How the assets move together, on refit days, with the joint log-likelihood."
    " The numbers are in `dependence_parameters`.",
    code_version="1",
    compute=partial(_compute, "dependence", _fit_dependence),
    faults={"dependence_parameters": _NOT_FINITE},
)
