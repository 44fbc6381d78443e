"""VaR and ES from the peaks over a threshold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from riskmodels.extremes._gpd import GpdTail
from riskmodels.extremes._gpd_fit import GpdFit, GpdMethod, fit_gpd, gpd_loglik
from riskmodels.extremes._inference import MIN_POINTS, best_on_grid, profile_interval
from riskmodels.extremes._loss_law import check_finite, shaped_exp
from riskmodels.extremes._thresholds import choose_threshold
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array, as_risk_levels, as_sample, named


@dataclass(frozen=True, eq=False)
class TailFit(GpdFit):
    """A GPD fitted above `threshold`, which gives the risk of the whole series of losses."""

    threshold: float
    n_losses: int
    """The length of the series; `n_observations` of them exceed the threshold."""

    @property
    def tail_share(self) -> float:
        """The share of losses above the threshold."""
        return self.n_observations / self.n_losses

    @property
    def tail(self) -> GpdTail:
        """The law of a loss, above the threshold."""
        return GpdTail(self.threshold, self.tail_share, self.shape, self.scale)

    def exceedances(self) -> pd.DataFrame:
        """The tail plot: each `loss` above the threshold, largest first, with its `empirical` and
        `fitted` probability of being exceeded."""
        losses = self.threshold + np.sort(self.excesses)[::-1]
        empirical = (np.arange(len(losses)) + 0.5) / self.n_losses
        fitted = self.tail.survival(losses)
        return pd.DataFrame({"loss": losses, "empirical": empirical, "fitted": fitted})

    def _covers(self, level: ArrayLike) -> bool:
        """One observation of slack lets a threshold at the 95% quantile give the 95% VaR."""
        return bool(np.all(1 - as_risk_levels(level) <= self.tail_share + 1 / self.n_losses))

    def value_at_risk(self, level: ArrayLike, *, extrapolate: bool = False) -> Any:
        """In the units of the losses. A level below the tail is refused unless `extrapolate`."""
        return self.tail.value_at_risk(level, extrapolate=extrapolate or self._covers(level))

    def expected_shortfall(self, level: ArrayLike, *, extrapolate: bool = False) -> Any:
        """The mean loss beyond `value_at_risk`. Infinite from shape 1 up, as `detail` then says."""
        return self.tail.expected_shortfall(level, extrapolate=extrapolate or self._covers(level))

    def value_at_risk_interval(
        self, level: float, *, confidence: float = 0.95
    ) -> tuple[float, float]:
        """The profile-likelihood interval, with `tail_share` taken as known."""
        depth = self._depth(level)
        shapes = np.linspace(-0.999, max(self.shape, 0) + 3, 61)
        return self._interval(lambda shape: float(shaped_exp(depth, shape)), shapes, confidence)

    def expected_shortfall_interval(
        self, level: float, *, confidence: float = 0.95
    ) -> tuple[float, float]:
        """As for VaR. The upper end is infinite if the data allow a shape of 1."""
        depth = self._depth(level)
        if self.shape >= 1:
            raise InputError(f"ES is infinite at shape {self.shape:.3g}, and has no interval.")

        def multiple(shape: float) -> float:
            return (1 + float(shaped_exp(depth, shape))) / (1 - shape)

        shapes = 1 - np.concatenate([np.linspace(1.999, 0.05, 40), np.geomspace(0.03, 1e-7, 20)])
        low, high = self._interval(multiple, shapes, confidence)
        return low, np.inf if self.shape_interval(confidence=confidence)[1] >= 1 else high

    def _depth(self, level: float) -> float:
        self._check_free_optimum()
        if 1 - as_risk_levels(level) >= self.tail_share:
            raise InputError(
                f"level must be above {1 - self.tail_share:.4g}, where the tail starts."
            )
        return float(np.log(self.tail_share / (1 - level)))

    def _interval(
        self, multiple: Callable[[float], float], shapes: Array, confidence: float
    ) -> tuple[float, float]:
        """For a measure that is threshold + scale * multiple(shape)."""
        shapes = np.union1d(shapes, self.shape)

        def profile(excess: float) -> float:
            return best_on_grid(
                lambda shape: gpd_loglik(self.excesses, shape, excess / multiple(shape)), shapes
            )

        excess = self.scale * multiple(self.shape)
        ends = profile_interval(profile, excess, excess / 4, self.loglik, confidence, (0, np.inf))
        return self.threshold + ends[0], self.threshold + ends[1]


def peaks_over_threshold(
    losses: Any,
    threshold: float | Literal["auto"] | None = None,
    *,
    tail_share: float | None = None,
    method: GpdMethod = "ml",
    shape_bounds: tuple[float, float] | None = None,
) -> TailFit:
    """Fit a GPD to the losses (minus returns) strictly above a threshold.

    Give the `threshold`, "auto" for `choose_threshold`, or the `tail_share` of losses above it,
    which makes it their interpolated quantile. The default is a `tail_share` of 0.1.
    """
    sample = as_sample(losses, "The losses", MIN_POINTS)
    if threshold is None:
        tail_share = 0.1 if tail_share is None else tail_share
        if not 0 < tail_share < 1:
            raise InputError(f"tail_share must lie between 0 and 1, such as 0.1, not {tail_share}.")
        threshold = float(np.quantile(sample, 1 - tail_share))
    elif tail_share is not None:
        raise InputError("Give a threshold or a tail_share, not both.")
    elif isinstance(threshold, str):
        if threshold != "auto":
            raise InputError(f'threshold must be a number or "auto", not {threshold!r}.')
        threshold = choose_threshold(losses)
    check_finite(threshold=threshold)
    excesses = sample[sample > threshold] - threshold
    if len(excesses) < MIN_POINTS:
        raise InputError(
            f"{named(losses, 'The losses')} exceed {threshold:g} only {len(excesses)} times, but a"
            f" tail needs {MIN_POINTS}, and about 100 are advised. Lower the threshold or add data."
        )
    fit = fit_gpd(excesses, method, shape_bounds=shape_bounds)
    return TailFit(**vars(fit), threshold=float(threshold), n_losses=len(sample))
