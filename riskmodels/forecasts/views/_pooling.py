"""Meucci's two ways to impose views on any scenarios: by moving them, or by reweighting them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import special

from riskmodels.forecasts._forecast import Forecast
from riskmodels.forecasts._losses import Losses
from riskmodels.forecasts.views._views import View, Views, with_scenarios
from riskmodels.numerics import InputError
from riskmodels.numerics.arrays import Array

_FEWEST_EFFECTIVE_SCENARIOS = 10
_MULTIPLIER_BOUNDS = {"=": (None, None), ">=": (0.0, None), "<=": (None, 0.0)}
_MOST_ROUNDS = 100
_SETTLED = 1e-4  # volatilities between a centre and the mean; a variance is off by its square
_OUT_OF_REACH = (
    "The scenarios cannot meet these views, or only a handful can. Views are returns over the"
    " forecast's horizon, not over a year."
)


class OpinionPooling(Views):
    """Copula opinion pooling: each view's return becomes a mixture of the model's law and a normal
    one, and keeps its rank in every scenario. Other assets follow by regression."""

    kind: Literal["opinion-pooling"] = "opinion-pooling"

    def _blend(
        self, forecast: Forecast, picks: Array, views: Sequence[View], risk_free: float
    ) -> Forecast:
        if not views:
            return forecast
        if np.linalg.matrix_rank(picks) < len(picks):
            raise InputError("Opinion pooling needs views on portfolios that do not repeat.")
        pairs = zip(picks @ forecast._matrix.T, views, strict=True)
        moves = np.array([_pooled(x, forecast.probabilities, view) - x for x, view in pairs])
        linked = picks @ forecast._covariance
        scenarios = forecast._matrix + moves.T @ np.linalg.solve(linked @ picks.T, linked)
        return with_scenarios(forecast, scenarios, forecast._probabilities)


def _target(returns: Array, probabilities: Array, view: View) -> tuple[float, float]:
    """The view's mean and volatility, and where it has none the model's."""
    prior = Losses(returns, probabilities)
    if not prior.volatility > 0:
        raise InputError("A view is on a return that is the same in every scenario.")
    return prior.mean() if view.mean is None else view.mean, view.volatility or prior.volatility


def _pooled(returns: Array, probabilities: Array, view: View) -> Array:
    mean, volatility = _target(returns, probabilities, view)
    order = np.argsort(returns, kind="stable")
    ranks = np.cumsum(probabilities[order]) - probabilities[order] / 2
    grid = np.union1d(returns, mean + volatility * np.linspace(-7, 7, 2001))
    prior = np.interp(grid, returns[order], ranks, 0.0, 1.0)
    mixture = prior + view.confidence * (special.ndtr((grid - mean) / volatility) - prior)
    pooled = np.empty(len(returns))
    pooled[order] = np.interp(ranks, mixture, grid)
    return pooled


class EntropyPooling(Views):
    """The probabilities nearest to the model's, in relative entropy, under which the views hold.

    All the views hold together with the probability of the least confident, and so on upwards.
    """

    kind: Literal["entropy-pooling"] = "entropy-pooling"

    def check_view(self, view: View) -> None:
        """It takes them all."""

    def _blend(
        self, forecast: Forecast, picks: Array, views: Sequence[View], risk_free: float
    ) -> Forecast:
        if not views:
            return forecast
        prior, returns = forecast.probabilities, picks @ forecast._matrix.T
        blended, reached = np.zeros(len(prior)), 0.0
        for confidence in sorted({view.confidence for view in views}):
            held = [
                pair
                for pair in zip(returns, views, strict=True)
                if pair[1].confidence >= confidence
            ]
            blended += (confidence - reached) * _nearest(prior, held)
            reached = confidence
        return with_scenarios(forecast, forecast._matrix, blended + (1 - reached) * prior)


def _nearest(prior: Array, views: Sequence[tuple[Array, View]]) -> Array:
    """A volatility is about the posterior's mean. Where a view only bounds that, it is sought."""
    scores, centres = np.empty((len(views), len(prior))), np.zeros(len(views))
    free = np.array([v.relation != "=" and None not in (v.mean, v.volatility) for _, v in views])
    for i, (returns, view) in enumerate(views):
        mean, volatility = _target(returns, prior, view)
        scores[i] = (returns - mean) / volatility
        if free[i]:
            centres[i] = (max if view.relation == ">=" else min)(prior @ scores[i], 0.0)
    pace, last = 1.0, np.zeros(len(views))
    for _ in range(_MOST_ROUNDS):
        gaps, relations = [], []
        for own, centre, (_, view) in zip(scores, centres, views, strict=True):
            gaps.append(own)
            relations.append("=" if view.mean is None else view.relation)
            if view.volatility is not None:
                gaps.append((own - centre) ** 2 - 1)
                relations.append(view.relation)
        posterior = _reweighted(prior, np.array(gaps), relations)
        shifts = free * (scores @ posterior - centres)
        if np.abs(shifts).max() < _SETTLED:
            return posterior
        pace, last = pace if shifts @ last >= 0 else pace / 2, shifts
        centres += pace * shifts
    raise InputError(_OUT_OF_REACH)


def _reweighted(prior: Array, moments: Array, relations: Sequence[str]) -> Array:
    """So that each row's mean has its relation to zero. The dual has a multiplier for each."""
    from scipy.optimize import minimize

    with np.errstate(divide="ignore"):
        log_prior = np.log(prior)

    def dual(multipliers: Array) -> tuple[float, Array]:
        logits = log_prior + multipliers @ moments
        return float(special.logsumexp(logits)), moments @ special.softmax(logits)

    bounds = [_MULTIPLIER_BOUNDS[relation] for relation in relations]
    options = {"ftol": 0.0, "gtol": 1e-10, "maxiter": 500}
    best = minimize(dual, np.zeros(len(moments)), jac=True, bounds=bounds, options=options)
    posterior = special.softmax(log_prior + best.x @ moments)
    misses = [
        {"=": abs(gap), ">=": -gap, "<=": gap}[relation]
        for gap, relation in zip(moments @ posterior, relations, strict=True)
    ]
    if not (
        max(misses) < 1e-6 and np.exp(special.entr(posterior).sum()) >= _FEWEST_EFFECTIVE_SCENARIOS
    ):
        raise InputError(_OUT_OF_REACH)
    return posterior
