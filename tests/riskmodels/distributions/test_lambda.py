import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad

from riskmodels.distributions import (
    GeneralisedLambda,
    fit_generalised_lambda,
    lambda_triangle,
    rs_region,
)
from riskmodels.numerics import InputError
from tests.data import sample_returns

LAWS = [
    GeneralisedLambda(0.1, 2.0, -0.2, -0.1),
    GeneralisedLambda(0.0, 1.0, 0.0, 0.3),
    GeneralisedLambda(0.0, 1.0, 2.0, -1e-9),
    GeneralisedLambda(0.0, 1.0, -0.6, -1.0),
    GeneralisedLambda(0.1, -0.5, -0.15, -0.05, "rs"),
    GeneralisedLambda(0.0, 0.1975, 0.1349, 0.1349, "rs"),
    GeneralisedLambda(0.0, -1.0, 0.0, -0.2, "rs"),
    GeneralisedLambda(0.0, -1.0, -0.5, 2.0, "rs"),
    GeneralisedLambda(0.0, -1.0, 1.5, -1.5, "rs"),
]
METHODS = [
    "ml",
    "spacing",
    "moments",
    "l-moments",
    "robust-moments",
    "percentiles",
    "histogram",
    "starship",
]


def printed_quantile(law, u, v):
    """The textbook formulas, with v = 1 - u."""
    if law.form == "rs":
        return law.lambda1 + (u**law.lambda3 - v**law.lambda4) / law.lambda2
    return (
        law.lambda1
        + (special.boxcox(u, law.lambda3) - special.boxcox(v, law.lambda4)) / law.lambda2
    )


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_functions_agree_with_the_quantile(law):
    u = np.array([0.5, 1e-4, 0.999, 0.01, 0.3, 0.9])
    x = law.quantile(u)
    np.testing.assert_allclose(x, printed_quantile(law, u, 1 - u), atol=1e-12)
    np.testing.assert_allclose(law.cdf(x), u, rtol=1e-9)
    np.testing.assert_allclose(
        law.pdf(x), 2e-8 / (law.quantile(u + 1e-8) - law.quantile(u - 1e-8)), rtol=1e-5
    )
    tail = quad(law.quantile, 0, 0.025)[0]
    assert law.expected_shortfall(0.975) == pytest.approx(-tail / 0.025, rel=1e-7)
    assert law.partial_mean(law.quantile(0.025)) == pytest.approx(tail, rel=1e-7)
    low, high = law.support
    assert law.cdf([low - 1, high + 1]).tolist() == [0, 1]
    assert law.pdf([low - 1, high + 1]).tolist() == [0, 0]
    if low == -np.inf:
        assert law.cdf(law.quantile(1e-200)) == pytest.approx(1e-200, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "law", [law for law in LAWS if min(law.lambda3, law.lambda4) > -0.25], ids=repr
)
def test_moments_match_quadrature(law):
    def moment(k, centre):
        def both_tails(u):
            return sum(
                (printed_quantile(law, a, b) - centre) ** k for a, b in ((u, 1 - u), (1 - u, u))
            )

        return quad(lambda t: both_tails(np.exp(-t)) * np.exp(-t), np.log(2), 300, limit=200)[0]

    second, third, fourth = (moment(k, law.mean) for k in (2, 3, 4))
    expected = moment(1, 0), second, third / second**1.5, fourth / second**2
    assert (law.mean, law.variance, law.skewness, law.kurtosis) == pytest.approx(
        expected, rel=1e-7, abs=1e-9
    )


def test_heavy_tails_lose_their_moments():
    law = GeneralisedLambda(0, 1, -1.0, 0.1)
    assert law.expected_shortfall(0.99) == law.variance == law.kurtosis == np.inf
    assert np.isnan([law.mean, law.skewness]).all()


def test_tukeys_law_and_the_median_form():
    x = np.linspace(-3, 3, 7)
    np.testing.assert_allclose(GeneralisedLambda.tukey(0).cdf(x), stats.logistic.cdf(x))
    np.testing.assert_allclose(GeneralisedLambda.tukey(-0.3).pdf(x), stats.tukeylambda.pdf(x, -0.3))
    rebuilt = GeneralisedLambda.from_median_iqr(**LAWS[0].median_iqr)
    np.testing.assert_allclose(rebuilt.cdf(x), LAWS[0].cdf(x))


def test_the_rs_regions_are_where_the_quantile_is_monotone():
    left, right = np.random.default_rng(0).uniform(-2, 4, (2, 1500))
    t = np.linspace(-300, 300, 1201)[:, None] ** 3 / 300**2 / 2
    slopes = left * special.expit(t) ** (left - 1) + right * special.expit(-t) ** (right - 1)
    monotone = (slopes >= 0).all(axis=0) | (slopes <= 0).all(axis=0)
    np.testing.assert_array_equal(rs_region(left, right) > 0, monotone)
    points = [(-2, 2), (2, -2), (1, 0), (0, -1), (-0.5, 2), (2, -0.5), (0, 0), (-0.1, 0.5)]
    assert rs_region(*zip(*points, strict=True)).tolist() == [1, 2, 3, 4, 5, 6, 0, 0]
    with pytest.raises(InputError, match="valid region"):
        GeneralisedLambda(0, 1, -0.1, 0.5, "rs")
    with pytest.raises(InputError, match="must be negative"):
        GeneralisedLambda(0, 1, -0.1, -0.1, "rs")


