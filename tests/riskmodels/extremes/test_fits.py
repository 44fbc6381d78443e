import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from riskmodels import extremes as ev
from riskmodels.distributions import StudentT
from riskmodels.extremes._thresholds import gpd_misfit
from riskmodels.numerics import InputError
from tests.data import sample_returns

LOSSES = -sample_returns()["JPM"]
MAXIMA = ev.block_maxima(LOSSES, "quarter")
CUTOFF = stats.chi2.ppf(0.95, 1) / 2


@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
@pytest.mark.parametrize("shape", [-0.7, -0.2, 0, 0.3, 1.5])
@pytest.mark.parametrize("n", [50, 1000])
def test_likelihoods_are_at_least_scipys(shape, n):
    excesses, maxima = ev.Gpd(shape, 1).draw(n, seed=n), ev.Gev(shape).draw(n, seed=n)
    peer = stats.genpareto.fit(excesses, shape, floc=0, scale=1)
    fit = ev.fit_gpd(excesses)
    assert fit.loglik >= -stats.genpareto.nnlf(peer, excesses) - 1e-8
    assert_allclose(fit.loglik, -stats.genpareto.nnlf((fit.shape, 0, fit.scale), excesses))
    peer = stats.genextreme.fit(maxima, -shape, loc=0, scale=1)
    fit = ev.fit_gev(maxima)
    assert fit.loglik >= -stats.genextreme.nnlf(peer, maxima) - 1e-8
    ours = -fit.shape, fit.location, fit.scale
    assert_allclose(fit.loglik, -stats.genextreme.nnlf(ours, maxima))


@pytest.mark.parametrize("shape", [-0.3, 0, 0.15])
def test_every_estimator_recovers_simulated_parameters(shape):
    excesses, maxima = ev.Gpd(shape, 2).draw(20_000), ev.Gev(shape, 5, 2).draw(20_000)
    for method in ("ml", "moments", "pwm"):
        assert_allclose([*ev.fit_gpd(excesses, method).params.values()], [shape, 2], atol=0.05)
    for method in ("ml", "pwm", "quantiles"):
        assert_allclose([*ev.fit_gev(maxima, method).params.values()], [shape, 5, 2], atol=0.06)


def test_pareto_is_recovered_or_refused():
    law = ev.fit_pareto(ev.Pareto(2.5, 3).draw(50_000))
    assert_allclose([law.tail_index, law.scale], [2.5, 3], rtol=0.05)
    with pytest.raises(InputError, match="no Pareto tail"):
        ev.fit_pareto(ev.Gpd(-0.3, 1).draw(500))


def test_r_largest_nests_the_maxima_and_sharpens_them():
    one = ev.fit_r_largest(ev.block_largest(LOSSES, "quarter", 1))
    assert one.params == ev.fit_gev(MAXIMA).params
    losses = ev.Gpd(0.2, 1).draw(200_000)
    table = ev.block_largest(losses, 500, 5)
    table.iloc[::7, 3:] = np.nan
    fit, plain = ev.fit_r_largest(table), ev.fit_gev(table[1])
    truth = [0.2, ev.Gpd(0.2, 1).quantile(1 / 500, upper=True), 500**0.2]
    errors = np.array([*fit.standard_errors().values()])
    assert np.all(np.abs([*fit.params.values()] - np.array(truth)) < 3 * errors)
    assert errors[0] < 0.7 * plain.standard_errors()["shape"]


@pytest.mark.parametrize("unit", [1e-8, 100, 1e9])
def test_fits_answer_in_the_callers_units(unit):
    base, scaled = (ev.peaks_over_threshold(LOSSES * each, "auto") for each in (1, unit))
    assert_allclose(
        scaled.expected_shortfall(0.99), unit * base.expected_shortfall(0.99), rtol=1e-8
    )
    assert_allclose(scaled.loglik, base.loglik - base.n_observations * np.log(unit))
    assert_allclose(scaled.covariance[0, 0], base.covariance[0, 0], rtol=1e-3)
    base, scaled = ev.fit_gev(MAXIMA), ev.fit_gev(unit * (MAXIMA + 7))
    assert_allclose(scaled.return_level(40) / unit - 7, base.return_level(40), rtol=1e-6)
    assert_allclose(scaled.covariance[0, 0], base.covariance[0, 0], rtol=1e-3)
    base, scaled = (ev.fit_hill(LOSSES * each) for each in (1, unit))
    assert_allclose(scaled.value_at_risk(0.999), unit * base.value_at_risk(0.999))


