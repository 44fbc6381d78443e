"""Spans of days cut into tasks that carry all that a worker needs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.assets._estimates import ByDay, Part, read_estimates
from pipelines.assets._run import Run
from riskmodels.forecasts import Model, ModelFit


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

    @property
    def own_refits(self) -> list[int]:
        return [day for day in self.refits if day in self.days]

    def history(self, day: int) -> pd.DataFrame:
        return self.returns.iloc[: day + 1]

    def fits(self, wanted: Iterable[int]) -> Iterator[tuple[int, ModelFit]]:
        """The model's state after each of the ascending `wanted` days.

        It always starts from the refit and takes one day at a time, so that it does not matter
        where a chunk begins.
        """
        refit, reached, values = -1, -1, self.returns.to_numpy()
        for day in wanted:
            if refit != (in_force := max(each for each in self.refits if each <= day)):
                refit = reached = in_force
                estimates = self.marginals[refit], self.dependence[refit][None]
                fit = self.model.restore(self.history(refit), *estimates)
                columns = self.returns.columns.get_indexer(fit.assets)
            if day > reached:
                fit, reached = fit.update(values[reached + 1 : day + 1, columns]), day
            yield day, fit


def chunks(
    run: Run, model: str, days: range, parts: tuple[Part, ...] = ("marginal", "dependence")
) -> Iterator[Chunk]:
    """Cut `days` up, and give each piece the stored estimates of those `parts`."""
    settings, market = run.config.models[model], run.market_of(model)
    refits, size = run.scheduled(model, settings.refit), run.workers.chunk_days(len(days))
    for offset in range(0, len(days), size):
        piece = days[offset : offset + size]
        after_first, after_last = np.searchsorted(refits, [piece[0], piece[-1]], side="right")
        needed = refits[after_first - 1 : after_last].tolist()
        stored = {part: read_estimates(run, model, part, needed[0], needed[-1]) for part in parts}
        estimates = stored.get("marginal", {}), stored.get("dependence", {})
        yield Chunk(settings.spec, piece, needed, market.history(piece[-1]), *estimates)


def covering(spans: Iterable[range]) -> range:
    """The least range that holds all of `spans`."""
    starts, stops = zip(*((span.start, span.stop) for span in spans), strict=True)
    return range(min(starts), max(stops))


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))
