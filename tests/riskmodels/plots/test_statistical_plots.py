import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tsa import stattools

from riskmodels import plots
from riskmodels.distributions import Nig, Normal
from riskmodels.forecasts import OGarch
from riskmodels.instruments import Bond
from riskmodels.marginals import Garch
from tests.data import sample_returns
from tests.riskmodels.plots import gallery
from tests.riskmodels.plots.traces import bounds, named, xy

JPM = gallery.recent()["JPM"]
LOSSES = -sample_returns()["JPM"]


def drawn(name):
    return gallery.gallery()[name]


def test_qq_and_pp():
    sample, positions = np.sort(JPM[:200]), (np.arange(200) + 0.5) / 200
    law = stats.norm(sample.mean(), sample.std(ddof=1))
    assert_allclose(xy(plots.qq(JPM[:200]), "Normal"), [law.ppf(positions), sample])
    assert_allclose(xy(plots.pp(JPM[:200]), "Normal"), [law.cdf(sample), positions])


def test_steps_with_ties():
    up, across = plots.empirical_cdf([3, 1, 3, np.nan, 2]), plots.empirical_quantiles([3, 1, 3, 2])
    assert_allclose(xy(up, ""), [[1, 1, 2, 3], [0, 0.25, 0.5, 1]])
    assert_allclose(xy(across, ""), xy(up, "")[::-1])
    assert (up.data[0].line.shape, across.data[0].line.shape) == ("hv", "vh")
    assert_allclose(xy(plots.step(pd.Series([5, 7], [2, 1])), ""), [[1, 2], [7, 5]])


def test_densities_are_near_the_truth():
    draws = np.random.default_rng(0).normal(size=(100_000, 2))
    alone = plots.density(draws[:, 0], Normal())
    for trace in [*alone.data, *plots.density(draws).data]:
        assert_allclose(trace.y, stats.norm.pdf(trace.x), atol=0.02)


def test_box():
    box, far = plots.box([1, 2, 3, 4, 5, 6, 7, 8, 30]).data
    assert (box.lowerfence, box.q1, box.median, box.q3, box.upperfence) == tuple(
        (each,) for each in (1, 3, 5, 7, 8)
    )
    assert list(far.x) == [30]


def test_risk_curves():
    var, normal_var, es, normal_es = plots.risk_curves(JPM, Normal(), levels=[0.99]).data
    worst, z = np.sort(-JPM)[::-1], stats.norm.ppf(0.99)
    assert_allclose([var.y[0], es.y[0]], [worst[10], worst[:10].mean()])
    assert_allclose([normal_var.y[0], normal_es.y[0]], [z, stats.norm.pdf(z) / 0.01])


def test_serial_correlations():
    acf, pacf = (t.y for t in plots.autocorrelation(JPM, lags=5).data if t.type == "bar")
    assert_allclose(acf, stattools.acf(JPM, nlags=5)[1:])
    assert_allclose(pacf, stattools.pacf(JPM, 5, "ldb")[1:])
    lags, heights = xy(plots.cross_correlation(JPM.to_numpy()[:-2], JPM.to_numpy()[2:]), "")
    assert lags[heights.argmax()] == 2  # the second series leads, as the figure says


def test_extremes_in_time():
    figure = plots.largest_moves(JPM, count=9)
    moves = [*named(figure, "Largest gains").y, *named(figure, "Largest losses").y]
    assert_allclose(np.sort(np.abs(moves)), np.sort(JPM.abs())[-9:])
    assert_allclose(named(plots.period_extremes(JPM), "Worst").y, JPM.groupby(JPM.index.year).min())
    assert_allclose(named(drawn("exceedances"), "Exceedances").y, LOSSES[LOSSES > 0.05])
    assert drawn("sequential_moments").data[1].y[-1] == pytest.approx(np.mean(LOSSES**4))


def test_pairs():
    assert_allclose(xy(plots.scatter(JPM, 2 * JPM[:9:-1]), ""), [JPM[10:], 2 * JPM[10:]])
    pair = sample_returns()[["JPM", "KO"]]
    below = pair[(pair <= pair.median()).all(axis=1)]
    last = named(drawn("exceedance_correlation"), "Both below").y[-1]
    assert last == pytest.approx(below.corr().iloc[0, 1])


def test_matrices():
    figure = drawn("missing").data[0]
    assert list(figure.customdata.sum(axis=1)) == [0, 2000, 0, 1, 0, 1313, 0, 0]
    assert ((figure.z == 1) == (figure.customdata > 0)).all()
    bars = plots.matrix_density([[1, 9, 9], [0.2, 1, 9], [0.3, 0.7, 1]]).data[0]
    assert 0.2 < bars.x.min() < bars.x.max() < 0.7 and bars.y.sum() * 0.1 == pytest.approx(1)