def test_risk_intervals_are_the_extent_of_the_likelihood_region():
    fit = ev.peaks_over_threshold(LOSSES, tail_share=0.02)
    shapes, scales = np.meshgrid(
        fit.shape + np.linspace(-0.3, 0.3, 200), fit.scale * np.linspace(0.7, 1.4, 200)
    )
    logs = sum(np.log1p(shapes * excess / scales) for excess in fit.excesses)
    inside = -fit.n_observations * np.log(scales) - (1 + 1 / shapes) * logs > fit.loglik - CUTOFF
    var = fit.threshold + scales / shapes * ((0.001 / fit.tail_share) ** -shapes - 1)
    es = (var + scales - shapes * fit.threshold) / (1 - shapes)
    for interval, values in (
        (fit.shape_interval(), shapes),
        (fit.value_at_risk_interval(0.999), var),
        (fit.expected_shortfall_interval(0.999), es),
    ):
        assert_allclose(interval, [values[inside].min(), values[inside].max()], atol=0.003, rtol=0)


def test_shortfall_has_no_upper_end_while_the_shape_may_be_one():
    fit = ev.peaks_over_threshold(ev.Gpd(0.7, 1).quantile((np.arange(300) + 0.5) / 300))
    assert fit.shape < 1 < fit.shape_interval()[1]
    assert fit.expected_shortfall_interval(0.99)[1] == np.inf


def test_return_period_and_level_intervals_are_duals():
    fit = ev.fit_gev(MAXIMA)
    short, long = fit.return_period_interval(0.2)
    assert short < fit.return_period(0.2) < long
    assert_allclose(fit.return_level_interval(short)[1], 0.2, rtol=1e-4)
    assert_allclose(fit.return_level_interval(long)[0], 0.2, rtol=1e-4)


def test_a_shape_from_one_up_says_that_shortfall_is_infinite():
    losses = ev.Gpd(1.5, 1).draw(5000)
    for fit in (ev.peaks_over_threshold(losses), ev.fit_hill(losses, 300)):
        assert (fit.status, fit.expected_shortfall(0.99)) == ("inexact", np.inf)
        assert "ES are infinite" in fit.detail
    assert "ES are infinite" in ev.fit_gev(ev.block_maxima(losses, 20)).detail
    for method in ("moments", "pwm"):  # these cannot reach 1, whatever the data
        assert "understates" in ev.fit_gpd(losses, method).detail


def test_doubtful_fits_are_marked():
    assert "only 18 points" in ev.fit_gpd(ev.Gpd(0.2, 1).draw(18)).detail
    rising = np.sqrt(np.linspace(0.01, 1, 60))
    for fit in (ev.fit_gpd(rising), ev.fit_gev(rising**0.2)):
        assert (fit.shape, fit.status) == (-1, "inexact")
        assert np.isfinite(fit.loglik)
        assert np.isnan(fit.standard_errors()["shape"])


@pytest.mark.parametrize("bounds", [(0, 0.1), (0.6, 1), (-0.5, -0.2)])
def test_a_bounded_shape_gets_its_best_scale(bounds):
    excesses = ev.Gpd(0.3, 1).draw(500)
    fit = ev.fit_gpd(excesses, shape_bounds=bounds)
    assert (fit.shape in bounds, fit.on_bound, fit.status) == (True, True, "inexact")
    for factor in (0.9999, 1.0001):
        assert fit.loglik > stats.genpareto(fit.shape, 0, factor * fit.scale).logpdf(excesses).sum()


def test_a_threshold_at_the_levels_own_quantile_gives_about_the_historical_var():
    fit = ev.peaks_over_threshold(LOSSES[:1001], tail_share=0.05)
    assert fit.tail_share < 0.05
    assert_allclose(fit.value_at_risk(0.95), LOSSES[:1001].quantile(0.95), rtol=1e-3)


