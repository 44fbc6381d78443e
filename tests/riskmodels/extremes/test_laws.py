import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from riskmodels.extremes import Gev, Gpd, GpdTail, Pareto
from riskmodels.numerics import InputError

SHAPES = (-1.5, -1, -0.3, -0.04, 0, 0.04, 0.2)
PEERS = [
    *((Gev(shape, 0.5, 2), stats.genextreme(-shape, 0.5, 2)) for shape in SHAPES),
    *((Gpd(shape, 1.5), stats.genpareto(shape, 0, 1.5)) for shape in SHAPES),
    (Pareto(5, 3), stats.lomax(5, 0, 3)),
]
EACH_LAW = pytest.mark.parametrize(("law", "peer"), PEERS, ids=[str(law) for law, _ in PEERS])


@EACH_LAW
def test_laws_match_scipy_on_and_off_the_support(law, peer):
    x, p = np.r_[-1e3, np.linspace(-9.03, 30, 60), 1e3], [0, 1e-12, 0.3, 0.999, 1]
    with np.errstate(all="ignore"):
        expected = peer.pdf(x), peer.cdf(x), peer.sf(x)
    assert_allclose((law.pdf(x), law.cdf(x), law.survival(x)), expected, rtol=1e-9, atol=1e-300)
    assert_allclose(law.quantile(p), peer.ppf(p), rtol=1e-9)
    assert_allclose(law.quantile(p, upper=True), peer.isf(p), rtol=1e-9)
    mean, variance, skewness, excess = peer.stats("mvsk")
    moments = law.mean, law.variance, law.skewness, law.kurtosis
    assert_allclose(moments, (mean, variance, skewness, excess + 3), rtol=1e-6, atol=1e-9)
    assert stats.kstest(law.draw(2000, seed=1), peer.cdf).pvalue > 0.01


@EACH_LAW
def test_shortfall_is_the_mean_of_the_quantiles_beyond(law, peer):
    expected = integrate.quad(peer.isf, 0, 0.025)[0] / 0.025
    assert_allclose(law.expected_shortfall(0.975), expected, rtol=1e-7)


@pytest.mark.parametrize("family", [Gev, lambda shape: Gpd(shape, 1)])
@pytest.mark.parametrize("shape", [-1e-7, 1e-9, 1e-14])
def test_shape_zero_is_the_limit(family, shape):
    near, limit = family(shape), family(0)
    assert_allclose(near.expected_shortfall(0.99), limit.expected_shortfall(0.99), rtol=1e-6)
    assert_allclose(near.kurtosis, limit.kurtosis, rtol=1e-5)
    assert_allclose(near.logpdf(3), limit.logpdf(3), rtol=1e-6)


@pytest.mark.parametrize("law", [Gev(0), Gev(0.1), Gpd(0.1, 1), GpdTail(2, 0.1, 0.1, 1)])
def test_the_far_tail_keeps_its_precision(law):
    logs = np.array([-5.0, -39, -41, -2000])
    assert_allclose(law.log_survival(law.quantile(logs, upper=True, log=True)), logs, rtol=1e-10)


def test_tail_draws_have_the_atom_and_the_moments():
    law = GpdTail(2, 0.08, 0.1, 1.1)
    draws = law.draw(400_000)
    assert_allclose(np.mean(draws == 2), 0.92, atol=0.002)
    assert_allclose([draws.mean(), draws.var()], [law.mean, law.variance], rtol=0.03)


@pytest.mark.parametrize("law", [Gev(1), Gpd(1.2, 1), Pareto(1), GpdTail(0, 0.1, 1, 1)])
def test_a_law_without_a_mean_has_infinite_shortfall(law):
    assert np.isfinite(law.value_at_risk(0.99))
    assert law.expected_shortfall(0.99) == law.mean == law.variance == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gpd(0.1, 0), "scale must be positive"),
        (lambda: Gev(np.nan), "shape must be finite"),
        (lambda: Gev(0.1).quantile(1.2), "between 0 and 1"),
        (lambda: Pareto(3).value_at_risk(99), "such as 0.99"),
        (lambda: Gev(0.1).return_level(1), "above 1"),
        (lambda: GpdTail(2, 0.03, 0.2, 1).expected_shortfall(0.95), "starts at 0.97"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
