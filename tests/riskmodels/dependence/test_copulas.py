import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy import stats

from riskmodels.dependence import Copula, CopulaMixture, Vine, pseudo_observations
from riskmodels.dependence._base import Innovations
from riskmodels.distributions import Normal
from riskmodels.numerics import InputError
from riskmodels.numerics.draws import Draws

PARAMS = {
    "clayton": {"theta": 1.5},
    "gumbel": {"theta": 1.8},
    "frank": {"theta": 5.0},
    "joe-clayton": {"theta": 1.6, "delta": 0.9},
}
POINTS = np.random.default_rng(0).uniform(0.001, 0.999, (50, 4))
GENERATORS = {
    "clayton": (lambda u: u**-1.5 - 1, lambda t: (1 + t) ** (-1 / 1.5)),
    "gumbel": (lambda u: (-np.log(u)) ** 1.8, lambda t: np.exp(-(t ** (1 / 1.8)))),
    "frank": (
        lambda u: -np.log(np.expm1(-5 * u) / np.expm1(-5)),
        lambda t: -np.log1p(np.expm1(-5) * np.exp(-t)) / 5,
    ),
    "joe-clayton": (
        lambda u: (1 - (1 - u) ** 1.6) ** -0.9 - 1,
        lambda t: 1 - (1 - (1 + t) ** (-1 / 0.9)) ** (1 / 1.6),
    ),
}


def cdf(family, u):
    phi, psi = GENERATORS[family]
    return psi(phi(u).sum(axis=-1))


@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
@pytest.mark.parametrize("family", [*PARAMS])
def test_pair_densities_match_pyvinecopulib(family, rotation):
    library = pytest.importorskip("pyvinecopulib")
    values = np.array([[x] for x in PARAMS[family].values()])
    if family == "frank":  # which it turns by the sign of theta
        values *= -1 if rotation % 180 else 1
    name = getattr(library.BicopFamily, family.replace("joe-clayton", "bb7"))
    peer = library.Bicop.from_family(name, 0 if family == "frank" else rotation, values)
    ours = Copula(family=family, rotation=rotation).with_params(PARAMS[family])
    np.testing.assert_allclose(ours.pdf(POINTS[:, :2]), peer.pdf(POINTS[:, :2]), rtol=1e-8)
    assert stats.kendalltau(*ours.draw(8000).to_numpy().T)[0] == pytest.approx(peer.tau, abs=0.02)


@pytest.mark.parametrize("family", [*PARAMS])
def test_density_draws_and_tails_follow_the_cdf_in_four_dimensions(family):
    copula = Copula(family=family).with_params(PARAMS[family], range(4))
    points, corners = 0.2 + 0.6 * POINTS[:8], np.array([*np.ndindex(2, 2, 2, 2)]) * 2 - 1
    mixed = cdf(family, points[:, None] + 0.003 * corners) @ corners.prod(axis=1) / 0.006**4
    np.testing.assert_allclose(copula.pdf(points), mixed, rtol=3e-3)
    draws = copula.draw(40_000).to_numpy()
    below = (draws[:, None] <= POINTS).all(axis=2).mean(axis=0)
    np.testing.assert_allclose(below, cdf(family, POINTS), atol=0.008)
    low, high = cdf(family, np.full(2, 1e-9)), cdf(family, np.full(2, 1 - 1e-6))
    tails = [tail.iloc[0, 1] for tail in copula.tail_dependence()]
    assert tails == pytest.approx([low / 1e-9, 2 - (1 - high) / 1e-6], abs=1e-3)


@pytest.mark.parametrize("family", [*PARAMS])
@pytest.mark.parametrize(("n_assets", "n_days"), [(3, 3000), (120, 400)])
def test_parameters_are_recovered(family, n_assets, n_days):
    spec = Copula(family=family, rotation=180)
    draws = spec.with_params(PARAMS[family], range(n_assets)).draw(n_days, seed=1)
    fit = spec.fit_uniforms(draws)
    assert fit.estimate.status == "ok"
    assert fit.params == pytest.approx(PARAMS[family], rel=0.1)
    if family != "joe-clayton":
        by_tau = Copula(family=family, rotation=180, estimator="kendall")
        assert by_tau.fit_uniforms(pseudo_observations(draws)).params == pytest.approx(
            PARAMS[family], rel=0.12
        )


def test_a_mixture_is_recovered_and_beats_its_parts():
    params = {"theta[1]": 3.0, "theta[2]": 1.5, "weight[1]": 0.3}
    draws = CopulaMixture().with_params(params, range(3)).draw(3000)
    fit = CopulaMixture().fit_uniforms(draws)
    for name, error in fit.standard_errors().items():
        assert abs(fit.params[name] - params[name]) < 3 * error < 0.3 * params[name]
    for family in ("clayton", "gumbel"):
        assert fit.estimate.loglik > Copula(family=family).fit_uniforms(draws).estimate.loglik


