from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import integrate, special, stats

from riskmodels.dependence._likelihood import Pairs, SkewLaplace, daily_loglik, daily_scores
from riskmodels.dependence._radial import Gaussian, Laplace, Student
from riskmodels.dependence._recursion import Recursion
from riskmodels.numerics.draws import Draws

VALUES = np.random.default_rng(0).normal(size=(61, 4)) @ (np.eye(4) + 0.2)
TARGETS = np.cov(VALUES.T), np.cov(np.minimum(VALUES, 0).T)
SCALAR = np.array([0.04, 0.85, 0.03])
DIAGONAL = np.sqrt(SCALAR)[:, None] * [1.0, 0.99, 1.005, 0.995]
GAMMA = np.array([0.08, -0.1, 0.0, 0.05])


def textbook(recursion, values):
    """Each day's Q, and the next."""
    a, b, g = (np.outer(w, w) if np.ndim(w) else w for w in recursion.weights)
    states = [recursion.target]
    for y in values:
        n = np.minimum(y, 0)
        level = (1 - a - b) * recursion.target - g * recursion.loss_target
        states.append(level + a * np.outer(y, y) + g * np.outer(n, n) + b * states[-1])
    return states


@pytest.mark.parametrize("scaled", [True, False])
@pytest.mark.parametrize("weights", [SCALAR, DIAGONAL])
def test_the_filter_matches_the_textbook(weights, scaled):
    recursion = Recursion(*TARGETS, weights, scaled)
    *states, last = textbook(recursion, VALUES)
    if scaled:
        states = [q / np.sqrt(np.outer(np.diag(q), np.diag(q))) for q in states]
    plain = [
        stats.multivariate_normal(cov=q).logpdf(y) for q, y in zip(states, VALUES, strict=True)
    ]
    np.testing.assert_allclose(daily_loglik(recursion, Gaussian(), VALUES), plain)
    np.testing.assert_allclose(
        recursion._wide_terms(VALUES, VALUES)[:2], recursion.terms(VALUES)[:2]
    )
    np.testing.assert_allclose(recursion.advance(recursion.target, VALUES), last)


@pytest.mark.parametrize("weights", [SCALAR, DIAGONAL])
@pytest.mark.parametrize(
    ("law", "scaled"),
    [(Student(6.0), True), (Laplace(), True), (Gaussian(), False), (SkewLaplace(GAMMA), False)],
)
def test_scores_match_differences(law, scaled, weights):
    def total(weights=weights, law=law):
        return daily_loglik(Recursion(*TARGETS, weights, scaled), law, VALUES).sum()

    scores = daily_scores(Recursion(*TARGETS, weights, scaled), law, VALUES)
    steps = 1e-6 * np.eye(weights.size).reshape(-1, *weights.shape)
    numerical = [(total(weights + h) - total(weights - h)) / 2e-6 for h in steps]
    ours = scores.weights.reshape(weights.size, -1).sum(axis=1)
    np.testing.assert_allclose(ours, numerical, rtol=1e-5, atol=1e-6)
    if isinstance(law, SkewLaplace):
        moved = [
            [total(law=replace(law, gamma=GAMMA + s * h)) for s in (1, -1)]
            for h in 1e-6 * np.eye(4)
        ]
        np.testing.assert_allclose(scores.law.sum(axis=1), np.dot(moved, [1, -1]) / 2e-6, rtol=1e-5)


@pytest.mark.parametrize("scaled", [True, False])
def test_the_composite_likelihood_is_half_the_sum_over_neighbours(scaled):
    total = 0
    for pair in ([0, 1], [1, 2], [2, 3], [3, 0]):
        targets = (target[np.ix_(pair, pair)] for target in TARGETS)
        total += daily_loglik(Recursion(*targets, SCALAR, scaled), Student(5.0), VALUES[:, pair])
    np.testing.assert_allclose(Pairs(VALUES, scaled).daily_loglik(SCALAR, Student(5.0)), total / 2)


@pytest.mark.parametrize("n_assets", [1, 2, 5, 500])
def test_the_laplace_density_is_an_exponential_mixture_of_normals(n_assets):
    logs, distance = np.linspace(-14, 5, 20_001), 0.7 * n_assets
    terms = (
        logs - np.exp(logs) - (n_assets * (logs + np.log(2 * np.pi)) + distance / np.exp(logs)) / 2
    )
    mixed = special.logsumexp(terms) + np.log(logs[1] - logs[0])
    assert Laplace().logpdf(np.array([distance]), n_assets)[0] == pytest.approx(mixed)


def test_the_skew_laplace_density_is_its_mixture():
    constant = Recursion(*TARGETS, np.zeros(3), scaled=False)
    spread = TARGETS[0] / 5 - 2 * np.outer(GAMMA, GAMMA)

    def given(w):
        return stats.multivariate_normal((w - 5) * GAMMA, w * spread).pdf(
            VALUES[:3]
        ) * stats.chi2.pdf(w, 5)

    mixed = integrate.quad_vec(given, 1e-3, 80, epsrel=1e-6)[0]
    ours = daily_loglik(constant, SkewLaplace(GAMMA), VALUES[:3])
    np.testing.assert_allclose(np.exp(ours), mixed, rtol=1e-5)


@pytest.mark.parametrize("law", [Laplace(), SkewLaplace(GAMMA)])
def test_simulated_paths_have_the_expected_moments(law):
    recursion = Recursion(*TARGETS, DIAGONAL * [[1], [1], [0]], scaled=False)
    state, drift = 2 * TARGETS[0] + np.eye(4), getattr(law, "drift", None)
    draws = Draws(600_000)  # a fourth day's variance then has a standard error of 0.017
    paths = recursion.simulate(state, draws, range(4), 4, partial(law.scale, draws), drift)
    for day in (1, 4):
        np.testing.assert_allclose(
            np.cov(paths[day - 1]), recursion.expected(state, day), atol=0.06
        )
    np.testing.assert_allclose(paths.mean(axis=2), 0, atol=0.003)
    if drift is None:
        np.testing.assert_allclose(stats.kurtosis(paths[0].T), 3, atol=0.4)
    else:
        third = 6 * GAMMA * np.diag(state) - 20 * GAMMA**3
        np.testing.assert_allclose((paths[0] ** 3).mean(axis=1), third, atol=0.2)
