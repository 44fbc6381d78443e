import numpy as np

from riskmodels import extremes as ev
from riskmodels.diagnostics import to_returns
from riskmodels.distributions import Normal, StudentT
from tests.cases.harness import reference_cases

SIGNS = ("neg", "zero", "pos")
TAIL = ev.GpdTail(threshold=2, tail_share=0.08, shape=0.25, scale=1.1)


def losses_of(case):
    return -case.sample_returns().iloc[:, 0]


def ordered(named, *names):
    return [named[name] for name in names or named]


@reference_cases(
    *(f"qrm_{law}_dist_{sign}" for law in ("gev", "gpd") for sign in SIGNS),
    "qrm_pareto_dist",
    "qrm_gpd_tail",
)
def test_laws(case):
    if case.id == "qrm_gpd_tail":
        law = TAIL
    else:
        family = {"gev": ev.Gev, "gpd": ev.Gpd, "pareto": ev.Pareto}[case.id.split("_")[1]]
        law = family(*case.numbers(r"[Ss]hape (-?[\d.]+, (?:loc [\d.]+, )?scale [\d.]*\d)"))
    points = case.numbers(r"pdf.*? at (\[.*?\])")
    probabilities = case.numbers(r"; quantile.*? at (\[.*?\])")
    levels = case.numbers(r"(\[[^\[]*\])[^\[]*$")
    return {
        "pdf": law.pdf(points),
        "cdf": law.cdf(points),
        "sf": law.survival(points),
        "log_sf": law.log_survival(points),
        "mean_excess": law.mean_excess(points) if isinstance(law, ev.Gpd) else None,
        "quantile": law.quantile(probabilities),
        "isf": law.quantile(probabilities, upper=True),
        "quantile_below": law.quantile(0.5),
        "var": law.value_at_risk(levels),
        "es": law.expected_shortfall(levels),
    }


@reference_cases("qrm_support_edges")
def test_support_edges(case):
    return {
        "gpd_sf": ev.Gpd(-0.3, 1.5).survival([-1, 0, 6]),
        "gpd_pdf_negative": ev.Gpd(0, 1.5).pdf(-1),
        "tail_cdf_at_threshold": TAIL.cdf(2),
        "tail_quantile_logp": TAIL.quantile(np.log(0.99), log=True),
        "pareto_pdf_cdf_negative": [ev.Pareto(2.5, 3).pdf(-1), ev.Pareto(2.5, 3).cdf(-1)],
    }


@reference_cases("qrm_gpd_mom_pwm_jpm", "qrm_gpd_mle_jpm", "qrm_gpd_mle_ko")
def test_gpd_fits(case):
    fit = ev.peaks_over_threshold(losses_of(case), *case.numbers(r"y = x - (\d+)"))
    return {
        "n_excess": fit.n_observations,
        "p_exceed": fit.tail_share,
        "mom": ordered(ev.fit_gpd(fit.excesses, "moments").params),
        "pwm": ordered(ev.fit_gpd(fit.excesses, "pwm").params),
        "loglik_at": ev.Gpd(0.2, 1.1).logpdf(fit.excesses).sum(),
        "par": ordered(fit.params),
        "se": ordered(fit.standard_errors()),
        "loglik_floor": fit.loglik,
        "var": fit.value_at_risk([0.99, 0.995, 0.999]),
        "es": fit.expected_shortfall([0.99, 0.995, 0.999]),
    }


@reference_cases("qrm_gev_pwm_xom", "qrm_gev_quantile_xom", "qrm_gev_mle_xom", "qrm_gev_mle_ge")
def test_gev_fits(case):
    maxima = ev.block_maxima(losses_of(case), int(case.find(r"blocks of (\d+)")[0]))
    if "mle" in case.id:
        fit = ev.fit_gev(maxima)
        errors = ordered(fit.standard_errors())
        return {"par": ordered(fit.params), "se": errors, "loglik_floor": fit.loglik}
    return {
        "pwm_exact": ordered(ev.fit_gev(maxima, "pwm").params),
        "par_exact": ordered(ev.fit_gev(maxima, "quantiles").params),
        "loglik_at": ev.Gev(0.2, 2.5, 1.3).logpdf(maxima).sum(),
    }


@reference_cases("qrm_hill_bac")
def test_hill_plot(case):
    table = ev.hill_by_k(losses_of(case), [10, 25, 50, 100, 200], anchor="kth")
    return dict(
        table.rename(columns={"lower": "ci_low", "upper": "ci_up", "probability": "k_prob"})
    )


@reference_cases("sp500-hill")
def test_hill_var(case):
    losses = -100 * to_returns(case.table()["SP500"])["1970-05-21":"2009-12-31"]
    fits = [ev.fit_hill(losses, k) for k in (70, 100, 150, 200)]
    return {
        "tail_index_k150": fits[2].tail_index,
        "var_1pct_k150": fits[2].value_at_risk(0.99),
        "ref_tail_index": [fit.tail_index for fit in fits],
        "ref_var_1pct": [fit.value_at_risk(0.99, extrapolate=True) for fit in fits],
        "ref_var_01pct": [fit.value_at_risk(0.999) for fit in fits],
    }


