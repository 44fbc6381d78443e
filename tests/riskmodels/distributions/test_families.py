"""Each standardised family at a typical point and at every corner of its parameter bounds."""

from dataclasses import astuple
from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from riskmodels.distributions import (
    Distribution,
    Ged,
    GeneralisedHyperbolic,
    GhSkewT,
    Hyperbolic,
    JohnsonSu,
    Laplace,
    Nig,
    Normal,
    SkewGed,
    SkewNormal,
    SkewT,
    StudentT,
)
from riskmodels.numerics import InputError
from riskmodels.numerics.kinds import our_kinds
from riskmodels.numerics.special import log_bessel_k

FAMILIES = our_kinds(Distribution)
TYPICAL = [
    Normal(),
    SkewNormal(0.8),
    StudentT(5.5),
    SkewT(0.8, 6.0),
    Ged(1.3),
    SkewGed(1.2, 1.4),
    Laplace(),
    Nig(-0.3, 1.2),
    Hyperbolic(0.4, 0.7),
    GeneralisedHyperbolic(-0.3, 0.8, -2.2),
    GeneralisedHyperbolic(0.5, 2.0, 1.7),
    GhSkewT(-0.7, 12.0),
    GhSkewT(0.0, 7.0),
    JohnsonSu(-0.5, 1.6),
]
CORNERS = [
    family(*corner)
    for family in FAMILIES.values()
    if family.parameters
    for corner in product(*((each.lower, each.upper) for each in family.parameters))
]
NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)
every_law = pytest.mark.parametrize("law", TYPICAL + CORNERS, ids=repr)
typical_laws = pytest.mark.parametrize("law", TYPICAL, ids=repr)


def integral(law, power, low=-1e150, high=1e150):
    """Of |z|^power f(z), by brute force: panels that shrink towards zero, the ends and the mode."""
    mode = 0.0
    for width in 4 * 0.02 ** np.arange(9):
        grid = mode + np.linspace(-width, width, 201)
        mode = grid[law.logpdf(grid).argmax()]
    steps = np.concatenate([np.geomspace(1e-13, 1e3, 90), np.geomspace(1e3, 1e150, 300)])
    edges = [centre + side * steps for centre in (0, mode, low, high) for side in (-1, 1)]
    edges = np.unique(
        np.concatenate([*edges, [0, low, high], law.from_normal(np.arange(-13, 14))]).clip(
            low, high
        )
    )
    half = np.diff(edges)[:, None] / 2
    z = edges[:-1, None] + half * (1 + NODES)
    with np.errstate(over="ignore"):
        return np.exp(law.logpdf(z) + special.xlogy(power, abs(z)) + np.log(half * WEIGHTS)).sum()


@every_law
def test_mass_mean_variance_and_half_moments(law):
    powers = (0, 1, 2, 0.4, 1.37)
    halves = np.array([(integral(law, p, high=0), integral(law, p, low=0)) for p in powers])
    # At the bounds of the two t families, a part of the variance lies beyond 1e150.
    slack = 3e-4 if law._tail_index < 2.03 else 1e-7
    assert halves[0].sum() == pytest.approx(1, abs=1e-9)
    assert halves[1, 0] == pytest.approx(halves[1, 1], abs=1e-9)
    assert halves[2].sum() == pytest.approx(1, abs=slack)
    assert sum(law._half_moments(2.0)) == pytest.approx(1, abs=1e-6)
    for i in (0, 1, 3, 4):
        np.testing.assert_allclose(law._half_moments(powers[i]), halves[i], rtol=1e-6)
        as_array = np.ravel(law._half_moments(np.array([powers[i]], dtype=float)))
        np.testing.assert_allclose(as_array, halves[i], rtol=1e-6)


@every_law
def test_quantiles_and_shortfalls_far_into_both_tails(law):
    for side in (law, law.mirrored()):
        for probability in (0.3, 1e-3, 1e-30):
            edge = side.quantile(probability)
            assert side.cdf(edge) == pytest.approx(probability, rel=1e-7, abs=0)
            assert integral(side, 0, high=edge) == pytest.approx(probability, rel=1e-7, abs=0)
            part = integral(side, 1, high=edge) if edge < 0 else integral(side, 1, low=edge)
            assert side.partial_mean(edge) == pytest.approx(-part, rel=1e-7, abs=0)


@every_law
def test_array_fields_agree_with_scalar_ones(law):
    scores = np.linspace(-14, 14, 57)
    many = type(law)(*(np.full(len(scores), value) for value in astuple(law)))
    x = law.from_normal(scores)
    np.testing.assert_allclose(many.from_normal(scores), x, rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(many.to_normal(x), law.to_normal(x), atol=1e-8)
    np.testing.assert_allclose(many.to_normal(x), scores, atol=1e-7)


@typical_laws
def test_the_ends_of_the_line(law):
    np.testing.assert_array_equal(
        law.quantile([0, 1, 1.5, np.nan]), [-np.inf, np.inf, np.nan, np.nan]
    )
    np.testing.assert_array_equal(law.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])
    np.testing.assert_array_equal(law.pdf([-np.inf, np.inf, np.nan]), [0, 0, np.nan])
    np.testing.assert_array_equal(law.partial_mean([-np.inf, np.inf]), [0, 0])


@typical_laws
def test_higher_moments_and_draws(law):
    third = integral(law, 3, low=0, high=1e20) - integral(law, 3, low=-1e20, high=0)
    assert law.skewness == pytest.approx(third, abs=1e-8)
    assert law.kurtosis == pytest.approx(integral(law, 4, -1e20, 1e20), rel=1e-8)
    assert stats.kstest(law.draw(5000, seed=1), law.cdf).pvalue > 0.01