@pytest.mark.parametrize(
    "truth",
    [GeneralisedLambda(0.001, 200, -0.08, 0.05), GeneralisedLambda(0.001, -8, -0.08, -0.05, "rs")],
    ids=["fmkl", "rs"],
)
@pytest.mark.parametrize("method", METHODS)
def test_every_estimator_recovers_the_law_from_its_own_quantiles(truth, method):
    n = 200_000 if method == "moments" else 1500
    # The ideal sample for the method of spacings is the one that makes them all equal.
    ranks = np.arange(1, n + 1) / (n + 1) if method == "spacing" else (np.arange(n) + 0.5) / n
    fit = fit_generalised_lambda(truth.quantile(ranks), method, form=truth.form)
    assert (fit.status, fit.detail) == ("ok", "")
    u = [0.01, 0.1, 0.9, 0.99]
    np.testing.assert_allclose(fit.distribution.quantile(u), truth.quantile(u), rtol=0.015)
    assert fit.distribution.shape_triangle == pytest.approx(truth.shape_triangle, abs=0.02)


@pytest.mark.parametrize("form", ["fmkl", "rs"])
def test_each_estimator_is_best_by_its_own_criterion(form):
    returns = sample_returns()["KO"].iloc[-500:]
    fits = {method: fit_generalised_lambda(returns, method, form=form) for method in METHODS}
    for statistic in ("cramer-von-mises", "kolmogorov-smirnov"):
        fits[statistic] = fit_generalised_lambda(
            returns, "starship", form=form, statistic=statistic
        )
    assert max(fits, key=lambda name: fits[name].loglik) == "ml"
    for name, test in (
        ("cramer-von-mises", stats.cramervonmises),
        ("kolmogorov-smirnov", stats.kstest),
    ):
        assert (
            min(fits, key=lambda each: test(returns, fits[each].distribution.cdf).statistic) == name
        )
    law = fits["moments"].distribution
    expected = returns.mean(), returns.var(ddof=0), stats.skew(returns), stats.kurtosis(returns) + 3
    assert (law.mean, law.variance, law.skewness, law.kurtosis) == pytest.approx(expected, rel=1e-6)
    fine = fits["l-moments"].distribution.quantile((np.arange(10**6) + 0.5) / 10**6)
    np.testing.assert_allclose(stats.lmoment(fine), stats.lmoment(returns), atol=1e-4)
    percent = fit_generalised_lambda(100 * returns, "ml", form=form).distribution
    assert percent.value_at_risk(0.99) == pytest.approx(
        100 * fits["ml"].distribution.value_at_risk(0.99), rel=1e-4
    )


@pytest.mark.parametrize("truth", [LAWS[0], LAWS[4]], ids=["fmkl", "rs"])
def test_standard_errors_match_the_curvature_of_the_likelihood(truth):
    from statsmodels.tools.numdiff import approx_hess

    sample = np.sort(truth.draw(4000, seed=3))
    fit = fit_generalised_lambda(sample, form=truth.form)
    point = np.array(list(fit.params.values()))
    hessian = approx_hess(point, lambda p: -GeneralisedLambda(*p, truth.form).logpdf(sample).sum())
    errors = np.array(list(fit.standard_errors().values()))
    np.testing.assert_allclose(errors, np.diag(np.linalg.inv(hessian)) ** 0.5, rtol=0.1)
    assert (abs(point - [getattr(truth, name) for name in fit.params]) < 3.3 * errors).all()


def test_doubtful_fits_are_marked_and_hopeless_ones_refused():
    fit = fit_generalised_lambda([*np.linspace(-1, 1, 200), -9], "percentiles")
    assert (fit.status, fit.loglik) == ("inexact", -np.inf)
    assert "outside the fitted support" in fit.detail
    with pytest.raises(InputError, match="Standard errors need"):
        fit.standard_errors()
    two_humps = np.r_[np.linspace(-1.1, -1, 50), np.linspace(1, 1.1, 50)]
    assert "no law of this form" in fit_generalised_lambda(two_humps, "l-moments").detail
    with pytest.raises(InputError, match="Half of the returns"):
        fit_generalised_lambda([*np.zeros(50), -1, 1])


def test_the_triangle_has_a_point_for_each_asset():
    u = (np.arange(2000) + 0.5) / 2000
    points = lambda_triangle(np.column_stack([LAWS[4].quantile(u), LAWS[5].quantile(u)]))
    np.testing.assert_allclose(points[["delta", "beta"]], [[0.1, -0.2], [0, 0.27]], atol=0.01)
