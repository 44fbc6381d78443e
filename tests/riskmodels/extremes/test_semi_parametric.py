import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from riskmodels.distributions import Normal, StudentT
from riskmodels.distributions._transport import Transport
from riskmodels.extremes import Gpd, fit_semi_parametric
from riskmodels.numerics import InputError

SAMPLE = StudentT(6).draw(2000, seed=3)
CENTRES = pytest.mark.parametrize("centre", ["kernel", "empirical"])


def integral(law, function, upto=np.inf):
    """Gauss-Legendre in each cell of the centre, and adaptive quadrature in the tails."""

    def integrand(x):
        return function(x) * law.pdf(x)

    knots = np.minimum(law.knots, upto)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(knots)[:, None] / 2
    total = np.sum(integrand(knots[:-1, None] + half * (1 + nodes)) * half * weights)
    total += integrate.quad(integrand, -np.inf, knots[0])[0]
    return total + integrate.quad(integrand, knots[-1], upto)[0]


@CENTRES
def test_mass_moments_and_partial_means_match_quadrature(centre):
    law = fit_semi_parametric(SAMPLE, centre=centre).standardised()
    moments = [integral(law, lambda x, k=k: x**k) for k in range(5)]
    assert_allclose(moments, [1, 0, 1, law.skewness, law.kurtosis], atol=1e-6)
    for x in (-5.0, -0.3, 0.9, 4.0):
        assert_allclose(law.cdf(x), integral(law, np.ones_like, x), atol=1e-8)
        assert_allclose(law.partial_mean(x), integral(law, lambda x: x, x), atol=1e-8)
    assert_allclose(law.partial_mean([-np.inf, np.inf]), 0, atol=1e-12)


@CENTRES
def test_maps_invert_each_other_far_into_the_tails(centre):
    law = fit_semi_parametric(SAMPLE, centre=centre)
    scores = np.linspace(-30, 30, 601).reshape(-1, 1)
    assert_allclose(law.to_normal(law.from_normal(scores)), scores, atol=1e-9)
    assert_allclose(law.mirrored().from_normal(-scores), -law.from_normal(scores), atol=1e-10)
    probabilities = [1e-200, 0.01, 0.1, 0.5, 0.9, 0.999]
    assert_allclose(law.cdf(law.quantile(probabilities)), probabilities)
    assert_allclose(law.from_normal(stats.norm.ppf(0.01)), law.quantile(0.01))


def test_the_centres_follow_the_sample():
    empirical = fit_semi_parametric(SAMPLE, centre="empirical")
    inside = np.linspace(-1, 1, 41)
    assert_allclose(empirical.cdf(inside), stats.ecdf(SAMPLE).cdf.evaluate(inside), atol=1e-3)
    bandwidth = 0.9 * stats.iqr(SAMPLE) / 1.34 * len(SAMPLE) ** -0.2
    peer = stats.gaussian_kde(SAMPLE, bandwidth / SAMPLE.std(ddof=1))(inside)
    ratio = fit_semi_parametric(SAMPLE).pdf(inside) / peer
    assert_allclose(ratio, ratio.mean(), rtol=0.005)


@CENTRES
def test_risk_converges_to_the_truth_at_any_scale(centre):
    sample = StudentT(5).draw(200_000, seed=1)
    law, small = (fit_semi_parametric(sample * unit, centre=centre) for unit in (1, 1e-4))
    for level in (0.8, 0.99):
        assert_allclose(law.value_at_risk(level), StudentT(5).value_at_risk(level), rtol=0.02)
        shortfall = law.expected_shortfall(level)
        assert_allclose(shortfall, StudentT(5).expected_shortfall(level), rtol=0.02)
        assert_allclose(small.expected_shortfall(level), 1e-4 * shortfall, rtol=1e-9)


def test_transport_carries_normal_scores_to_the_law():
    law, scores = fit_semi_parametric(SAMPLE), np.linspace(-6, 6, 1001)
    assert_allclose(Transport(Normal(), law)(scores), law.from_normal(scores), atol=1e-3)


def test_a_light_tail_still_allows_a_later_crash():
    sample = np.random.default_rng(0).uniform(-1, 1, 1000)
    law = fit_semi_parametric(sample)
    assert law.status == "ok"
    assert np.isfinite(law.to_normal([-50, 50])).all()
    assert fit_semi_parametric(sample, shape_bounds=(-1, 1)).cdf(-50) == 0


def test_a_tail_without_a_mean_or_a_variance_says_so():
    rng = np.random.default_rng(0)
    sample = Gpd(1.4, 1).draw(3000, seed=rng) * rng.choice([-1, 1], 3000)
    law = fit_semi_parametric(sample)
    assert (law.status, law.expected_shortfall(0.99)) == ("inexact", np.inf)
    assert "ES are infinite" in law.detail
    with pytest.raises(InputError, match="no variance"):
        law.standardised()
    capped = fit_semi_parametric(sample, shape_bounds=(0, 0.45))
    assert capped.status == "inexact"
    assert "bound" in capped.detail
    one_sided = fit_semi_parametric(np.maximum(sample, rng.normal(size=3000)))
    expected = integral(one_sided, lambda x: x, 900)
    assert_allclose(one_sided.partial_mean(900), expected, rtol=1e-7)


@CENTRES
def test_many_zeros_leave_a_continuous_law(centre):
    law = fit_semi_parametric(np.where(np.arange(2000) % 5 < 3, 0, SAMPLE), centre=centre)
    assert np.all(np.diff(law.probabilities) > 0)
    assert np.isfinite(law.logpdf([-1, 0, 1])).all()


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (pd.Series(SAMPLE[:60], name="JPM"), "of JPM leave 6 in the lower tail"),
        (np.zeros(500), "constant"),
        (np.r_[SAMPLE[:100], np.zeros(900)], "between the tails"),
        (np.r_[SAMPLE, np.nan], "finite"),
    ],
)
def test_bad_samples_are_refused(sample, message):
    with pytest.raises(InputError, match=message):
        fit_semi_parametric(sample)
