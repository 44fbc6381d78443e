"""Both stages as one likelihood: for two-stage standard errors, and for a joint fit."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from riskmodels.dependence import Dependence
from riskmodels.dependence.internal import (
    Innovations,
    errors,
    information,
    inverted,
    slopes,
    usual_steps,
)
from riskmodels.forecasts._fallbacks import FAILURES
from riskmodels.forecasts._model import Estimates, Params
from riskmodels.forecasts._window import Window
from riskmodels.marginals import Marginal, MarginalFit
from riskmodels.numerics import Estimate, InputError
from riskmodels.numerics.arrays import Array
from riskmodels.numerics.gaps import fill_gaps

Fits = Mapping[Hashable, MarginalFit]

_STEP = 1e-3  # of a standard error
_MAX_STEPS = 60


class StackedLikelihood:
    """Derivatives are numerical. A margin's parameter that is on a bound counts as known."""

    def __init__(
        self,
        marginal: Marginal,
        dependence: Dependence,
        window: Window,
        marginals: Estimates,
        estimate: Estimate,
    ) -> None:
        self._marginal, self._dependence = marginal, dependence
        self._marginals, self._estimate = marginals, estimate
        returns, names = window.returns, marginal.regressor_names
        self._regressors = {asset: window._own_regressors(asset, names) for asset in returns}
        self._returns = {asset: returns[asset].to_numpy() for asset in returns.columns}
        self._fits: Fits = {asset: self._run(asset, marginals[asset].params) for asset in returns}
        self._steps = {asset: self._own_steps(asset) for asset in self._fits}

    def _own_steps(self, asset: Hashable) -> dict[str, float]:
        estimate, fit, first = self._marginals[asset], self._fits[asset], {}
        if fit._process.law_moves or fit._tails or fit._space.tied:
            raise InputError("This needs margins with one parametric law, and no tied parameter.")
        for name in (each.name for each in fit._space.parameters):
            if (value := estimate.params[name]) and f"{name} on a bound" not in estimate.detail:
                first[name] = 1e-6 * abs(value)
        scores = slopes(partial(self._own_daily, asset), estimate.params, first)
        sizes = zip(first, map(np.linalg.norm, scores), strict=True)
        return {name: _STEP / float(size) for name, size in sizes if size > 0}

    def _run(self, asset: Hashable, params: Params) -> MarginalFit:
        returns = self._returns[asset]
        return self._marginal.filter(returns[~np.isnan(returns)], params, self._regressors[asset])

    def _on_days(self, asset: Hashable, values: Array, absent: float) -> Array:
        column = np.full(len(self._returns[asset]), absent)
        column[~np.isnan(self._returns[asset])] = values
        return column

    def _own_daily(self, asset: Hashable, params: Params) -> Array:
        fit = self._run(asset, params)
        daily = fit.distribution.logpdf(fit._innovations) - np.log(fit.volatility.to_numpy())
        return self._on_days(asset, daily, 0.0)

    def _innovations(self, fits: Fits) -> Innovations:
        columns = [self._on_days(asset, fit._innovations, np.nan) for asset, fit in fits.items()]
        margins = tuple(fit.distribution for fit in fits.values())
        return Innovations(fill_gaps(np.column_stack(columns)), tuple(fits), margins)

    def _moved(self, fits: Fits, asset: Hashable, own: Params) -> Innovations:
        return self._innovations({**fits, asset: self._run(asset, own)})

    def standard_errors(self) -> dict[str, float]:
        params = self._estimate.params
        daily = self._dependence._daily(self._innovations(self._fits), params)
        if not (steps := usual_steps(params)):
            return {}

        def total_scores(asset: Hashable, own: Params) -> Array:
            moved = self._dependence._daily(self._moved(self._fits, asset, own), params)
            return slopes(moved, params, steps).sum(axis=1)

        scores = slopes(daily, params, steps)
        for asset, own_steps in self._steps.items():
            if own_steps:
                own, own_daily = self._marginals[asset].params, partial(self._own_daily, asset)
                influence = inverted(information(own_daily, own, own_steps))
                influence = influence @ slopes(own_daily, own, own_steps)
                scores += slopes(partial(total_scores, asset), own, own_steps).T @ influence
        influence = inverted(information(daily, params, steps)) @ scores
        return errors(steps, influence @ influence.T)

    def _scores(self, fits: Fits, params: Params, steps: Mapping[str, float]) -> Array:
        def daily(asset: Hashable, own: Params) -> Array:
            joint = self._dependence._daily(self._moved(fits, asset, own), params)
            return self._own_daily(asset, own) + joint(params)

        rows = [slopes(partial(daily, a), fits[a].params, self._steps[a]) for a in fits]
        rows.append(slopes(self._dependence._daily(self._innovations(fits), params), params, steps))
        return np.vstack([each for each in rows if each.size])

    def _total(self, fits: Fits, params: Params) -> float:
        gain = self._dependence._filter(self._innovations(fits), params).estimate.loglik
        if gain is None or any(fit.fault for fit in fits.values()):
            raise InputError("This model has no joint likelihood to maximise.")
        return gain + sum(fit.loglik for fit in fits.values())

    def _stepped(
        self, fits: Fits, params: Params, steps: Mapping[str, float], move: Array
    ) -> tuple[Fits, Params]:
        moves, moved = iter(move.tolist()), {}
        for asset, fit in fits.items():
            own = fit.params | {name: fit.params[name] + next(moves) for name in self._steps[asset]}
            moved[asset] = new = self._run(asset, own)
            weights = (name for name in own if name.startswith(("omega", "alpha", "beta")))
            if any(own[name] * fit.params[name] < 0 for name in weights) or new.persistence > max(
                fit.persistence, 0.9999
            ):
                raise InputError("The step leaves the margin's region.")
        return moved, {**params, **{name: params[name] + next(moves) for name in steps}}

    def maximised(self) -> tuple[Estimates, Estimate]:
        """By BHHH, halving a step until it is valid and gains."""
        fits, params = self._fits, self._estimate.params
        steps = usual_steps(params)
        steps = {k: h for k, h in steps.items() if f"{k} on a bound" not in self._estimate.detail}
        best, converged = self._total(fits, params), False
        for _ in range(_MAX_STEPS):
            scores = self._scores(fits, params, steps)
            sizes = np.linalg.norm(scores, axis=1)
            if not np.isfinite(sizes).all():
                break
            move = np.linalg.lstsq(scores.T / sizes, np.ones(scores.shape[1]))[0] / sizes
            if converged := bool(scores.sum(axis=1) @ move < 1e-3):
                break
            for length in 0.5 ** np.arange(12):
                try:
                    trial = self._stepped(fits, params, steps, length * move)
                    if (total := self._total(*trial)) > best:
                        (fits, params), best = trial, total
                        break
                except FAILURES:
                    continue
            else:
                break
        marginals = {
            asset: replace(self._marginals[asset], params=fit.params, loglik=fit.loglik)
            for asset, fit in fits.items()
        }
        if converged:
            return marginals, replace(self._estimate, params=params, loglik=best)
        return marginals, Estimate(params, best, "inexact", "the joint search stopped short")