def test_the_t_copula_matches_scipy_and_its_own_tails():
    copula = Copula().with_params({"shape": 4, "rho[0,1]": 0.5})
    x = stats.t(4).ppf(POINTS[:, :2])
    joint = stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=4).logpdf(x)
    np.testing.assert_allclose(copula.logpdf(POINTS[:, :2]), joint - stats.t(4).logpdf(x).sum(1))
    assert copula.tail_dependence().lower.iloc[0, 1] == pytest.approx(0.2532, abs=1e-4)


def test_a_vine_is_rebuilt_from_its_numbers(returns):
    library = pytest.importorskip("pyvinecopulib")
    ranks = pseudo_observations(returns.iloc[-300:, :5] * [1, -1, 1, 1, 1])
    for trees in (None, 2):
        fit = Vine(families=("clayton", "gumbel", "t"), trees=trees).fit_uniforms(ranks)
        names = [getattr(library.BicopFamily, x) for x in ("indep", "clayton", "gumbel", "student")]
        controls = library.FitControlsVinecop(
            family_set=names, selection_criterion="bic", trunc_lvl=trees or 5
        )
        peer = library.Vinecop.from_data(ranks.to_numpy(), controls=controls)
        np.testing.assert_allclose(fit.pdf(ranks), peer.pdf(ranks.to_numpy()), rtol=1e-9)
        if trees is None:
            np.testing.assert_allclose(fit.draw(3000).corr(), ranks.corr(), atol=0.12)


@pytest.mark.parametrize("margins", ["empirical", "gpd"])
def test_other_margins_give_back_the_sample_and_not_the_assumed_law(margins):
    values = stats.skewnorm(-8).rvs((2000, 2), random_state=0) @ [[1, 0.3], [0, 1]]
    fit = Copula(margins=margins)._fit(Innovations(values, ("A", "B"), (Normal(), Normal())))
    draws = fit._simulate(Draws(20_000), 1)[0]
    assert stats.ks_2samp(draws[1], values[:, 1]).statistic < 0.025
    assert (draws[0].min() < values[:, 0].min()) == (margins == "gpd")


def test_bad_input_is_refused_or_marked():
    with pytest.raises(InputError, match="pseudo_observations"):
        Copula().fit_uniforms(POINTS - 0.5)
    with pytest.raises(InputError, match="needs two assets"):
        Copula(family="clayton", rotation=90).fit_uniforms(POINTS)
    with pytest.raises(InputError, match="theta must be from"):
        Copula(family="gumbel").with_params({"theta": 0.5})
    with pytest.raises(InputError, match="positive definite"):
        Copula(family="gaussian").with_params({"rho[0,1]": 1.5})
    with pytest.raises(ValidationError, match="needs the family"):
        Copula(family="frank", dynamics="dcc")
    opposed = pd.DataFrame({"A": POINTS[:, 0], "B": 1 - POINTS[:, 0] * POINTS[:, 1] ** 0.2})
    assert "outside" in Copula(family="clayton").fit_uniforms(opposed).estimate.detail
    twins = Copula(family="frank").fit_uniforms(POINTS[:, [0, 1, 2, 2]])
    assert (twins.estimate.status, twins.estimate.detail[:7]) == ("inexact", "2 and 3")


@pytest.mark.parametrize("spec", [CopulaMixture(), Copula(family="joe-clayton")])
def test_opposed_assets_are_outside_any_upright_archimedean_copula(spec):
    opposed = Copula(family="gaussian").with_params({"rho[0,1]": -0.5}).draw(500)
    fit = spec.fit_uniforms(opposed)
    assert fit.estimate.status == "inexact"
    assert "outside this copula's range" in fit.estimate.detail


def test_a_hedge_among_like_assets_is_named():
    rng = np.random.default_rng(5)
    scores = rng.normal(size=(600, 1)) * [*[1] * 9, -1] + rng.normal(size=(600, 10))
    uniforms = pseudo_observations(pd.DataFrame(scores, columns=[*"ABCDEFGHI", "HEDGE"]))
    assert (
        "HEDGE are far less dependent"
        in Copula(family="frank").fit_uniforms(uniforms).estimate.detail
    )


def test_one_point_follows_its_labels():
    fit = Copula(family="gaussian").fit_uniforms(pd.DataFrame(POINTS[:, :3], columns=[*"ABC"]))
    point = pd.Series({"C": 0.9, "A": 0.1, "B": 0.4})
    assert fit.logpdf(point) == fit.logpdf([0.1, 0.4, 0.9]) != fit.logpdf(point.to_numpy())
