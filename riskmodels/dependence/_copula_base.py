"""What every copula offers, on innovations or directly on probabilities."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from riskmodels.dependence import _curvature
from riskmodels.dependence._base import Dependence, DependenceFit, Innovations
from riskmodels.dependence._curvature import Daily
from riskmodels.dependence._margins import Margins, Transform
from riskmodels.distributions import Normal
from riskmodels.numerics import Estimate, InputError
from riskmodels.numerics.arguments import check_count
from riskmodels.numerics.arrays import Array, as_floats, as_frame
from riskmodels.numerics.draws import Draws
from riskmodels.numerics.results import join_details

_FEWEST_ROWS = 20


class TailDependence(NamedTuple):
    """For each pair, the limiting chance that one is in its tail given that the other is."""

    lower: pd.DataFrame
    upper: pd.DataFrame


class Sample(NamedTuple):
    """Probabilities (days, assets), their normal scores, and the laws that gave them."""

    assets: tuple[Hashable, ...]
    uniforms: Array
    scores: Array
    margins: Margins


@dataclass(frozen=True, eq=False)
class CopulaFit(DependenceFit):
    """A copula with its parameters. A dynamic one describes the next day."""

    _daily: Daily | None = field(repr=False)

    def logpdf(self, uniforms: Any) -> Array:
        """The log-density at each row of probabilities (points, assets)."""
        if isinstance(uniforms, pd.Series):
            uniforms = uniforms.to_frame().T
        if isinstance(uniforms, pd.DataFrame) and set(uniforms.columns) == set(self.assets):
            uniforms = uniforms[list(self.assets)]
        points = np.atleast_2d(as_floats(uniforms, "The probabilities"))
        _check_probabilities(points)
        if points.shape[1:] != (len(self.assets),):
            raise InputError(f"Give {len(self.assets)} probabilities a row, not {points.shape}.")
        return self._logpdf(points)

    def pdf(self, uniforms: Any) -> Array:
        """The density."""
        return np.exp(self.logpdf(uniforms))

    def draw(self, size: int, *, seed: int = 0) -> pd.DataFrame:
        """Probabilities (size, assets), from stratified base draws: not independent rows."""
        check_count("size", size)
        uniforms = self._uniforms(Draws(size, int(seed)), 0)
        return pd.DataFrame(uniforms.T, columns=pd.Index(self.assets))

    def tail_dependence(self) -> TailDependence:
        """The coefficients of joint losses and of joint gains."""
        tails = np.broadcast_to(self._tails(), (2, len(self.assets), len(self.assets)))
        own = np.eye(len(self.assets), dtype=bool)
        return TailDependence(*(self._labelled(np.where(own, 1.0, each)) for each in tails))

    def standard_errors(self) -> dict[str, float]:
        """From the Hessian, taking the margins and any correlation matrix as known.

        They do not hold on a bound, and are NaN where the curvature gives none.
        """
        if self._daily is None:
            raise InputError("This copula has no likelihood to differentiate.")
        if not (steps := _curvature.usual_steps(self.params)):
            return {}
        information = _curvature.information(self._daily, self.params, steps)
        return _curvature.errors(steps, _curvature.inverted(information))

    @abstractmethod
    def _logpdf(self, uniforms: Array) -> Array: ...

    @abstractmethod
    def _uniforms(self, draws: Draws, step: int) -> Array:
        """Shape (assets, paths)."""

    @abstractmethod
    def _tails(self) -> Array:
        """Lower and upper, broadcasting to (2, assets, assets)."""


@dataclass(frozen=True, eq=False)
class StaticCopulaFit(CopulaFit):
    """One whose days are independent draws of `_uniforms`."""

    _margins: Margins

    def _update(self, innovations: Array) -> Any:
        return self

    def _scores(self, draws: Draws, step: int) -> Array:
        return special.ndtri(np.clip(self._uniforms(draws, step), 1e-12, 1 - 1e-12))

    def _correlation(self, day: int) -> Array:
        return np.atleast_2d(np.corrcoef(self._scores(Draws(20_000), 0)))

    def _simulate(self, draws: Draws, horizon: int) -> Array:
        scores = np.array([self._scores(draws, step) for step in range(horizon)])
        return self._margins.to_innovations(scores, Normal())


class CopulaModel(Dependence):
    """A joint law of probabilities, which leaves each asset its own distribution."""

    margins: Transform = "parametric"
    """What turns innovations into probabilities and back: the marginal's own distribution, their
    ranks, or with "gpd" a kernel centre and Pareto tails."""

    @property
    def _uses_laws(self) -> bool:
        return self.margins == "parametric"

    def _fit(self, innovations: Innovations) -> CopulaFit:
        return self._fit_sample(self._sample(innovations))

    def _filter(self, innovations: Innovations, params: Mapping[str, float]) -> CopulaFit:
        return self._filter_sample(self._sample(innovations), params)

    def fit_uniforms(self, uniforms: Any) -> CopulaFit:
        """Fit to probabilities (days, assets), such as `pseudo_observations`."""
        frame = as_frame(uniforms, "The probabilities")
        values = np.ascontiguousarray(frame.to_numpy())
        _check_probabilities(values)
        if len(values) < _FEWEST_ROWS or values.shape[1] < 2 or not np.ptp(values, axis=0).all():
            raise InputError(f"A copula needs {_FEWEST_ROWS} rows of two or more varying columns.")
        fit = self._fit_sample(_uniform_sample(values, tuple(frame.columns)))
        if values.min() > 0 and values.max() < 1:
            return fit
        detail = join_details(fit.estimate.detail, "probabilities of 0 or 1 can bias the fit")
        return replace(fit, estimate=replace(fit.estimate, status="inexact", detail=detail))

    def with_params(
        self, params: Mapping[str, float], assets: Sequence[Hashable] = (0, 1)
    ) -> CopulaFit:
        """The static copula with those `params`, for its density, draws and tails."""
        centre = _uniform_sample(np.full((1, len(assets)), 0.5), tuple(assets))
        fit = self._filter_sample(centre, params)
        return replace(fit, estimate=Estimate(fit.params), _daily=None)

    def _daily(self, innovations: Innovations, params: Mapping[str, float]) -> Daily:
        return self._filter(innovations, params)._daily or super()._daily(innovations, params)

    def _sample(self, innovations: Innovations) -> Sample:
        margins = Margins.of(innovations, self.margins)
        scores = margins.to_scores(innovations.values)
        return Sample(innovations.assets, special.ndtr(scores), scores, margins)

    @abstractmethod
    def _fit_sample(self, sample: Sample) -> CopulaFit: ...

    @abstractmethod
    def _filter_sample(self, sample: Sample, params: Mapping[str, float]) -> CopulaFit: ...


def _uniform_sample(uniforms: Array, assets: tuple[Hashable, ...]) -> Sample:
    margins = Margins((Normal(),) * len(assets), True)
    scores = margins.to_scores(special.ndtri(np.clip(uniforms, 1e-12, 1 - 1e-12)))
    return Sample(assets, uniforms, scores, margins)


def _check_probabilities(values: Array) -> None:
    if not ((values >= 0) & (values <= 1)).all():
        raise InputError(
            "A copula takes probabilities from 0 to 1, with no gaps."
            " `pseudo_observations` makes them from returns."
        )
