"""Spans of days cut into tasks that carry all that a worker needs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.assets._estimates import ByDay, Part, read_estimates
from pipelines.assets._market import without_spikes
from pipelines.assets._run import Run
from riskmodels.forecasts import Model, ModelFit
from riskmodels.numerics._arrays import Indices


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive days of one model."""

    model: Model
    days: range
    refits: list[int]
    """From the one in force on the first day."""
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
                fit = self.model.restore(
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
        return fit.update(rows[:, self.returns.columns.get_indexer(fit.assets)], known)


def chunks(
    run: Run, model: str, days: range, parts: tuple[Part, ...] = ("marginal", "dependence")
) -> Iterator[Chunk]:
    """Cut `days` up, and give each piece the stored estimates of those `parts`."""
    settings, market = run.config.models[model], run.market_of(model)
    refits, size = run.scheduled(model, settings.refit), run.workers.chunk_days(len(days))
    unknown = pd.Series(np.nan, market.days)
    regressors = {k: market.regressors.get(k, unknown) for k in settings.spec.regressor_names}
    for offset in range(0, len(days), size):
        piece = days[offset : offset + size]
        after_first, after_last = np.searchsorted(refits, [piece[0], piece[-1]], side="right")
        needed = refits[after_first - 1 : after_last].tolist()
        stored = {part: read_estimates(run, model, part, needed[0], needed[-1]) for part in parts}
        estimates = stored.get("marginal", {}), stored.get("dependence", {})
        history = market.history(piece[-1])
        yield Chunk(
            settings.spec, piece, needed, history, *estimates, market.spikes, regressors or None
        )


def covering(spans: Iterable[range]) -> range:
    """The least range that holds all of `spans`."""
    starts, stops = zip(*((span.start, span.stop) for span in spans), strict=True)
    return range(min(starts), max(stops))


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))
