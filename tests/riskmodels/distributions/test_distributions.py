import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad

from riskmodels.distributions import Normal, SkewT, StudentT
from riskmodels.distributions._t_tail import t_cdf
from riskmodels.distributions._transport import Transport
from riskmodels.numerics import InputError

LAWS = [Normal(), StudentT(3.0), StudentT(500.0), SkewT(0.7, 4.0), SkewT(1.6, 12.0)]


def integral(function, upper=np.inf):
    middle = min(upper, 0)
    return quad(function, -np.inf, middle)[0] + quad(function, middle, upper)[0]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_density_has_mass_one_mean_zero_and_variance_one(law):
    moments = [integral(lambda x, k=k: x**k * law.pdf(x)) for k in range(3)]
    np.testing.assert_allclose(moments, [1, 0, 1], atol=1e-6)


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize("level", [0.2, 0.975, 0.9999])
def test_var_and_es_agree_with_quadrature(law, level):
    edge = law.quantile(1 - level)
    assert integral(law.pdf, edge) == pytest.approx(1 - level, rel=1e-6)
    tail_mean = integral(lambda x: x * law.pdf(x), edge) / (1 - level)
    assert law.partial_mean(edge) / (1 - level) == pytest.approx(tail_mean, rel=1e-6)
    if level > 0.5:
        assert law.value_at_risk(level) == -edge
        assert law.expected_shortfall(level) == pytest.approx(-tail_mean, rel=1e-6)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_draws_follow_the_cdf_and_both_tails_keep_their_precision(law):
    assert stats.kstest(law.draw(5000, seed=1), law.cdf).pvalue > 0.01
    scores = np.linspace(-12, 12, 25)
    np.testing.assert_allclose(law.to_normal(law.from_normal(scores)), scores, atol=1e-8)


@pytest.mark.parametrize("source", LAWS[:3], ids=repr)
@pytest.mark.parametrize("target", LAWS, ids=repr)
def test_the_tabulated_transport_matches_the_exact_one(source, target):
    x = source.from_normal(np.linspace(-6, 6, 2001))
    exact = target.quantile(source.cdf(x))
    np.testing.assert_allclose(Transport(source, target)(x), exact, rtol=2e-5, atol=2e-5)


def test_impossible_parameters_are_refused():
    with pytest.raises(InputError, match="above 2"):
        SkewT(1.0, 2.0)
    with pytest.raises(InputError, match="confidence"):
        Normal().value_at_risk(99)


def test_the_t_quantile_holds_to_the_smallest_probabilities():
    law, tails = StudentT(np.geomspace(2.05, 500, 60)[:, None]), np.geomspace(1e-300, 0.1, 100)
    np.testing.assert_allclose(law.cdf(law.quantile(tails)) / tails, 1, rtol=1e-9)


@pytest.mark.parametrize("shape", [2.001, 3.0, 5.0, 11.3, 60.0, 500.0])
def test_the_t_cdf_matches_scipy_far_into_the_tails(shape):
    x = np.concatenate([-np.logspace(-9, 60, 200), np.linspace(-9, 9, 601), [-np.inf, np.inf]])
    np.testing.assert_allclose(t_cdf(shape, x), special.stdtr(shape, x), rtol=1e-11, atol=1e-290)
    assert np.isnan(t_cdf(shape, np.nan))


def test_the_skew_t_gives_the_chance_of_a_loss():
    law = SkewT(np.array([[0.1], [0.7], [1.0], [1.2], [10.0]]), np.array([2.05, 4.0, 30.0, 500.0]))
    np.testing.assert_allclose(law._loss_probability, law.cdf(0.0), rtol=1e-11)