@every_law
def test_the_score_matches_finite_differences(law):
    z, fields = law.quantile(np.linspace(0.003, 0.993, 24)), np.array(astuple(law))
    score = law._score(z)
    np.testing.assert_allclose(score.logpdf, law.logpdf(z), atol=1e-10)
    nudge = 1e-7 / (1 + law.pdf(z))
    by_z = (law.logpdf(z + nudge) - law.logpdf(z - nudge)) / (2 * nudge)
    np.testing.assert_allclose(score.by_z, by_z, rtol=1e-4, atol=1e-4)
    for step, slope in zip(1e-6 * np.eye(len(fields)), score.by_params, strict=True):
        values = [type(law)(*fields + k * step).logpdf(z) for k in (-2, -1, 1, 2)]
        np.testing.assert_allclose(
            slope, np.dot([1, -8, 8, -1], values) / 12e-6, rtol=1e-4, atol=1e-4
        )


@typical_laws
def test_the_likelihood_is_the_sum_of_the_scores(law):
    rng = np.random.default_rng(0)
    residuals, variances = rng.standard_t(4, (300, 11)), rng.uniform(0.5, 2, (301, 11))
    residuals[5] = 0
    params = np.outer(astuple(law), rng.uniform(0.9, 1.1, 11))
    d_residuals, d_variances = np.empty((2, 300, 11))
    loglik, gradient = law._likelihood(params, residuals, variances, d_residuals, d_variances)
    volatility = np.sqrt(variances[:-1])
    z = residuals / volatility
    score = type(law)(*params)._score(z)
    np.testing.assert_allclose(loglik, (score.logpdf - np.log(volatility)).sum(axis=0), rtol=1e-11)
    by_params = np.reshape([each.sum(axis=0) for each in score.by_params], params.shape)
    np.testing.assert_allclose(gradient, by_params, atol=1e-7)
    np.testing.assert_allclose(d_residuals, score.by_z / volatility, atol=1e-9)
    np.testing.assert_allclose(d_variances, -(score.by_z * z + 1) / variances[:-1] / 2, atol=1e-9)


@pytest.mark.parametrize(
    ("wide", "narrow"),
    [
        (SkewNormal(1.0), Normal()),
        (Ged(2.0), Normal()),
        (Ged(1.0), Laplace()),
        (SkewGed(0.7, 2.0), SkewNormal(0.7)),
        (SkewT(1.0, 5.0), StudentT(5.0)),
        (GhSkewT(0.0, 5.0), StudentT(5.0)),
        (GeneralisedHyperbolic(0.3, 2.0, -0.5 + 1e-12), Nig(0.3, 2.0)),
        (GeneralisedHyperbolic(0.3, 2.0, 1 + 1e-12), Hyperbolic(0.3, 2.0)),
        (GeneralisedHyperbolic(0.0, 1e-6, -3.0), StudentT(6.0)),
        (Hyperbolic(0.0, 1e-9), Laplace()),
        (JohnsonSu(0.0, 1e6), Normal()),
    ],
    ids=repr,
)
def test_a_family_equals_those_that_it_nests(wide, narrow):
    z = np.linspace(-6, 6, 25)
    np.testing.assert_allclose(wide.logpdf(z), narrow.logpdf(z), atol=1e-8)
    np.testing.assert_allclose(wide.cdf(z), narrow.cdf(z), rtol=1e-8)


@pytest.mark.parametrize(
    "law", [*(TYPICAL[i] for i in (0, 2, 6, 7, 8, 9, 11)), StudentT(500.0)], ids=repr
)
def test_the_characteristic_function_is_the_transform_of_the_density(law):
    z, u = np.linspace(-100, 100, 200_001), np.array([0, -1e-4, 0.3, -1.0, 4.0])
    transform = np.exp(1j * np.outer(u, z)) @ law.pdf(z) * 1e-3
    np.testing.assert_allclose(law.characteristic_function(u), transform, atol=1e-6)


@pytest.mark.parametrize("order", [0.0, -0.2, 0.5, -1.0, 2.7, -12.5])
def test_the_bessel_function_matches_scipy(order):
    x = np.geomspace(1e-8, 1e8, 401)
    scaled, lower = special.kve(order, x), special.kve(abs(order) - 1, x)
    for orders in (order, np.full(len(x), order)):
        value, ratio = log_bessel_k(orders, x)
        np.testing.assert_allclose(value, np.log(scaled), atol=1e-12, rtol=1e-14)
        np.testing.assert_allclose(ratio, lower / scaled, rtol=1e-10, atol=1e-12)


@typical_laws
def test_no_element_depends_on_its_neighbours(law):
    rng = np.random.default_rng(0)
    z = rng.standard_t(3, (4, 11))
    fields = np.multiply.outer(astuple(law), rng.uniform(0.8, 1.2, z.shape))

    def results(columns):
        each, x = type(law)(*fields[:, :, columns]), z[:, columns]
        score = each._score(x)
        moments = each._half_moments(np.full(x.shape, 1.3))
        return np.array([*score[:2], *score.by_params, each.cdf(x), each.from_normal(x), *moments])

    np.testing.assert_array_equal(results(slice(None))[..., 5:6], results(slice(5, 6)))


@pytest.mark.parametrize(
    ("family", "fields"),
    [
        (Nig, (1.0, 1.0)),
        (Nig, (0.0, 0.0)),
        (Ged, (-1.0,)),
        (GhSkewT, (0.1, 4.0)),
        (JohnsonSu, (np.nan, 1.0)),
        (SkewNormal, (0.0,)),
    ],
)
def test_impossible_parameters_are_refused(family, fields):
    with pytest.raises(InputError, match="must"):
        family(*fields)
