import pickle
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmodels.distributions import (
    ClassicalT,
    Distribution,
    GhParameters,
    JohnsonSu,
    LocationScale,
    Nig,
    SkewT,
    fit_distribution,
    hyperbolic_triangle,
)
from riskmodels.numerics import InputError
from riskmodels.numerics.kinds import our_kinds
from tests.data import sample_returns

FAMILIES = our_kinds(Distribution)
TRUTHS = {
    "normal": (),
    "skew-normal": (0.8,),
    "t": (5.0,),
    "skew-t": (0.85, 6.0),
    "ged": (1.3,),
    "skew-ged": (1.2, 1.4),
    "laplace": (),
    "nig": (-0.3, 1.2),
    "hyperbolic": (0.3, 1.0),
    "gh": (-0.3, 0.8, -1.0),
    "gh-skew-t": (-0.6, 8.0),
    "jsu": (-0.5, 1.6),
}


def jpm():
    return sample_returns()["JPM"].iloc[-1000:]


@pytest.mark.parametrize("family", FAMILIES)
def test_simulated_parameters_are_recovered(family):
    truth = LocationScale(FAMILIES[family](*TRUTHS[family]), 0.001, 0.02)
    sample = truth.draw(3000, seed=2)
    fit = fit_distribution(sample, family)
    assert (fit.status, fit.detail) == ("ok", "")
    assert fit.loglik >= truth.logpdf(sample).sum()
    errors = np.subtract(list(fit.params.values()), [0.001, 0.02, *TRUTHS[family]])
    assert np.abs(errors / list(fit.standard_errors().values())).max() < 3.3


@pytest.mark.parametrize("family", ["laplace", "ged", "nig", "jsu"])
def test_standard_errors_match_the_spread_of_the_estimates(family):
    truth = LocationScale(FAMILIES[family](*TRUTHS[family]), 1.0, 3.0)
    fits = [fit_distribution(truth.draw(1000, seed=seed), family) for seed in range(60)]
    spread = pd.DataFrame([fit.params for fit in fits]).std()
    claimed = pd.DataFrame([fit.standard_errors() for fit in fits]).mean()
    np.testing.assert_allclose(claimed, spread, rtol=0.3)


@pytest.mark.parametrize(
    ("family", "peer"),
    [
        ("normal", stats.norm),
        ("t", stats.t),
        ("laplace", stats.laplace),
        ("ged", stats.gennorm),
        ("nig", stats.norminvgauss),
        ("jsu", stats.johnsonsu),
    ],
)
def test_the_optimum_is_scipys_in_percent_and_in_decimals(family, peer):
    percent, decimal = fit_distribution(100 * jpm(), family), fit_distribution(jpm(), family)
    theirs = peer(*peer.fit(100 * jpm()))
    assert -1e-4 < percent.loglik - theirs.logpdf(100 * jpm()).sum() < 0.05
    var = percent.distribution.value_at_risk(0.99)
    assert var == pytest.approx(-theirs.ppf(0.01), rel=2e-3)
    assert var == pytest.approx(100 * decimal.distribution.value_at_risk(0.99), rel=1e-4)
    assert percent.standard_errors()["scale"] == pytest.approx(
        100 * decimal.standard_errors()["scale"], rel=1e-2
    )


def test_a_fixed_parameter_gives_the_nested_fit():
    nig, held = (
        fit_distribution(jpm(), "nig"),
        fit_distribution(jpm(), "gh", fixed={"ghlambda": -0.5}),
    )
    assert held.information_criteria == pytest.approx(nig.information_criteria, abs=1e-6)
    assert np.isnan(pickle.loads(pickle.dumps(held)).standard_errors()["ghlambda"])
    centred = fit_distribution(jpm(), "normal", fixed={"location": 0.01})
    assert centred.params == pytest.approx(
        {"location": 0.01, "scale": np.mean((jpm() - 0.01) ** 2) ** 0.5}
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_stale_prices_are_marked(family):
    fit = fit_distribution(jpm().iloc[:200].where(np.arange(200) % 5 < 2, 0.0), family)
    assert fit.status == "inexact"
    assert "60% of returns are zero" in fit.detail


def test_tails_without_a_variance_are_marked():
    fit = fit_distribution(ClassicalT(1.2).draw(500), "t")
    assert fit.status == "inexact"
    assert "too heavy" in fit.detail


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((pd.Series(np.ones(50), name="KO"),), "KO are constant"),
        ((np.arange(5),), "at least 20"),
        (([np.nan, *range(30)],), "finite"),
        ((range(30), "student"), "one of normal"),
        ((range(30), "t", {"skew": 1}), "one of location"),
        ((range(30), "t", {"shape": 1}), "above 2"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fit_distribution(**dict(zip(("returns", "family", "fixed"), arguments, strict=False)))


def test_other_parameterisations_describe_the_same_law():
    x = np.linspace(-8, 8, 9)
    given = GhParameters(alpha=1.4, beta=-0.5, delta=2.0, mu=0.7, ghlambda=-1.3)
    peer = stats.genhyperbolic(-1.3, *given.scale_free, loc=0.7, scale=2.0)
    np.testing.assert_allclose(given.law.pdf(x), peer.pdf(x), rtol=1e-10)
    assert astuple(GhParameters.from_law(given.law)) == pytest.approx(astuple(given))
    assert astuple(GhParameters.from_mixture(**given.mixture)) == pytest.approx(astuple(given))
    assert GhParameters.from_law(Nig(0.1, 2.0)).ghlambda == -0.5
    with pytest.raises(InputError, match="not a NIG"):
        GhParameters.from_law(JohnsonSu(0.0, 1.0))

    from arch.univariate import SkewStudent

    hansen = SkewStudent().cdf(x, [6.0, -0.2])
    np.testing.assert_allclose(SkewT.from_hansen(-0.2, 6.0).cdf(x), hansen, rtol=1e-10)


def test_the_classical_t_needs_no_variance():
    law, peer = ClassicalT(1.5, 0.1, 2.0), stats.t(1.5, 0.1, 2.0)
    np.testing.assert_allclose(law.logpdf([-9, 1]), peer.logpdf([-9, 1]))
    tail_mean = peer.expect(ub=peer.ppf(0.05), conditional=True)
    assert law.expected_shortfall(0.95) == pytest.approx(-tail_mean, rel=1e-6)
    assert ClassicalT(1.0).expected_shortfall(0.95) == law.variance == np.inf


def test_longer_horizons_move_towards_the_normal_corner():
    points = hyperbolic_triangle(Nig(-0.3, 0.5).draw(3000), (1, 20))
    assert (points.chi.abs() < points.xi).all()
    assert points.chi[1] < 0
    assert points.xi[20] < 0.5 < 0.8 < points.xi[1]
