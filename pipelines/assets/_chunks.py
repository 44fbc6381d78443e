"""Spans of days cut into tasks that carry all that a worker needs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.assets._estimates import ByDay, Part, read_estimates
from pipelines.assets._market import without_spikes
from pipelines.assets._run import Run
from riskmodels.forecasts import Model, ModelFit
from riskmodels.numerics.arrays import Indices

_BOTH: tuple[Part, ...] = ("marginal", "dependence")


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive days of one model."""

    model: Model
    days: range
    refits: list[int]
    """Those in force on its days, and on any earlier ones that it was made to serve."""
    returns: pd.DataFrame
    marginals: ByDay
    dependence: ByDay
    spikes: Indices
    """See `Market.spikes`."""
    regressors: Mapping[str, pd.Series | pd.DataFrame] | None
    """Those that the model uses."""

    @property
    def own_refits(self) -> list[int]:
        return [day for day in self.refits if day in self.days]

    def history(self, day: int) -> pd.DataFrame:
        return without_spikes(self.returns, self.spikes, day)

    def fits(self, wanted: Iterable[int]) -> Iterator[tuple[int, ModelFit]]:
        """The model's state after each of the ascending `wanted` days.

        It always starts from the refit and takes one day at a time, so that it does not matter
        where a chunk begins. It starts again on a day that shows an earlier return to be a spike.
        """
        refit, reached, known = -1, -1, self.spikes[:, 2]
        for day in wanted:
            in_force = max(each for each in self.refits if each <= day)
            if refit != in_force or ((reached < known) & (known <= day)).any():
                refit = reached = in_force
                estimates = self.marginals[refit], self.dependence[refit][None]
                fit = self.model._rebuild(
                    self.history(refit), *estimates, regressors=self.regressors
                )
            if day > reached:
                fit, reached = self.updated(fit, reached + 1, day), day
            yield day, fit

    def updated(self, fit: ModelFit, first: int, last: int) -> ModelFit:
        """`fit` after the returns of those days."""
        rows = without_spikes(self.returns, self.spikes, last, first).to_numpy()
        known = self.regressors and {
            k: v.iloc[first : last + 1] for k, v in self.regressors.items()
        }
        return fit._advance(rows[:, self.returns.columns.get_indexer(fit.assets)], known)


def pieces(run: Run, days: range) -> list[range]:
    """Every stage cuts the same days in the same way."""
    size = run.workers.chunk_days(len(days))
    return [days[offset : offset + size] for offset in range(0, len(days), size)]


def chunk_of(
    run: Run, model: str, days: range, earlier: Iterable[int] = (), parts: Sequence[Part] = _BOTH
) -> Chunk:
    """With the stored estimates of those `parts`, for `days` and for any `earlier` ones."""
    settings, market = run.config.models[model], run.market_of(model)
    refits = run.scheduled(model, settings.refit)
    needed = np.unique(refits[np.searchsorted(refits, [*earlier, *days], "right") - 1]).tolist()
    stored = {part: read_estimates(run, model, part, needed[0], needed[-1]) for part in parts}
    estimates = stored.get("marginal", {}), stored.get("dependence", {})
    unknown = pd.Series(np.nan, market.days)
    regressors = {k: market.regressors.get(k, unknown) for k in settings.spec.regressor_names}
    history = market.history(days[-1])
    return Chunk(
        settings.spec, days, needed, history, *estimates, market.spikes, regressors or None
    )


def chunks(run: Run, model: str, days: range, parts: Sequence[Part] = _BOTH) -> Iterator[Chunk]:
    return (chunk_of(run, model, piece, parts=parts) for piece in pieces(run, days))


def fit_on(run: Run, model: str, day: int) -> ModelFit:
    return next(chunk_of(run, model, range(day, day + 1)).fits([day]))[1]


def covering(spans: Iterable[range]) -> range:
    """The least range that holds all of `spans`."""
    starts, stops = zip(*((span.start, span.stop) for span in spans), strict=True)
    return range(min(starts), max(stops))


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))
