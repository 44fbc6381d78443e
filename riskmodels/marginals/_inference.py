"""Scores and standard errors of a fit's free parameters."""

from dataclasses import replace
from typing import Literal

import numpy as np

from riskmodels.marginals._climb import Batch
from riskmodels.marginals._samples import Sample
from riskmodels.marginals._space import Space
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.matrices import long_run_products

ErrorMethod = Literal["hessian", "outer-product", "sandwich"]


class Neighbourhood:
    """The likelihood a small step either side of each free parameter, on scaled returns."""

    def __init__(self, space: Space, sample: Sample, published: Array) -> None:
        self._space = space = replace(space, insist_on_published=True)
        batch = Batch.of(space, [sample])
        anchors = space.process.rescaled(published, 1 / batch.setting.scales)
        lanes = np.zeros(2 * len(space.rows), dtype=np.intp)
        batch = replace(batch, setting=batch.setting._replace(anchors=anchors)).take(lanes)
        self._returns, self._regressors, self._setting = (
            batch.returns,
            batch.regressors,
            batch.setting,
        )
        self._point = anchors[space.rows]
        self._steps = 1e-5 * (np.abs(self._point[:, 0]) + 0.01)

    def _around(self, steps: Array) -> Array:
        return self._point + np.hstack([np.diag(steps), -np.diag(steps)])

    def _slopes(self, values: Array, steps: Array) -> Array:
        return (values[:, : len(steps)] - values[:, len(steps) :]) / (2 * steps)

    def _scores(self) -> Array:
        process, own = (
            self._space.process,
            self._space.own(self._around(self._steps), self._setting),
        )
        path = process.filter(own, self._returns, self._regressors)
        return self._slopes(process.daily_loglik(own, path), self._steps)

    def _units(self) -> Array:
        """The derivatives of the caller's parameters in the scaled ones."""
        params = self._space.complete(self._around(self._steps), self._setting)
        unscaled = self._space.process.rescaled(params, self._setting.scales)
        return self._slopes(unscaled[self._space.rows], self._steps)

    def _curvature(self) -> Array:
        space = self._space
        whole = space.process.objective(self._returns, self._regressors)
        objective = space.objective(whole, self._setting)
        curvature = -self._slopes(objective(self._around(self._steps))[1], self._steps)
        # Where the likelihood has a kink at each zero residual, the curvature in the mean's
        # parameters lies in those kinks. A step of about a standard error averages over them.
        of_mean = np.array([each.name in space.process.mean_names for each in space.parameters])
        steps = np.where(of_mean, len(self._returns) ** -0.5, self._steps)
        wide = -self._slopes(objective(self._around(steps))[1], steps)
        kinked = np.abs(np.diag(curvature) / np.diag(wide) - 1) > 0.25
        if (kinked & of_mean).any():
            curvature[:, of_mean], curvature[of_mean] = wide[:, of_mean], wide[:, of_mean].T
        return curvature

    def scores(self) -> Array:
        """Each day's gradient (days, free parameters), in the caller's units."""
        return np.linalg.solve(self._units().T, self._scores().T).T.astype(float)

    def standard_errors(self, method: ErrorMethod, lags: int) -> Array:
        """In the caller's units; NaN where the curvature gives none."""
        with np.errstate(all="ignore"):
            scores = self._scores()
            information = long_run_products(scores, lags)
            try:
                outer = method == "outer-product"
                covariance = np.linalg.inv(information if outer else self._curvature())
            except np.linalg.LinAlgError:
                return np.full(len(information), np.nan)
            if method == "sandwich":
                covariance = covariance @ information @ covariance.T
            units = self._units()
            return np.sqrt(np.diag(units @ covariance @ units.T))
