"""Sets of expected returns, of which a robust objective takes the worst."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import special

from riskmodels.dependence import CovarianceEstimator, estimate_covariance
from riskmodels.forecasts.views.internal import HARMLESS_MEAN
from riskmodels.numerics import InputError, Spec
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.spec import Level
from riskmodels.portfolios._sample import Sample


class Means(NamedTuple):
    """The worst expected return is min(rows @ w) - margins @ |w| - the length of root @ w."""

    rows: Array
    margins: Array | None = None
    root: Array | None = None

    def worst(self, weights: Array) -> float:
        worst = (self.rows @ weights).min()
        if self.margins is not None:
            worst -= self.margins @ np.abs(weights)
        if self.root is not None:
            worst -= np.linalg.norm(self.root @ weights)
        return float(worst)


class Uncertainty(Spec, ABC):
    """What the expected returns might be."""

    @abstractmethod
    def _means(self, sample: Sample) -> Means: ...

    def _named_assets(self) -> Collection[str]:
        return ()


class _ConfidenceSet(Uncertainty):
    confidence: Level = 0.9
    """That the set holds the true means."""
    observations: int | None = Field(None, ge=2)
    """Horizons behind the means: by default those in the history, or without one the scenarios."""

    def _count(self, sample: Sample) -> float:
        if (history := sample.context.history) is None:
            return self.observations or len(sample.scenarios)
        return self.observations or len(history) / sample.forecast.horizon


class BoxSet(_ConfidenceSet):
    """Each mean lies within its own two-sided confidence interval."""

    kind: Literal["box"] = "box"

    def _means(self, sample: Sample) -> Means:
        width = special.ndtri(0.5 + self.confidence / 2) / np.sqrt(self._count(sample))
        return Means(sample.mean[None], margins=width * sample.volatilities)


class EllipsoidSet(_ConfidenceSet):
    """The means lie within their joint chi-square confidence region."""

    kind: Literal["ellipsoid"] = "ellipsoid"

    def _means(self, sample: Sample) -> Means:
        radius = special.chdtri(sample.in_play.sum(), 1 - self.confidence) / self._count(sample)
        return Means(sample.mean[None], root=np.sqrt(radius) * sample.root)


class ScenarioSet(Uncertainty):
    """The means are one of several stated cases."""

    kind: Literal["scenarios"] = "scenarios"
    means: list[dict[str, float]] = Field(min_length=1)
    """Each case's returns by asset over the horizon. An asset left out has the forecast's."""

    def _means(self, sample: Sample) -> Means:
        own = dict(zip(map(str, sample.forecast.assets), sample.mean, strict=True))
        rows = np.array([[case.get(a, own[a]) for a in own] for case in self.means])
        most = np.maximum(sample.volatilities * np.sqrt(sample.forecast.horizon), HARMLESS_MEAN)
        if (far := np.minimum(np.abs(rows), np.abs(rows - sample.mean)) > most).any():
            case, i = np.argwhere(far)[0]
            raise InputError(
                f"A mean of {rows[case, i]:g} for {sample.forecast.assets[i]} looks annual or in"
                " percent. It covers the forecast's horizon: 10% a year is 0.0004 a day."
            )
        return Means(rows)

    def _named_assets(self) -> Collection[str]:
        return [asset for case in self.means for asset in case]


class EstimatorSet(Uncertainty):
    """The least ellipsoid, centred on their average and with axes as long as their spread by
    asset, that holds several estimates of the means."""

    kind: Literal["estimators"] = "estimators"
    estimators: list[CovarianceEstimator] = Field(["sample", "trimmed", "winsorised"], min_length=2)
    """Of location, as in `dependence.estimate_covariance`."""

    def _means(self, sample: Sample) -> Means:
        returns = sample.equally_likely[:, sample.in_play]
        estimates = np.zeros((len(self.estimators), len(sample.mean)))
        for row, estimator in zip(estimates, self.estimators, strict=True):
            estimate = estimate_covariance(returns, estimator)
            row[sample.in_play] = estimate.location
            if estimate.status != "ok":
                sample.notes[estimator] = estimate.detail
        centre, spread = estimates.mean(axis=0), estimates.std(axis=0, ddof=1)
        varies = spread > 1e-9 * sample.unit
        radius = np.linalg.norm((estimates - centre)[:, varies] / spread[varies], axis=1).max()
        return Means(centre[None], root=radius * np.diag(spread))


AnyUncertainty = Annotated[
    BoxSet | EllipsoidSet | ScenarioSet | EstimatorSet, Field(discriminator="kind")
]