def test_the_automatic_threshold_clears_a_centre_that_is_no_gpd():
    rng = np.random.default_rng(0)
    losses = np.r_[rng.uniform(0, 3, 9500), 3 + ev.Gpd(0.3, 1).draw(500, seed=rng)]
    assert 2.95 < ev.choose_threshold(losses) < 4.5
    fit = ev.peaks_over_threshold(StudentT(4).draw(20_000), "auto")
    assert_allclose(fit.expected_shortfall(0.99), StudentT(4).expected_shortfall(0.99), rtol=0.06)


@pytest.mark.parametrize("shape", [-0.2, 0.3])
def test_the_threshold_test_rejects_a_true_gpd_one_time_in_ten(shape):
    samples = ev.Gpd(shape, 1).draw((400, 200), seed=7)
    assert 0.06 < np.mean([gpd_misfit(sample) > 1 for sample in samples]) < 0.14


def test_mean_excess_follows_the_gpds_line():
    law = ev.Gpd(0.2, 1)
    table = ev.mean_excess(law.draw(50_000), [0, 1, 3, 6], confidence=0.999)
    assert np.all(
        pd.Series(law.mean_excess(table.index), table.index).between(table.lower, table.upper)
    )
    assert_allclose(
        ev.shape_by_threshold(law.draw(50_000))["modified_scale"].iloc[:3], 1, atol=0.15
    )
    assert ev.shape_by_block(law.draw(500))["n_blocks"].min() == 25


def test_hill_recovers_a_power_law_and_its_risk():
    losses, peer = 1 + ev.Pareto(3).draw(50_000), stats.pareto(3)
    fit = ev.fit_hill(losses, 5000)
    assert abs(fit.tail_index - 3) < 3 * fit.standard_errors()["tail_index"]
    assert_allclose(fit.expected_shortfall(0.99), 1.5 * peer.ppf(0.99), rtol=0.04)
    assert_allclose(fit.survival(fit.value_at_risk(0.995)), 0.005)
    assert 2.5 < ev.fit_hill(StudentT(3).draw(20_000)).tail_index < 3.5


def test_tail_index_scaling_holds_only_far_out():
    days = np.random.default_rng(0).standard_t(2.5, (2_000_000, 2))
    for level, lowest, highest in ((0.9999, 0.9, 1.1), (0.9, 1.1, 1.3)):
        scaled = ev.scale_by_tail_index(stats.t.ppf(level, 2.5), 2, 2.5)
        assert lowest < np.quantile(days.sum(axis=1), level) / scaled < highest


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ev.fit_gpd([1, 2, 3]), "number 3, but at least 10"),
        (lambda: ev.fit_gpd(LOSSES), "of JPM must not be negative"),
        (lambda: ev.fit_gpd(np.r_[np.zeros(90), np.arange(10)]), "91% are zero"),
        (lambda: ev.fit_gpd(MAXIMA, "mle"), "one of ml, moments, pwm"),
        (lambda: ev.fit_gpd(MAXIMA, "pwm").standard_errors(), 'need method="ml"'),
        (lambda: ev.fit_gpd(MAXIMA, shape_bounds=(0.9, 1)).shape_interval(), "on a bound"),
        (lambda: ev.fit_gev(pd.Series([0.01] * 50, name="CASH")), "of CASH are constant"),
        (lambda: ev.fit_gev(MAXIMA.shift()), "nan at 1990-03-30"),
        (lambda: ev.fit_gev(np.r_[np.zeros(40), 1, 2, 5]), "too often tied"),
        (lambda: ev.fit_gev(np.r_[np.zeros(40), 1, 2, 5], "quantiles"), "too often tied"),
        (lambda: ev.peaks_over_threshold(LOSSES, 3), "of JPM exceed 3 only 0 times"),
        (lambda: ev.peaks_over_threshold(LOSSES, 0.03, tail_share=0.1), "not both"),
        (lambda: ev.peaks_over_threshold(LOSSES, tail_share=0.03).value_at_risk(0.95), "outside"),
        (lambda: ev.fit_hill(LOSSES, 6000), "positive threshold"),
        (lambda: ev.fit_hill(LOSSES, 20).value_at_risk(0.99), "Raise k"),
        (lambda: ev.block_maxima(LOSSES[::-1], "year"), "ascend"),
        (lambda: ev.block_maxima(LOSSES.to_numpy(), "year"), "indexed by date"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