def test_hill_and_mean_excess():
    (k,), (index,) = xy(plots.hill(LOSSES, ks=[100]), "Estimate")
    largest = np.sort(LOSSES)[::-1]
    assert (k, index) == pytest.approx((100, 1 / np.log(largest[:100] / largest[100]).mean()))
    thresholds, means = xy(drawn("mean_excess"), "Estimate")
    assert_allclose(means[::50], [(largest[largest > u] - u).mean() for u in thresholds[::50]])
    fit, (ends, line) = gallery.tail(), xy(drawn("mean_excess"), "Fitted")
    assert_allclose(line, (fit.scale + fit.shape * (ends - fit.threshold)) / (1 - fit.shape))


def test_shapes_are_scipys():
    (u, *_), (shape, *_) = xy(drawn("shape_by_threshold"), "Estimate")
    peer = stats.genpareto.fit(100 * (LOSSES[u < LOSSES] - u), floc=0)[0]
    assert shape == pytest.approx(peer, abs=1e-3)
    maxima = LOSSES.to_numpy()[:8310].reshape(-1, 30).max(axis=1)
    peer = -stats.genextreme.fit(100 * maxima)[0]
    assert named(drawn("shape_by_block"), "Estimate").y[1] == pytest.approx(peer, abs=1e-3)


def test_a_fitted_tail():
    fit, (losses, chances) = gallery.tail(), xy(drawn("tail"), "Fitted")
    law = stats.genpareto(fit.shape, fit.threshold, fit.scale)
    assert_allclose(chances[1:], (fit.threshold < LOSSES).mean() * law.sf(losses[1:]))
    assert_allclose(drawn("tail_residuals").data[0].y, -law.logsf(LOSSES[fit.threshold < LOSSES]))


def test_return_levels_and_their_profile():
    fit, (periods, levels) = gallery.gev(), xy(drawn("return_level"), "Fitted")
    law = stats.genextreme(-fit.shape, fit.location, fit.scale)
    assert_allclose(levels, law.isf(1 / periods))
    periods, lower, upper = bounds(drawn("return_level"))
    assert (lower < law.isf(1 / periods)).all() and (law.isf(1 / periods) < upper).all()
    curve, cut, _ = drawn("likelihood_profile").data
    assert curve.y.max() == pytest.approx(law.logpdf(fit.maxima).sum())
    assert_allclose(cut.y, curve.y.max() - stats.chi2.ppf(0.95, 1) / 2)
    assert_allclose(np.interp(cut.x, curve.x, curve.y), cut.y, atol=0.02)


def test_a_garch_fit():
    fit, params = gallery.garch(), gallery.garch().params
    z, variance = xy(drawn("news_impact"), "")
    level = np.mean(fit.volatility**2)
    news = (params["alpha1"] + params["gamma1"] * (z < 0)) * z**2
    assert_allclose(variance, params["omega"] + level * (news + params["beta1"]), rtol=1e-3)
    figure = drawn("fit_diagnostics")
    assert_allclose(named(figure, "Residual").y, JPM - params["mu"])
    assert_allclose(named(figure, "± 2").y, 2 * fit.volatility)
    scores = stats.norm.ppf(fit.distribution.cdf(np.sort(fit.innovations)))
    assert_allclose(named(figure, "Fitted law").y[:50], scores[:50])


def test_the_news_impact_of_a_moving_law_draws_each_state_then_its_parameter():
    spec = Garch(distribution="nig", skew_dynamics="quadratic", shape_dynamics="piecewise")
    params = {"mu": 0, "omega": 1e-5, "alpha1": 0.1, "beta1": 0.85, "skew": 0.0, "shape": 2.0}
    params |= {"skew_c0": -0.1, "skew_c1": 0.2, "skew_c2": 0.03, "skew_ar": 0.5}
    params |= {"shape_c0": -1.0, "shape_c1": 0.4, "shape_c2": -0.3, "shape_ar": 0.6}
    fit = spec.filter(JPM, params)
    figure = plots.news_impact(fit)
    _, skew_state, skew, shape_state, shape, _, _ = figure.data
    assert figure.layout.yaxis4.title.text == "State of the shape"

    z, daily = skew.x, fit.distribution_params
    past_skew = special.logit((daily["skew"] + 0.99) / 1.98).mean()
    past_shape = special.logit((daily["shape"] - 0.1) / 24.9).mean()
    assert_allclose(skew_state.y, -0.1 + 0.2 * z + 0.03 * z**2 + 0.5 * past_skew, atol=2e-3)
    news = 0.4 * z * (z < -1) - 0.3 * z * (z > 1)
    assert_allclose(shape_state.y, -1.0 + news + 0.6 * past_shape, atol=2e-3)
    assert_allclose(skew.y, 0.99 * np.tanh(skew_state.y / 2), atol=1e-12)
    assert_allclose(shape.y, 0.1 + 24.9 * special.expit(shape_state.y))