@reference_cases("qrm_mean_excess_msft", "qrm_mean_excess_ties")
def test_mean_excess(case):
    if case.data is None:
        return dict(ev.mean_excess(case.numbers(r"Data (\[.*?\])")).reset_index())
    table = ev.mean_excess(losses_of(case).loc[lambda losses: losses > 0]).reset_index()
    return {"n_rows": len(table)} | dict(table.iloc[[0, 49, 99, 149, 209]])


@reference_cases("qrm_evt_diagnostics_jpm")
def test_shape_and_tail_plots(case):
    losses = losses_of(case)
    gpd = ev.shape_by_threshold(losses, [2, 3, 4, 5])
    gev = ev.shape_by_block(losses, [21, 63, 126], keep_partial=True)
    fit = ev.peaks_over_threshold(losses, 3)
    return {
        "gpd_shape": gpd["shape"],
        "gpd_se": gpd["standard_error"],
        "gev_shape": gev["shape"],
        "gev_se": gev["standard_error"],
        "tail_empirical": fit.exceedances()["empirical"][:3],
        "tail_smith": ev.GpdTail(3, fit.tail_share, 0.25, 1.7).survival([4, 8, 16]),
    }


@reference_cases("qrm_garch11_tail_index")
def test_garch_tail_index(case):
    grid, pairs = (np.arange(20_000) + 0.5) / 20_000, [(0.1, 0.85), (0.08, 0.91), (0.2, 0.5)]
    return {
        name: [ev.garch_tail_index(*pair, law.quantile(grid)) for pair in pairs]
        for name, law in (("normal", Normal()), ("t5", StudentT(5)))
    }


@reference_cases("arch1-tail-index")
def test_arch_indices(case):
    alphas = (0.1, 0.5, 0.9, 0.99)
    return {
        "tail_index": [ev.garch_tail_index(alpha) for alpha in alphas],
        "extremal_index": [ev.garch_extremal_index(alpha, of="sizes") for alpha in alphas],
    }


@reference_cases("siemens_gev_ml", "siemens_gev_pwm")
def test_siemens(case):
    maxima = ev.block_maxima(-100 * case.table()["siemens"], "half-year")
    fit, names = ev.fit_gev(maxima, case.id.split("_")[-1]), ("shape", "scale", "location")
    if fit.method == "pwm":
        return {"xi_sigma_mu": ordered(fit.params, *names)}
    return {
        "xi_sigma_mu": ordered(fit.params, *names),
        "std_errors": ordered(fit.standard_errors(), *names),
        "return_level_10y": fit.return_level(20),
        "return_period_of_max_years": fit.return_period(maxima.max()) / 2,
        "derived_neg_loglik": -fit.loglik,
        "derived_return_level_interval": fit.return_level_interval(20),
        "derived_xi_interval": fit.shape_interval(),
    }


@reference_cases("bmw_r_largest")
def test_bmw(case):
    fit = ev.fit_r_largest(ev.block_largest(-100 * case.table()["bmw"], "year", 2))
    return {
        "mu_sigma_xi": ordered(fit.params, "location", "scale", "shape"),
        "std_errors": ordered(fit.standard_errors(), "location", "scale", "shape"),
        "derived_neg_loglik": -fit.loglik,
    }


@reference_cases("boeing_gpd_risk")
def test_boeing(case):
    fit = ev.peaks_over_threshold(-100 * to_returns(case.table()["BA"]), 3)
    return {
        "exceedances": fit.n_observations,
        "xi_beta": ordered(fit.params),
        "std_errors": ordered(fit.standard_errors()),
        "var": fit.value_at_risk([0.95, 0.99, 0.995], extrapolate=True),
        "es": fit.expected_shortfall([0.95, 0.99, 0.995], extrapolate=True),
    }


@reference_cases("nyse_declustered_gpd")
def test_declustering(case):
    losses = -100 * to_returns(case.table()["NYSE"])
    peaks = {
        run: ev.decluster(losses, losses.quantile(0.95), run, calendar=True)["peak"]
        for run in (5, 10, 20, 40, 60, 120)
    }
    fits = [ev.peaks_over_threshold(peaks[r], peaks[40 if r == 120 else r].min()) for r in peaks]
    return {
        "clusters": [len(each) for each in peaks.values()],
        "xi": [fit.shape for fit in fits],
        "beta": [fit.scale for fit in fits],
        "se_xi": [fit.standard_errors()["shape"] for fit in fits],
        "se_beta": [fit.standard_errors()["scale"] for fit in fits],
        "neg_loglik": [-fit.loglik for fit in fits],
    }