def test_the_news_impact_surface_follows_the_garch_recursions():
    fit = OGarch().fit(gallery.recent()[["JPM", "KO", "XOM"]]).dependence
    contours = plots.news_impact_surface(fit, ["JPM", "XOM"], factors=(3, 1)).data[0]
    variances = [
        f.params["omega"]
        + np.mean(f.volatility**2) * (f.params["alpha1"] * z**2 + f.params["beta1"])
        for f, z in zip(fit.factors, [contours.y[2], 0, contours.x[30]], strict=True)
    ]
    covariance = fit.loadings @ np.diag(variances) @ fit.loadings.T.to_numpy()
    assert contours.z[2, 30] == pytest.approx(covariance.iloc[0, 2], rel=1e-3)


def test_the_coskewness_surface_sums_the_factors_third_moments():
    fit, third = gallery.factor_model().dependence, 0.0
    for number, (factor, z) in enumerate(zip(fit.factors, [-5, 5, 0], strict=True), start=1):
        news = factor.news_impact([z]).iloc[0]
        law = type(factor.distribution)(news["skew"], factor.params["shape"])
        grid = np.sinh(np.linspace(-12, 12, 20_001))
        moment = np.trapezoid(grid**3 * law.pdf(grid), grid) * news["variance"] ** 1.5
        third += fit.loadings[number]["JPM"] ** 2 * fit.loadings[number]["KO"] * moment
    assert drawn("news_impact_surface of three").data[0].z[-1, 0] == pytest.approx(third, rel=1e-3)


def test_contours():
    clayton, theta = drawn("copula_density").data[0], gallery.copula().params["theta"]
    scores = np.array([clayton.x[10], clayton.y[15]])
    u = stats.norm.cdf(scores)
    density = (1 + theta) * u.prod() ** (-1 - theta) * ((u**-theta).sum() - 1) ** (-2 - 1 / theta)
    assert clayton.z[15, 10] == pytest.approx(density * stats.norm.pdf(scores).prod())
    skewness = plots.moment_contours(Nig, [0, 0.5], [1, 2, 4]).data[0].z
    alpha = 4 / np.sqrt(1 - 0.5**2)
    assert skewness[2, 1] == pytest.approx(stats.norminvgauss(alpha, 0.5 * alpha).stats("s"))


def test_the_lambda_triangle_marks_where_moments_end():
    for name, order in {"Variance": 2, "Kurtosis": 4}.items():
        delta, beta = xy(drawn("shape_triangle of lambdas"), name)
        assert_allclose(np.minimum(beta - delta, beta + delta) / 2, -1 / order)


def test_forecasts_and_responses_are_statsmodels():
    peer = gallery.autoregression()._results
    mean, lower, upper = peer.forecast_interval(peer.endog[-peer.k_ar :], 20)
    assert_allclose(named(drawn("forecast_bands"), "Forecast").y, mean[:, 0])
    assert_allclose(bounds(drawn("forecast_bands"))[1:], [lower[:, 0], upper[:, 0]])
    assert_allclose(named(drawn("impulse_responses"), "KO").y, peer.irf(19).orth_irfs[:, 1, 0])


def test_convergence_bands():
    draws = np.random.default_rng(0).normal(size=20_000)
    _, lower, upper = bounds(plots.convergence(draws))
    assert_allclose(
        [lower[-1], upper[-1]], stats.norm.interval(0.95, draws.mean(), stats.sem(draws))
    )
    _, lower, upper = bounds(plots.convergence(draws, level=0.99))
    assert_allclose(
        [lower[-1], upper[-1]], stats.quantile_test(draws, p=0.99).confidence_interval()
    )


def test_bonds():
    bond, rise = Bond(0.0, 10, 0.05), 0.01 * stats.norm.ppf(0.99)
    figure = plots.bond_price(bond, shifts=[0.01])
    assert named(figure, "Price").y[0] == pytest.approx(100 / 1.06**10)
    assert named(figure, "By duration").y[0] == pytest.approx(100 / 1.05**10 * (1 - 0.1 / 1.05))
    ratio = plots.duration_error(bond, volatilities=[0.01], years=[20]).data[0].y[0]
    assert ratio == pytest.approx((1 - (1.05 / (1.05 + rise)) ** 20) / (20 / 1.05 * rise))


def test_utility():
    curve = plots.partial_moment_utility([(2, 3)], threshold=1, penalty=5).data[0]
    assert_allclose([curve.x[[0, -1]], curve.y[[0, -1]]], [[-1, 3], [-1 - 5 * 4, 3 + 8]])
